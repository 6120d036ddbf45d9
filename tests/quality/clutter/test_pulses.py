from datetime import UTC, datetime

import numpy as np
import pytest
from pydantic import ValidationError

from radard.formats.raw import equation
from radard.formats.raw.cells import reduce_pulses
from radard.formats.raw.equation import dbz_at_mds
from radard.formats.settings import RawSettings
from radard.geometry.terrain import Terrain
from radard.model import Moment, Site, Sweep, Volume
from radard.quality.clutter import pulses
from radard.quality.clutter.pulses import PulseSettings, pulse_evidence, thresholds_db
from radard.quality.work import VolumeWork
from radard.simulator.pulses import Receiver, simulate_counts

NOW = datetime(2026, 1, 1, tzinfo=UTC)
RAIN, GROUND = np.s_[:180], np.s_[200:, :20]


def scan(pulses_per_ray=40):
    raw, sweep = RawSettings(rays=360 * pulses_per_ray, gates=60), Sweep(1, NOW, NOW, 360, 60, 450, {})
    rain, ground = np.full((2, 360, 60), -np.inf, np.float32)
    rain[RAIN], ground[GROUND] = 30, 35
    receiver = Receiver(float(dbz_at_mds(np.array([1000.0]), raw)[0]))
    counts = simulate_counts(rain, sweep.ranges_m, receiver, raw.rays, np.random.default_rng(1), ground)
    fields = reduce_pulses(counts.ravel(), np.arange(raw.rays) * 60, sweep, raw, equation.QUANTITIES)
    sweep.moments.update({name: Moment.of(field) for name, field in fields.items()})
    return VolumeWork.start(Volume(Site("a"), NOW, (sweep,)))


def test_the_names_are_the_readers():
    assert pulses.QUANTITIES == (equation.PULSE_SD, equation.PULSE_SD5, equation.ECHO_SHARE)


def test_the_decision_tree():
    cases = [(2, 5, 100), (4, 5, 0), (4, 2, 100), (4, 8, 100), (6, 1, 0), (np.nan, np.nan, 0)]
    sd_db, sd5_db, expected = np.array(cases, np.float32).T
    np.testing.assert_array_equal(pulse_evidence(sd_db, sd5_db, (3, 5), PulseSettings()), expected)


def test_the_starting_values_part_ground_from_rain():
    work = scan()
    assert pulses.why_no_pulses(work) is None
    pulses.run_pulses(work, PulseSettings())
    removed = work.sweeps[0].evidence["pulses"] >= 100
    assert removed[GROUND].mean() > 0.99
    assert removed[RAIN].mean() < 0.005


def test_the_sea_is_left_to_its_own_filter():
    work = scan()
    work.terrain = Terrain(50_000, None, np.array([[False], [False], [False], [True]]))
    pulses.run_pulses(work, PulseSettings())
    assert work.sweeps[0].evidence["pulses"][200:270, :20].all()
    assert not work.sweeps[0].evidence["pulses"][270:].any()


def test_too_few_pulses_are_refused():
    assert "fewer than 20" in pulses.why_no_pulses(scan(pulses_per_ray=8))


def test_a_rainy_sweep_teaches_nothing():
    work = scan()
    assert pulses.sweep_threshold_db(work.sweeps[0], work) is None


def test_settings_win_over_a_lesson_and_a_lesson_cannot_eat_rain():
    learned = pulses.learned_record([2.0, 4.2, 3.0])
    assert thresholds_db(PulseSettings(), learned) == (2.0, 4.2)
    assert thresholds_db(PulseSettings(min_sd_db=1), learned) == (1, 4.2)
    assert thresholds_db(PulseSettings(max_sd_db=1.5), learned) == (1.5, 1.5)
    assert thresholds_db(PulseSettings(), pulses.learned_record([5.5, 6.0])) == (3.5, 6.0)
    with pytest.raises(ValidationError, match="must not be above"):
        PulseSettings(min_sd_db=4, max_sd_db=3)
