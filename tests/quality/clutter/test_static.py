from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.model.memory import ShortMemory
from radard.quality.clutter.static import StaticSettings, run_static
from radard.quality.clutter.sweep_records import layout_of, match
from radard.quality.work import VolumeWork
from radard.state.memory import Store

START, SHAPE = datetime(2026, 1, 1, tzinfo=UTC), (40, 60)
DRY = np.full(SHAPE, -np.inf)
GROUND = DRY.copy()
GROUND[5:15, 5:25] = np.random.default_rng(0).uniform(15, 45, (10, 20))
IS_GROUND = GROUND > 0


def volume_of(dbz, hour, elevation_deg=0.5):
    time = START + timedelta(hours=hour)
    noisy = dbz + np.random.default_rng(int(hour * 60)).normal(0, 1.5, dbz.shape)
    return Volume(Site("a"), time, (Sweep(elevation_deg, time, time, *dbz.shape, 500, {"DBZH": Moment.of(noisy)}),))


def found(memory, dbz, hour, elevation_deg=0.5, **settings):
    volume = volume_of(dbz, hour, elevation_deg)
    work = VolumeWork.start(volume, replace(memory, slot=volume.time))
    run_static(work, StaticSettings(**settings))
    return work.sweeps[0].evidence.get("static", np.zeros(dbz.shape)) >= 100


def watch(memory, dbz, days, **settings):
    for hour in range(days[0] * 24, days[1] * 24, 3):
        last = found(memory, dbz, hour, **settings)
    return last


@pytest.fixture
def taught():
    memory = ShortMemory(START)
    watch(memory, GROUND, (0, 12))
    return memory


def test_clutter_enters_the_map_after_one_period():
    memory = ShortMemory(START)
    assert not watch(memory, GROUND, (0, 9)).any()
    clutter = watch(memory, GROUND, (9, 12))
    assert clutter[IS_GROUND].mean() > 0.95
    assert not clutter[~IS_GROUND].any()


@pytest.mark.parametrize("wet_rays", [10, 40])
def test_a_month_of_steady_rain_is_not_learnt(wet_rays):
    rain = DRY.copy()
    rain[:wet_rays] = 35 - 10 * ((np.arange(60) - 30) / 15) ** 2
    assert not watch(ShortMemory(START), rain, (0, 30)).any()


def test_the_papers_rule_learns_smooth_echo_too():
    assert watch(ShortMemory(START), np.where(IS_GROUND, 30, DRY), (0, 12), min_contrast_db=0)[IS_GROUND].all()


def test_rain_much_stronger_than_the_clutter_stays_even_after_weeks_of_it(taught):
    downpour = np.maximum(GROUND, 40)
    clutter = watch(taught, downpour, (12, 30))
    assert not clutter[GROUND < 25].any()
    assert clutter[GROUND > 38].mean() > 0.9


def test_clutter_that_has_gone_leaves_the_map(taught):
    watch(taught, DRY, (12, 13))
    assert not found(taught, GROUND, 13 * 24).any()


def test_echo_in_two_scans_of_three_is_not_static():
    memory = ShortMemory(START)
    assert not any(found(memory, GROUND if n % 3 else DRY, 2 * n).any() for n in range(200))


def test_an_outage_does_not_stand_for_scans():
    memory = ShortMemory(START)
    assert not any(found(memory, GROUND, 24 * day).any() for day in (0, 20, 40))


def test_the_map_outlasts_jitter_but_not_a_new_strategy(taught):
    assert found(taught, GROUND, 288, elevation_deg=0.56).any()
    assert not found(taught, GROUND, 291, elevation_deg=1.0).any()
    assert not found(taught, GROUND[:, :50], 294).any()
    assert found(taught, GROUND, 297).any()


def test_sweeps_at_one_angle_pair_in_order():
    low, high = (volume_of(DRY, 0, angle).sweeps[0] for angle in (0.5, 0.6))
    parts = [{"layout": layout_of(sweep)} for sweep in (low, low, high)]
    assert match([high, low, low, low], parts) == [2, 0, 1, None]


def test_a_slot_made_twice_counts_once_and_most_slots_write_nothing(tmp_path):
    once, twice = (Store(tmp_path / name).memory("a", START) for name in ("once", "twice"))
    for minutes in range(0, 130, 10):
        for memory in (once, twice, twice):
            found(memory, GROUND, minutes / 60)
    assert len(list((tmp_path / "once").rglob("*.npz"))) == 3
    first, second = (
        Store(tmp_path / name).memory("a", START + timedelta(days=1)).recall("static", 1)[0][1]
        for name in ("once", "twice")
    )
    np.testing.assert_equal(dict(first), dict(second))
