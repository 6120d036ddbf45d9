from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.model.memory import ShortMemory
from radard.quality.clutter.temporal import TemporalSettings, run_temporal
from radard.quality.work import VolumeWork

START = datetime(2026, 1, 1, tzinfo=UTC)


def sky(*patches, dbz=35):
    field = np.full((360, 200), -np.inf)
    for patch in patches:
        field[patch] = dbz
    return field


def after(*fields, seconds=30):
    memory = ShortMemory(START)
    for number, dbz in enumerate(fields):
        time = START + timedelta(seconds=number * seconds)
        sweep = Sweep(1.0, time, time, *dbz.shape, 100, {"DBZH": Moment.of(dbz)})
        work = VolumeWork.start(Volume(Site("a"), time, (sweep,)), memory.at(time))
        run_temporal(work, TemporalSettings())
    return work


def removed(*fields):
    return after(*fields).sweeps[0].evidence.get("temporal", np.zeros(fields[-1].shape)) >= 100


@pytest.mark.parametrize("target", [np.s_[50:53, 100:102], np.s_[0:2, :], np.s_[:, 70]])
def test_a_point_or_a_line_in_one_scan_is_removed(target):
    np.testing.assert_array_equal(removed(sky(), sky(), sky(target)), sky(target) > 0)


def test_echo_in_either_earlier_scan_stays():
    target = sky(np.s_[50, 100])
    assert not removed(target, sky(), target).any()
    assert not removed(sky(), target, target).any()


def test_a_new_cell_stays_with_its_edges():
    rays, gates = np.ogrid[:360, :200]
    assert not removed(sky(), sky(), sky((rays - 90) ** 2 * 3 + (gates - 100) ** 2 < 64)).any()


def test_a_faint_first_echo_stays():
    assert not removed(sky(), sky(), sky(np.s_[50, 100], dbz=6)).any()


def test_a_tiny_fast_cell_stays_even_across_north():
    assert not removed(*(sky(np.s_[ray : ray + 2, 100:102]) for ray in (350, 356, 2))).any()


def test_a_speck_nearby_does_not_vouch():
    assert removed(sky(np.s_[52, 104]), sky(np.s_[48, 97]), sky(np.s_[50, 100])).any()


def test_gates_that_were_not_observed_prove_nothing():
    assert not removed(sky(), sky(np.s_[40:60], dbz=np.nan), sky(np.s_[50, 100])).any()


def test_it_is_skipped_at_a_long_cadence_and_after_a_change_of_strategy():
    target = sky(np.s_[50, 100])
    for work in (after(sky(), sky(), target, seconds=300), after(sky(), sky()[:180], target), after(sky(), target)):
        assert "temporal" in work.skipped
        assert not work.sweeps[0].evidence
