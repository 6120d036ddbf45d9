from datetime import timedelta

import numpy as np
import pytest

from radard.model.memory import ShortMemory
from tests.quality.polarimetry.scenes import RANGES_KM, TIME, between, noise, real, run, volume_of

SNR_DB = np.linspace(0, 30, RANGES_KM.size)
DBZ, NOISY = SNR_DB - 35 + 20 * np.log10(RANGES_KM), 0.99 / (1 + 10 ** (-SNR_DB / 10))


def rhohv(tables=None, **moments):
    return run(volume_of(DBZH=DBZ, **moments), "rhohv", rhohv=tables or {}).sweeps[0].moments["RHOHV"]


@pytest.mark.parametrize("source", [{}, {"SNRH": SNR_DB}, {"tables": {"noise_dbz": -35}}])
def test_noise_is_made_up_for(source):
    np.testing.assert_allclose(rhohv(RHOHV=NOISY, **source)[:, 5:], 0.99, atol=0.01)


def test_a_radar_that_has_compensated_already_is_left_alone():
    np.testing.assert_allclose(rhohv(RHOHV=0.99, SNRH=SNR_DB), 0.99, atol=1e-4)


def test_correlation_stays_within_one_and_keeps_its_states():
    found = rhohv({"noise_dbz": -35}, RHOHV=between(10, 20, np.nan, between(20, 30, -np.inf, 0.99)))
    assert (np.nanmax(found), np.isnan(found[:, 50]).all(), np.isneginf(found[:, 100]).all()) == (1, True, True)


def test_zdr_is_smoothed_and_loses_its_bias():
    work = run(volume_of(DBZH=20, RHOHV=0.99, ZDR=1.75 + noise(0.6)), "zdr")
    zdr = work.sweeps[0].moments["ZDR"]
    assert (work.figures["zdr_bias_db"], zdr.mean(), zdr.std()) == pytest.approx((1.5, 0.25, 0.2), abs=0.03)


def test_a_bias_that_is_set_wins_and_no_echo_does_not_spread():
    work = run(volume_of(DBZH=between(0, 30, 20, -np.inf), ZDR=between(0, 30, 2, -8)), "zdr", zdr={"bias_db": 0.5})
    np.testing.assert_array_equal(work.sweeps[0].moments["ZDR"][0], between(0, 30, 1.5, -np.inf))


@pytest.mark.parametrize(
    ("moments", "level_m"),
    [
        ({"DBZH": between(5, 8, 50, 20), "RHOHV": 0.99}, None),
        ({"RHOHV": 0.7}, None),
        ({"RHOHV": 0.99}, 800),
        ({}, None),
    ],
    ids=["behind a cell", "insects", "melting layer", "no RHOHV"],
)
def test_only_clean_light_rain_gives_a_bias(moments, level_m):
    assert (
        "zdr_bias_db" not in run(volume_of(**{"DBZH": 20, **moments}, ZDR=2), "zdr", freezing_level_m=level_m).figures
    )


def test_the_bias_outlasts_the_light_rain_and_one_odd_scan():
    memory, biases = ShortMemory(TIME), []
    for slot, dbz, zdr in ((0, 20, 1.25), (1, 20, 1.25), (2, 20, 4), (2, 20, 4), (2, 20, 4), (3, 45, 3)):
        now = memory.at(TIME + timedelta(hours=slot))
        biases.append(run(volume_of(DBZH=dbz, RHOHV=0.99, ZDR=zdr), "zdr", memory=now).figures["zdr_bias_db"])
    assert biases == [1] * 6


def test_the_danish_offset_of_four_decibels_is_found(real_data):
    assert run(real(real_data, "europe*/dkvir*"), "rhohv", "zdr").figures["zdr_bias_db"] == pytest.approx(3.8, abs=0.3)
