import numpy as np
import pytest

from radard.products.rain_rate import RainSettings, rain_rate, reflectivity_of, shower_index, surface_rain
from tests.products.skies import columns_of, slope

DWD = RainSettings(law="DWD")


def rate(dbz, a, b):
    return (10 ** (dbz / 10) / a) ** (1 / b)


def test_the_power_law_keeps_the_three_states_and_caps_hail():
    rain = rain_rate(np.float32([30, 70, -np.inf, np.nan]), RainSettings(a=128.3, b=1.67))
    np.testing.assert_allclose(rain, [rate(30, 128.3, 1.67), rate(57, 128.3, 1.67), 0, np.nan], rtol=1e-5)


@pytest.mark.parametrize(
    ("dbz", "step_db", "law"),
    [(30, 3, (125, 1.4)), (30, 5, (200, 1.6)), (30, 8, (320, 1.4)), (36.5, 8, (200, 1.6)), (44.5, 0, (77, 1.9))],
)
def test_the_dwd_law_follows_strength_and_texture(dbz, step_db, law):
    chequered = np.float32(dbz - step_db * (np.indices((5, 5)).sum(axis=0) % 2))
    assert rain_rate(chequered, DWD)[2, 2] == pytest.approx(rate(dbz, *law), rel=1e-5)


def test_the_shower_index_leaves_out_what_was_not_observed():
    dbz = np.float32([[20, 20, 20], [20, 32, 20], [20, 20, 20]])
    assert shower_index(dbz)[1, 1] == 4 * 12 / 12
    dbz[0] = np.nan
    assert shower_index(dbz)[1, 1] == pytest.approx(3 * 12 / 7)


@pytest.mark.parametrize("settings", [RainSettings(), DWD])
def test_reflectivity_is_the_inverse_of_rain(settings):
    dbz = np.float32([-np.inf, 10, 40, 44, 50, np.nan])
    np.testing.assert_allclose(reflectivity_of(rain_rate(dbz, settings), settings), dbz, atol=1e-3)


@pytest.mark.parametrize(("settings", "law"), [(RainSettings(), (200, 1.6)), (DWD, (125, 1.4))])
def test_a_higher_beam_stands_in_for_a_removed_gate_but_not_for_a_dry_one(settings, law):
    columns = columns_of(lambda _: 30, (0.5, 1.5))
    columns.beams[0].dbz[0], columns.beams[0].dbz[4] = np.nan, -np.inf
    rain = surface_rain(columns, settings)
    assert (rain[0, 20], rain[4, 20]) == pytest.approx((rate(30, *law), 0), rel=1e-5)


@pytest.mark.parametrize(
    ("dbz", "kdp", "weight"), [(45, 2, 1), (45, 0.45, 0.5), (45, 0.2, 0), (45, -1, 0), (45, np.nan, 0), (25, 2, 0)]
)
def test_kdp_takes_over_in_heavy_rain(dbz, kdp, weight):
    columns = columns_of(slope(dbz, 0), (0.5,), wavelength_cm=29.979 / 5.6, kdp=kdp)
    expected = (1 - weight) * rate(dbz, 200, 1.6) + (weight * 129 * (kdp / 5.6) ** 0.85 if weight else 0)
    assert surface_rain(columns, RainSettings())[0, 20] == pytest.approx(expected, rel=1e-4)
    assert surface_rain(columns, RainSettings(use_kdp=False))[0, 20] == pytest.approx(rate(dbz, 200, 1.6), rel=1e-4)


def test_kdp_is_not_used_in_or_above_the_melting_layer():
    rain = surface_rain(columns_of(slope(45, 0), (1.5,), freezing_level_m=2000, kdp=3), RainSettings())
    assert rain[0, 20] > 70
    assert rain[0, 60] == pytest.approx(rate(45, 200, 1.6), rel=1e-4)
