from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from radard.model import Site
from radard.simulator.faults import FLAWLESS, Hill
from radard.simulator.radar import Radar
from radard.simulator.rain_system import RainSystem
from tests.scans import NOON

WEATHER = RainSystem(43, 10, NOON, wind_east_m_s=0, wind_north_m_s=0)
EAST, NORTH = np.meshgrid(*2 * [np.arange(-190e3, 190e3, 3000)])


def test_light_rain_has_a_bright_band_under_the_freezing_level_and_weaker_snow_above():
    heights_m = np.arange(0, 6000, 100.0)
    is_light = np.abs(WEATHER.rain_mm_h(EAST, NORTH, NOON) - 2) < 0.2
    dbz = np.median(WEATHER.dbz(EAST[is_light], NORTH[is_light], heights_m[:, None], NOON), axis=1)
    assert heights_m[dbz.argmax()] == pytest.approx(WEATHER.freezing_level_m - 250, abs=150)
    assert dbz.max() - 5 > dbz[0] > dbz[-1] + 10


def test_the_rain_changes_little_in_a_minute_and_much_in_hours():
    now, soon, late = (WEATHER.rain_mm_h(EAST, NORTH, NOON + timedelta(minutes=each)) for each in (0, 1, 180))
    assert np.corrcoef(now.ravel(), soon.ravel())[0, 1] > 0.98
    assert np.corrcoef(now.ravel(), late.ravel())[0, 1] < 0.7


def test_a_hill_up_to_the_axis_takes_half_of_a_wide_beam():
    clear = Radar(Site("test", 43, 10, 0), (0.5,), 360, 20, 1000, FLAWLESS, is_beam_wide=True)
    blocked = replace(clear, faults=replace(FLAWLESS, hills=(Hill(90, 100, 5000, 0.5),)))
    free, cut = (radar.scan(WEATHER, NOON).sweeps[0].reflectivity.values()[90] for radar in (clear, blocked))
    assert free[:5] == pytest.approx(cut[:5])
    assert np.mean(free[5:] - cut[5:]) == pytest.approx(3, abs=1)
