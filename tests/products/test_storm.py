from types import SimpleNamespace

import numpy as np
import pytest

from radard.products.echo_top import echo_top
from radard.products.hail import hail_probability
from radard.products.storm import Storm
from radard.products.table import ProductSettings
from radard.products.vil import vil, vil_density
from tests.products.skies import USUAL, columns_of, slab, slope

AT_40_KM, AT_5_KM = (0, 40), (0, 5)


def storm(columns, **settings):
    result = Storm(columns, ProductSettings(**settings)).result
    return SimpleNamespace(
        echo_top=result(echo_top), vil=result(vil), vil_density=result(vil_density), poh=result(hail_probability)
    )


def power(dbz):
    return 10 ** (dbz / 10 * 4 / 7)


@pytest.mark.parametrize(("known_m", "rain_m"), [(9000, 6000), (2000, 2000), (None, 3000), (-500, 0)])
def test_vil_of_a_slab_is_rain_below_the_freezing_level_and_ice_above(known_m, rain_m):
    vil = storm(columns_of(slab(40, 6000), freezing_level_m=known_m)).vil.values()
    assert vil[AT_40_KM] == pytest.approx(power(40) * (3.44e-6 * rain_m + 6.07e-6 * (6000 - rain_m)), rel=0.025)


def test_vil_is_the_papers_sum_over_the_beams():
    columns = columns_of(slope(52, 4), USUAL, freezing_level_m=30_000)
    heights = columns.heights_m()[:, 40]
    z = 10 ** (np.array([level[AT_40_KM] for level in columns.levels()]) / 10)
    expected = 3.44e-6 * (z[0] ** (4 / 7) * heights[0] + (((z[1:] + z[:-1]) / 2) ** (4 / 7) * np.diff(heights)).sum())
    assert storm(columns).vil.values()[AT_40_KM] == pytest.approx(expected, rel=0.003)


def test_hail_counts_no_more_than_56_dbz():
    capped, at_cap = (storm(columns_of(slab(dbz, 6000))).vil.values() for dbz in (70, 56))
    np.testing.assert_array_equal(capped, at_cap)


def test_a_repeated_elevation_counts_once():
    once, twice = (storm(columns_of(slope(50, 4), angles)).vil.values() for angles in (USUAL, USUAL * 2))
    np.testing.assert_array_equal(once, twice)


def test_the_top_lies_between_the_beams_and_draws_no_rings():
    top_m = storm(columns_of(slope(42, 4), USUAL, altitude_m=700)).echo_top.values()
    np.testing.assert_allclose(top_m[:, 25:], 6000, atol=160)


def test_a_removed_gate_is_bridged():
    columns = columns_of(slope(42, 4), USUAL)
    columns.beams[3].dbz[:] = columns.beams[6].dbz[:] = np.nan
    assert storm(columns).echo_top.values()[AT_40_KM] == pytest.approx(6000, abs=100)


def test_density_is_vil_over_the_depth_above_the_antenna():
    density = storm(columns_of(slab(50, 8000), freezing_level_m=9000, altitude_m=1000)).vil_density.values()
    assert density[AT_40_KM] == pytest.approx(3.44e-3 * power(50), rel=0.01)


@pytest.mark.parametrize(("core_top_m", "per_cent"), [(3000, 31.9), (6000, 71.8), (9000, 100), (500, 0), (-1000, 0)])
def test_hollemans_hail_probability(core_top_m, per_cent):
    columns = columns_of(slope(45 + 2 * core_top_m / 1000, 2), freezing_level_m=3000)
    assert storm(columns).poh.values()[AT_40_KM] == pytest.approx(per_cent, abs=1.2)


def test_at_x_band_hail_is_a_cubic_in_the_density_of_rain():
    d = 3.44e-3 * power(46)
    poh = storm(columns_of(slab(46, 7000), wavelength_cm=3.2)).poh.values()
    assert poh[AT_40_KM] == pytest.approx(100 * (0.07278 * d**3 - 0.5623 * d**2 + 1.483 * d - 0.5395), abs=1)
    assert storm(columns_of(slab(55, 1500), wavelength_cm=3.2)).poh.values()[AT_40_KM] == 0


@pytest.mark.parametrize("name", ["echo_top", "vil", "vil_density", "poh"])
@pytest.mark.parametrize(("dbz", "expected"), [(-np.inf, 0), (np.nan, np.nan)])
def test_no_echo_is_zero_and_not_observed_stays_so(name, dbz, expected):
    values = getattr(storm(columns_of(lambda _: dbz, USUAL)), name).values()
    np.testing.assert_array_equal(values, np.full(values.shape, expected, np.float32), strict=True)


@pytest.mark.parametrize("name", ["echo_top", "vil", "vil_density", "poh"])
def test_the_cone_of_silence_is_not_observed(name):
    columns = columns_of(slab(35, 6000), USUAL)
    assert np.isnan(getattr(storm(columns), name).values()[AT_5_KM])
    assert not np.isnan(getattr(storm(columns), name).values()[:, 20:]).any()
    assert not np.isnan(getattr(storm(columns, storm={"cone_top_m": 0}), name).values()).any()


def test_the_cone_does_not_hide_what_is_alarming_already():
    severe = storm(columns_of(slab(60, 14_000), USUAL))
    assert np.isnan(severe.echo_top.values()[0, 15])
    assert severe.vil.values()[0, 15] > 30
    assert severe.poh.values()[0, 15] > 60
