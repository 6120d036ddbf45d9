from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.geometry.beam import beam_height_m
from radard.quality.attenuation import LAWS, AttenuationSettings, correct_attenuation, phase_constraints
from radard.quality.chain import corrected_volume, total_quality
from radard.quality.settings import QualitySettings
from radard.quality.steps import FLAG_BITS
from radard.simulator.polarimetry import PolarimetricRadar
from tests.quality.polarimetry import scenes
from tests.quality.polarimetry.scenes import RANGES_KM, SHAPE, TIME, between, noise, run, two_way, volume_of

METHODS = ("auto", "iterative", "hitschfeld_bordan", "phase")
TRUTH = between(10, 20, 44.0, 15.0)
LOSS = two_way(LAWS["X"][0] * 10 ** (LAWS["X"][1] * TRUTH / 10))
MEASURED = {"DBZH": TRUTH - LOSS, "PHIDP": 40 + LOSS / 0.28, "ZDR": 1 - LOSS / 7}


def corrected(method="auto", level_m=None, elevation_deg=0.5, settings=(), **moments):
    volume = volume_of("X", elevation_deg, **(MEASURED | moments))
    table = {"method": method, **dict(settings)}
    return run(volume, "phase", "attenuation", freezing_level_m=level_m, attenuation=table).sweeps[0]


def flagged(work, name):
    return (work.flags >> FLAG_BITS[f"attenuation_{name}"] & 1).astype(bool)


@pytest.mark.parametrize("method", ["auto", "hitschfeld_bordan", "phase"])
def test_a_calibrated_radar_gets_the_truth_back(method):
    work = corrected(method)
    np.testing.assert_allclose(work.dbz[0], TRUTH, atol=0.1)
    assert not work.flags.any()


def test_the_iterative_method_is_the_sum_over_measured_values_and_errs_low():
    expected = two_way(LAWS["X"][0] * 10 ** (LAWS["X"][1] * MEASURED["DBZH"] / 10))
    np.testing.assert_allclose(corrected("iterative").dbz[0] - MEASURED["DBZH"], expected, atol=0.03)
    assert expected[-1] < LOSS[-1]


@pytest.mark.parametrize("error_db", [-8, 3])
def test_the_phase_needs_no_calibration_and_leaves_its_error_alone(error_db):
    work = corrected(DBZH=MEASURED["DBZH"] + error_db)
    np.testing.assert_allclose(work.dbz[0], TRUTH + error_db, atol=0.7)
    np.testing.assert_allclose(work.moments["ZDR"], 1, atol=0.1)


def test_phase_noise_in_light_rain_paints_no_stripes():
    assert corrected(DBZH=18, PHIDP=40 + noise(3)).pia[:, -1].std() * 0.1 < 0.2


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from(["X", "C", "S"]), st.floats(0.1, 25))
def test_it_is_bounded_never_negative_never_falls_and_loses_no_gate(seed, method, band, max_db):
    random = np.random.default_rng(seed)
    measured = random.choice([np.nan, -np.inf, -20, 10, 35, 45, 52, 58, 95], SHAPE).astype(np.float32)
    phidp = np.cumsum(random.normal(random.uniform(-1, 3, (SHAPE[0], 1)), 3, SHAPE), axis=1).astype(np.float32)
    dbz, is_liquid = measured.copy(), between(*np.sort(random.uniform(-30, 90, 2)), True, False)
    constraints = phase_constraints(np.where(random.random(SHAPE) < 0.7, phidp, np.nan), dbz, is_liquid, 250, 0.2)
    settings = AttenuationSettings(method=method, max_db=max_db)
    pia = correct_attenuation(dbz, 250, band, settings, is_liquid, constraints).pia.astype(int)
    echo = np.isfinite(measured)
    assert np.diff(pia).min() >= 0
    assert pia.max() <= max_db * 10 + 0.51
    assert (dbz[echo] >= measured[echo]).all()
    assert (dbz[echo] <= np.minimum(measured + max_db + 1e-4, np.maximum(measured, 59))[echo]).all()
    np.testing.assert_array_equal(dbz[~echo], measured[~echo])


@pytest.mark.parametrize("method", METHODS)
def test_the_cap_is_flagged_and_lowers_the_quality(method):
    settings = QualitySettings(attenuation={"method": method, "max_db": 2})
    volume = run(volume_of(**MEASURED), "phase", "attenuation", attenuation=settings.attenuation)
    work = volume.sweeps[0]
    assert (volume.figures["max_attenuation_db"], flagged(work, "capped")[0, [10, 200]].tolist()) == (2, [False, True])
    with_loss = total_quality(work, volume, settings)[0, 200]
    assert with_loss == pytest.approx(total_quality(replace(work, pia=work.pia * 0), volume, settings)[0, 200] / 2)


def test_a_corrected_volume_is_not_corrected_again():
    first = run(volume_of(**MEASURED), "phase", "attenuation")
    second = run(corrected_volume(first, QualitySettings()), "phase", "attenuation")
    assert "already" in second.skipped["attenuation"]
    np.testing.assert_array_equal(second.sweeps[0].dbz, first.sweeps[0].dbz)


