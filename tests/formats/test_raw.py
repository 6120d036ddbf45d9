import math
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given

from radard.formats.raw.equation import dbz_at_mds
from radard.formats.settings import RawSettings
from radard.model import InputError
from radard.quality.noise import NoiseSettings, estimate_noise, subtract_noise
from radard.simulator.pulses import Receiver, simulate_counts
from tests.formats.damage import assert_read_or_refused, damaged, read_bytes

NAME, PATTERN = "elba_202402051500_1.5.raw", "*_{time}_{elevation}.raw"
GATES = 24
RADAR = {"gates": GATES, "gate_length_m": 4500}
RANGES_M = (np.arange(GATES) + 0.5) * 4500
FLOOR_DBZ = dbz_at_mds(RANGES_M, RawSettings())
RECEIVER = Receiver(float(dbz_at_mds(np.array([1000.0]), RawSettings())[0]))


def read_counts(counts, quantities=None, **radar):
    return read_bytes(counts.astype(np.uint8).tobytes(), NAME, quantities, pattern=PATTERN, raw=RADAR | radar)


def fields(counts, **radar):
    return {name: moment.values() for name, moment in read_counts(counts, **radar).sweeps[0].moments.items()}


def simulate(dbz, **extras):
    field = np.full((360, GATES), dbz, np.float32)
    return simulate_counts(field, RANGES_M, RECEIVER, 14_400, np.random.default_rng(1), **extras)


def test_the_radar_equation_matches_a_power_budget_worked_forwards():
    """From 35 dBZ at 50 km to received power, by cross-section and beam volume (Probert-Jones 1962)."""
    wavelength_m, range_m, gain = 0.031859, 50e3, 10**3.5
    cross_section_per_m3 = math.pi**5 * 0.93 * 10**3.5 * 1e-18 / wavelength_m**4
    volume_m3 = math.pi * range_m**2 * 0.05236 * 0.05760 * (2.99792e8 * 0.6e-6 / 2) / (8 * math.log(2))
    watts = 10e3 * gain**2 * wavelength_m**2 * cross_section_per_m3 * volume_m3 / ((4 * math.pi) ** 3 * range_m**4)
    received_dbm = 10 * math.log10(watts) + 30 - 2 * 50 * 0.00835 - 1.5 + 4
    radar = RawSettings(mds_dbm=received_dbm, beam_height_deg=3.3, receiver_loss_db=1.5, system_gain_db=4)
    assert dbz_at_mds(np.array([range_m]), radar) == pytest.approx(35, abs=0.005)


@pytest.mark.parametrize("reduction", ["mean", "mode"])
def test_35_dbz_comes_back_from_counts(reduction):
    dbz = fields(simulate(35, interference_share=0.01), reduction=reduction)["TH"]
    assert np.abs(dbz[:, :12].mean(axis=0) - 35).max() < 1


def test_35_dbz_comes_back_at_every_range_once_the_noise_is_off():
    field = np.where(np.arange(360)[:, np.newaxis] < 180, 35, -np.inf)
    sweep = read_counts(simulate(field)).sweeps[0]
    dbz, gas = sweep.reflectivity.values(), RECEIVER.gas_loss_db_per_km
    level = estimate_noise(sweep, dbz, NoiseSettings(), gas)
    subtract_noise(sweep, dbz, level, NoiseSettings(), gas)
    assert level == pytest.approx(RECEIVER.mds_dbz_at_1km + RECEIVER.noise_db, abs=0.3)
    assert np.abs(dbz[:180].mean(axis=0) - 35).max() < 0.5
    assert np.isneginf(dbz[180:]).mean() > 0.999


def test_mean_mode_and_statistics_agree_with_numpy():
    counts = np.random.default_rng(0).integers(40, 60, (14_400, GATES))
    counts[::3] = 50
    cells = counts.reshape(360, 40, GATES) / 2.5
    running = sum(np.roll(counts, shift, axis=0) for shift in range(-2, 3)).reshape(cells.shape) / 5 / 2.5
    read = fields(counts, interference_db=0)
    assert read["TH"] == pytest.approx(10 * np.log10((10 ** (cells / 10)).mean(axis=1)) + FLOOR_DBZ, abs=1e-3)
    assert read["TH_SD"] == pytest.approx(cells.std(axis=1, ddof=1), abs=1e-3)
    assert read["TH_SD5"] == pytest.approx((cells - running).std(axis=1, ddof=1), abs=1e-3)
    assert read["TH_SHARE"] == pytest.approx((cells + FLOOR_DBZ > 10).mean(axis=1))
    assert np.allclose(fields(counts, interference_db=0, reduction="Mode")["TH"], 20 + FLOOR_DBZ, atol=1e-3)


