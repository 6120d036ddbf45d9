from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from radard.formats.readers import read
from radard.formats.request import Request
from radard.model import Sweep
from radard.quality.noise import NoiseSettings, estimate_noise, running_level, subtract_noise

TIME = datetime(2024, 2, 5, tzinfo=UTC)
SWEEP = Sweep(3, TIME, TIME, 360, 333, 60, {})
SETTINGS = NoiseSettings()
LEVEL = -4.0


def measured(rain_dbz, wet_rays=360, pulses=400):
    rain = np.where(np.arange(360)[:, np.newaxis] < wet_rays, 10 ** (rain_dbz / 10), 0)
    mean = rain + 10 ** (LEVEL / 10) * (SWEEP.ranges_m / 1000) ** 2
    fading = np.random.default_rng(0).gamma(pulses, 1 / pulses, (360, 333)) if pulses else 1
    return (10 * np.log10(mean * fading)).astype(np.float32)


@pytest.mark.parametrize("pulses", [0, 40, 400])
@pytest.mark.parametrize("wet_rays", [0, 180, 315, 345])
def test_one_scan_is_enough(wet_rays, pulses):
    dbz = measured(25, wet_rays, pulses)
    level = estimate_noise(SWEEP, dbz, SETTINGS)
    subtract_noise(SWEEP, dbz, level, SETTINGS)
    assert level == pytest.approx(LEVEL, abs=0.25)
    assert np.isneginf(dbz[wet_rays:]).mean() > 0.999
    assert not wet_rays or np.median(dbz[:wet_rays, -30:]) == pytest.approx(25, abs=0.25)


@pytest.mark.parametrize("rain_dbz", [10, 20, 30])
def test_the_level_is_found_beneath_even_rain_that_fills_the_disc(rain_dbz):
    assert estimate_noise(SWEEP, measured(rain_dbz), SETTINGS) == pytest.approx(LEVEL, abs=0.5)


@pytest.mark.parametrize("swing_db", [0, 3, 8])
def test_heavy_rain_that_fills_the_disc_is_not_taken_for_noise(swing_db):
    pattern = np.sin(np.radians(SWEEP.azimuths_deg * 3))[:, np.newaxis] * np.cos(SWEEP.ranges_m / 3000)
    assert estimate_noise(SWEEP, measured(42 + swing_db * pattern), SETTINGS) is None


@pytest.mark.parametrize("state", [np.nan, -np.inf])
def test_gates_without_a_value_keep_their_state(state):
    assert estimate_noise(SWEEP, np.full((360, 333), state, np.float32), SETTINGS) is None
    dbz = measured(30, 180)
    dbz[5] = state
    subtract_noise(SWEEP, dbz, LEVEL, SETTINGS)
    assert np.array_equal(dbz[5], np.full(333, state), equal_nan=True)


def test_the_running_level_outlasts_gaps_and_outliers():
    assert running_level(None, [], SETTINGS) is None
    assert running_level(-4, [], SETTINGS) == running_level(None, [-4], SETTINGS) == -4
    assert running_level(5, [-4, -4], SETTINGS) == -4
    assert running_level(-2, [-9] * 50 + [-2] * 5, SETTINGS) == -2


@pytest.mark.parametrize(
    ("name", "dry_rays"),
    [("lawr_data.txt", slice(0, 120)), ("lawr_l0_example.nc", slice(200, 360)), ("example_lawr.nc", slice(180, 200))],
)
def test_real_scans_lose_their_floor_and_keep_their_rain(real_data, name, dry_rays):
    (sweep,) = read(Request((real_data / "lawr" / name).read_bytes(), Path(name)))[1].sweeps
    before, after = sweep.reflectivity.values(), sweep.reflectivity.values()
    subtract_noise(sweep, after, estimate_noise(sweep, before, SETTINGS), SETTINGS)
    assert np.isneginf(after[dry_rays, 300:]).mean() > 0.98
    assert (before[before > 30] - after[before > 30]).max() < 1