def test_each_band_has_its_own_law():
    losses = [run(volume_of(band, DBZH=35), "attenuation").figures["max_attenuation_db"] for band in "XCS"]
    assert losses == [10, pytest.approx(2.1, abs=0.1), pytest.approx(0.2, abs=0.1)]


@pytest.mark.parametrize("bad", [np.nan, noise(500)[:3] % 360, 40 - LOSS * 5], ids=["missing", "noise", "falling"])
def test_a_wedge_without_usable_phase_falls_back_or_is_kept_and_flagged(bad):
    phidp = np.tile(MEASURED["PHIDP"], (SHAPE[0], 1))
    phidp[:3] = bad
    np.testing.assert_allclose(corrected(PHIDP=phidp).dbz[:3], corrected("hitschfeld_bordan").dbz[:3], atol=0.1)
    work = corrected("phase", PHIDP=phidp)
    np.testing.assert_array_equal(work.dbz[0], MEASURED["DBZH"].astype(np.float32))
    assert flagged(work, "unknown").all(axis=1).tolist() == [ray < 3 for ray in range(SHAPE[0])]


def test_a_false_rise_on_one_ray_paints_no_streak_but_a_narrow_cell_counts():
    phidp, dbz = (np.tile(MEASURED[name], (SHAPE[0], 1)) for name in ("PHIDP", "DBZH"))
    phidp[5] += between(20, 99, 25, 0) * np.minimum((RANGES_KM - 20) / 2, 1)
    assert np.ptp(corrected(PHIDP=phidp).pia[:, -1]) <= 3
    phidp[1:], dbz[1:] = 40, 20
    np.testing.assert_allclose(corrected(PHIDP=phidp, DBZH=dbz).dbz[0], TRUTH, atol=0.1)


def test_a_phase_that_the_echo_cannot_explain_is_ignored():
    assert corrected(DBZH=8).pia.max() <= 1


def test_a_long_gap_in_heavy_rain_leaves_the_rest_of_the_ray_unknown():
    work = corrected(DBZH=between(13, 16, np.nan, MEASURED["DBZH"]))
    np.testing.assert_array_equal(flagged(work, "unknown")[0], RANGES_KM > 16)
    assert not flagged(corrected(DBZH=between(30, 40, np.nan, MEASURED["DBZH"])), "unknown").any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("level_m", "elevation_deg", "stop_m"), [(1400, 5, 1400), (None, 20, 5000)])
def test_nothing_accumulates_above_the_freezing_level(method, level_m, elevation_deg, stop_m):
    pia = corrected(method, level_m, elevation_deg).pia[0]
    above = 100 + beam_height_m(RANGES_KM * 1000, elevation_deg) > stop_m
    assert pia[above].min() == pia[above].max()
    assert pia[-1] / 10 == pytest.approx(LOSS[above][0], rel=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_a_freezing_level_below_the_antenna_changes_nothing(method):
    work = corrected(method, level_m=-200)
    np.testing.assert_array_equal(work.dbz[0], MEASURED["DBZH"].astype(np.float32))
    assert not work.pia.any()
    assert not work.flags.any()


def test_a_beam_that_dips_below_the_freezing_level_attenuates_from_there():
    pia = corrected("hitschfeld_bordan", level_m=-150, elevation_deg=-1).pia[0]
    assert pia[55] == 0 < pia[80]


def test_what_is_missing_is_named():
    assert "band" in run(volume_of(None, DBZH=30), "attenuation").skipped["attenuation"]
    assert "PHIDP" in run(volume_of(DBZH=30), "attenuation", attenuation={"method": "phase"}).skipped["attenuation"]


@pytest.mark.parametrize("is_dual", [False, True])
@pytest.mark.parametrize(("band", "peak_dbz"), [("X", 45), ("X", 48), ("C", 52), ("C", 55)])
def test_the_error_behind_a_simulated_cell_is_halved_by_default(band, peak_dbz, is_dual):
    weather, radar = scenes.weather((0, 30e3, 6e3, peak_dbz), (0, 50e3, 30e3, 30)), scenes.radar(band)
    volume, behind = (PolarimetricRadar(radar) if is_dual else radar).scan(weather, TIME), np.s_[np.r_[-5:5], 170:]
    truth = radar.truth(weather, TIME, 0.5)[behind]
    before, after = volume.sweeps[0].reflectivity.values()[behind], run(volume).sweeps[0].dbz[behind]
    assert np.nanmean(np.abs(after - truth)) < np.abs(before - truth).mean() / 2


def test_zdr_in_the_bonn_storm_no_longer_falls_with_the_phase(real_data):
    volume = scenes.real(real_data, scenes.BONN)
    before, after = (run(volume, *scenes.POLARIMETRIC, *more).sweeps[0] for more in ((), ("attenuation",)))

    def deficit_db(work):
        light, phidp = (work.dbz > 20) & (work.dbz < 30), work.moments["PHIDP"]
        near, far = (np.nanmedian(work.moments["ZDR"][light & (phidp > low) & (phidp < low + 15)]) for low in (-10, 20))
        return near - far

    assert abs(deficit_db(after)) < deficit_db(before) / 3
    np.testing.assert_array_equal(np.isfinite(after.dbz), np.isfinite(before.dbz))