def test_a_single_pulse_is_left_out_but_two_in_a_row_stay():
    counts = np.full((14_400, GATES), 50)
    counts[[0, 439, 440 + 5]] = counts[820:822] = 200
    excess_db = fields(counts)["TH"][:, 0] - 20 - FLOOR_DBZ[0]
    assert np.flatnonzero(np.abs(excess_db) > 1e-3).tolist() == [20]


@pytest.mark.parametrize(("interference_db", "bias_db"), [(0, 0), (10, -0.15), (2.5, -1.4)])
def test_what_the_pulse_filter_costs_in_rain(interference_db, bias_db):
    dbz = fields(simulate(35, spectrum_width_m_s=np.inf), interference_db=interference_db)["TH"]
    assert dbz[:, :3].mean() == pytest.approx(35 + bias_db, abs=0.1)


def test_steady_clutter_hardly_fluctuates():
    clutter = np.full((360, GATES), -np.inf, np.float32)
    clutter[100:110] = 60
    deviation = fields(simulate(30, clutter_dbz=clutter))["TH_SD"][:, 4:]
    assert deviation[100:110].max() < 1
    assert deviation[200:].mean() == pytest.approx(5.57, abs=0.2)


@pytest.mark.parametrize("pulses", [14_200, 14_400, 14_611])
@pytest.mark.parametrize(("start_deg", "clockwise", "ray"), [(0, True, 90), (300, True, 30), (45, False, 314)])
def test_a_target_a_quarter_turn_in_lands_in_its_ray(pulses, start_deg, clockwise, ray):
    counts = np.zeros((pulses, GATES))
    counts[round(90.4 / 360 * pulses) : round(90.6 / 360 * pulses), 7] = 100
    dbz = fields(counts, start_azimuth_deg=start_deg, clockwise=clockwise)["TH"]
    assert np.argwhere(dbz > -np.inf).tolist() == [[ray, 7]]


def test_a_volume_with_headers():
    rays = np.full((2, 720, 3 + GATES), 255, np.uint8)
    rays[0, :, 3:], rays[1, :, 3:] = 25, 50
    radar = RADAR | {"rays": 720, "file_header_bytes": 5, "ray_header_bytes": 3, "elevations_deg": [4, 1]}
    volume = read_bytes(b"hello" + rays.tobytes(), NAME, frozenset({"TH"}), pattern="*_{time}_*", raw=radar)
    assert (volume.is_whole, volume.has_noise, volume.site.band) == (True, True, "X")
    assert volume.time == datetime(2024, 2, 5, 15, tzinfo=UTC)
    for sweep, elevation_deg, power_db in zip(volume.sweeps, (1, 4), (20, 10), strict=True):
        assert (sweep.elevation_deg, list(sweep.moments)) == (elevation_deg, ["TH"])
        assert np.allclose(sweep.reflectivity.values(), FLOOR_DBZ + power_db, atol=1e-3)


def test_the_wrong_size_is_refused_with_both_sizes():
    with pytest.raises(InputError, match="240,000 bytes where 345,600 are expected"):
        read_counts(np.ones((10_000, GATES)))
    with pytest.raises(InputError, match="345,599 bytes"):
        read_counts(np.ones(345_599))


@pytest.mark.parametrize(("pattern", "cure"), [(None, "pattern"), ("*_{time}_*", "elevations_deg"), ("x", "not fit")])
def test_a_name_that_says_too_little_is_refused(pattern, cure):
    with pytest.raises(InputError, match=cure):
        read_bytes(b"\1" * 345_600, NAME, pattern=pattern, raw=RADAR)


def test_headers_need_neither_numba_nor_xradar():
    script = (
        "import sys; from tests.formats.damage import read_bytes;"
        f"volume = read_bytes(bytes(345600), {NAME!r}, frozenset(), pattern={PATTERN!r}, raw={RADAR});"
        "print(volume.is_whole, volume.sweeps[0].moments, {'numba', 'xradar'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False {} set()\n"


@given(damaged(bytes(range(200))))
def test_damage_is_read_or_refused(content):
    radar = {"rays": 100, "gates": 2, "ray_tolerance": 0.2, "reduction": "mode"}
    assert_read_or_refused(content, NAME, pattern=PATTERN, raw=radar, rays=360)
