import numpy as np
import pytest
from scipy import ndimage

from radard.gauges.kriged_map import kriged_map
from radard.gauges.merging import kriged_without_each, merge
from radard.gauges.pairs import GaugeNetwork, Pairs, Surroundings
from radard.model import Grid
from radard.settings.gauges import GaugesSettings

GRID = Grid("EPSG:32632", 0, 0, 1000, 1000, 100, 300)
ROWS, COLUMNS = np.indices(GRID.shape)
RANDOM = np.random.default_rng(3)
TRUTH = (4 * np.exp(8 * ndimage.gaussian_filter(RANDOM.normal(size=GRID.shape), 5))).astype(np.float32)
RADAR = (TRUTH * 2 ** np.cos(ROWS / 30)).astype(np.float32)
CELLS = RANDOM.integers(0, 100, 60) * GRID.columns + RANDOM.integers(0, 100, 60)


def pairs_of(gauge_mm, radar=RADAR, cells=CELLS):
    hours = Surroundings.hours(Surroundings(GRID, cells).read(radar, np.isfinite(radar) * 1.0)[:, np.newaxis])
    places = GaugeNetwork([], cells, {}).places_km(GRID)
    return Pairs(places, np.zeros((len(cells), 1)), np.array(gauge_mm, float)[:, np.newaxis], hours)


def merged(gauge_mm, radar=RADAR, cells=CELLS, age_h=0):
    found = merge(pairs_of(gauge_mm, radar, cells), 3600 * age_h, 1, 3)
    return kriged_map(found.kriging, radar, GRID, 3), set(found.faults)


def error(totals):
    return np.sqrt(np.mean((totals - TRUTH)[:, :100] ** 2))


def test_a_bias_that_varies_is_mended_and_the_far_map_is_the_radars():
    totals, faults = merged(TRUTH.take(CELLS))
    assert (error(totals) < error(RADAR) / 5, faults) == (True, set())
    np.testing.assert_array_equal(totals[:, 252:], RADAR[:, 252:])
    assert np.abs(np.diff(totals / RADAR)[:, 110:]).max() < 0.05


def test_a_radar_that_is_right_is_left_alone():
    np.testing.assert_allclose(merged(TRUTH.take(CELLS), TRUTH)[0], TRUTH, rtol=0.01)


def test_no_rain_is_negative_or_unobserved():
    radar = np.where(ROWS < 50, RADAR, 0).astype(np.float32)
    radar[:, 120:130] = np.nan
    totals, _ = merged(0.3 * radar.take(CELLS), radar)
    np.testing.assert_array_equal(totals >= 0, np.isfinite(radar))


@pytest.mark.parametrize("gain", [0, 10])
@pytest.mark.parametrize("is_twin", [False, True])
def test_a_bad_gauge_is_left_out_even_beside_a_good_one(gain, is_twin):
    cells = np.append(CELLS, CELLS[0] if is_twin else 50 * GRID.columns + 50)
    totals, faults = merged(TRUTH.take(cells) * np.append(np.ones(60), gain), cells=cells)
    assert (error(totals) < error(RADAR) / 5, faults) == (True, {60})


@pytest.mark.parametrize(("seen", "columns"), [(0.4, [52]), (0, [49, 52])])
def test_a_downpour_is_kept_if_the_radar_or_another_gauge_shows_it(seen, columns):
    storm = 60 * np.exp(-((ROWS - 50) ** 2 + (COLUMNS - 50) ** 2) / 18)
    radar, cells = (TRUTH + seen * storm).astype(np.float32), np.append(CELLS, 50 * GRID.columns + np.array(columns))
    totals, faults = merged((TRUTH + storm).take(cells), radar, cells)
    assert (totals[50, 52] > radar[50, 52] + 8, faults) == (True, set())


@pytest.mark.parametrize("count", [1, 2, 2500])
def test_any_number_of_gauges_will_do(count):
    cells = np.linspace(4000, 29_000, count).astype(int)
    totals, _ = merged(1.5 * TRUTH.take(cells), TRUTH, cells)
    assert np.median((totals / TRUTH).take(cells)) == pytest.approx(1.5, abs=0.12)


def test_late_gauges_count_less_and_then_not_at_all():
    errors = [error(merged(TRUTH.take(CELLS), age_h=age_h)[0]) for age_h in (0, 1.5)]
    assert errors[0] < errors[1] < error(RADAR)
    assert merge(pairs_of(TRUTH.take(CELLS)), 3 * 3600, 1, 3).kriging is None


def test_a_gauge_has_no_part_in_its_own_score_which_is_that_of_the_map():
    cells, caught = CELLS[:12], TRUTH.take(CELLS[:12])
    one, other = (
        kriged_without_each(pairs_of(caught * [gain, *[1] * 11], cells=cells), GaugesSettings()) for gain in (1, 2)
    )
    assert one[0] == other[0]
    assert (one[1:] != other[1:]).all()
    assert one[0, 0] == pytest.approx(merged(caught[1:], cells=cells[1:])[0].take(cells[0]), rel=0.03)
