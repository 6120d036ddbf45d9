import numpy as np
import pyproj
import pytest

from radard.geometry.beam import beam_height_m, ground_distance_m, slant_range_m
from radard.geometry.extent import Coverage, GridSettings, grid_covering
from radard.geometry.gridding import Gridding
from radard.geometry.lookup import OUT_OF_REACH, STEPS, look_from
from radard.geometry.plane import Plane
from radard.geometry.projection import holds
from radard.geometry.regrid import cell_centres
from radard.model import Grid, Site, Sweep
from tests.scans import GEOD, NOON

ARCTIC = Site("arctic", 69.2, 16.0, 400)
GRID = Grid("+proj=stere +lat_0=90 +lon_0=-10 +lat_ts=60 +datum=WGS84", 700_000, -1_700_000, 1000, 1000, 500, 500)


def true_bearings(lookup):
    to_degrees = pyproj.Transformer.from_crs(GRID.crs, 4326, always_xy=True).transform
    longitude, latitude = to_degrees(*cell_centres(GRID.cut(lookup.window)))
    azimuth, _, distance = GEOD.inv(np.full_like(longitude, 16.0), np.full_like(longitude, 69.2), longitude, latitude)
    return azimuth % 360, distance


def test_a_level_beam_rises_with_the_square_of_the_range():
    assert beam_height_m(100_000, 0) == pytest.approx(100_000**2 / (2 * 8_494_667), rel=1e-3)


@pytest.mark.parametrize("elevation", [-0.5, 0.5, 25])
def test_slant_range_undoes_ground_distance(elevation):
    assert slant_range_m(ground_distance_m(200_000, elevation), elevation) == pytest.approx(200_000)


def test_the_lookup_follows_true_geodesics_where_grid_north_is_not_north():
    lookup = look_from(ARCTIC, 200_000, GRID)
    azimuth, distance = true_bearings(lookup)
    seen = lookup.distance != OUT_OF_REACH
    assert (seen == (distance < 200_000)).mean() > 0.9999
    assert np.abs(lookup.distance_m - distance)[seen].max() < 5
    across = ((lookup.azimuth / STEPS * 360 - azimuth + 180) % 360 - 180) * np.pi / 180 * distance
    assert np.abs(across[seen]).max() < 25


@pytest.mark.parametrize(("rays", "azimuth_start", "range_start"), [(360, 0, 0), (360, -0.5, 500), (450, 0.2, 900)])
def test_each_cell_gets_the_gate_that_its_centre_lies_in(rays, azimuth_start, range_start):
    sweep = Sweep(0.5, NOON, NOON, rays, 150, 1000, {}, range_start, azimuth_start)
    plane, lookup = Plane.below([sweep]), look_from(ARCTIC, 200_000, GRID)
    trace, numbers = plane.trace(sweep), plane.blank()
    numbers[:, trace.bins] = trace.rays[:, None] * 150 + trace.gates
    azimuth, distance = true_bearings(lookup)
    ray, gate = (azimuth - azimuth_start) % 360 // (360 / rays), (slant_range_m(distance, 0.5) - range_start) // 1000
    expected = np.where((gate >= 0) & (gate < 150), ray * 150 + gate, -1)
    assert (np.nan_to_num(Gridding(plane, lookup).to_map(numbers), nan=-1) == expected).mean() > 0.99


def test_a_radar_far_from_the_grid_has_no_lookup():
    assert look_from(Site("far", 50, 5), 200_000, GRID) is None


def test_a_grid_can_straddle_the_date_line():
    sites = [Site("a", -17, 179.5), Site("b", -17, -179.5)]
    grid = grid_covering([Coverage(site, 100_000, 500) for site in sites], GridSettings())
    assert all(holds(grid, site) for site in sites)
    assert 300_000 < grid.east - grid.west < 310_000


@pytest.mark.parametrize("rays", [8, 36_000])
def test_a_tiny_sweep_below_a_long_one_gives_a_plane_of_bounded_size_that_reaches_as_far(rays):
    plane = Plane.below([Sweep(0.0, NOON, NOON, rays, 20, 1, {}), Sweep(0.5, NOON, NOON, 36, 250, 1000, {})])
    assert plane.shape[1] < OUT_OF_REACH
    assert plane.shape[0] * plane.shape[1] <= 50_000_000
    assert plane.edges_m[-1] == pytest.approx(250_000, rel=0.01)


@pytest.mark.parametrize("cell_value", ["centre", "max", "mean"])
@pytest.mark.parametrize("gate_m", [250, 1000])
def test_a_part_of_the_window_holds_all_cells_over_the_first_bins_unchanged(cell_value, gate_m):
    plane = Plane.below([Sweep(0.5, NOON, NOON, 360, 200_000 // gate_m, gate_m, {})])
    whole, generator = Gridding(plane, look_from(ARCTIC, 200_000, GRID)), np.random.default_rng(0)
    for bins in (1, 15, 16, 63, 150):
        values = plane.blank()
        values[:, :bins] = generator.choice(np.array([np.nan, *range(30)], np.float32), (360, bins))
        expected, found = np.full((2, *GRID.shape), np.nan, np.float32)
        expected[whole.window.slices] = whole.to_map(values, cell_value)
        if part := whole.for_first(bins):
            found[part.window.slices] = part.to_map(values, cell_value)
        np.testing.assert_array_equal(found, expected)
    assert np.isfinite(expected).any()
    assert whole.for_first(15).window.rows < whole.window.rows / 4


def test_the_first_bins_of_a_radar_beside_the_grid_have_no_part_of_it():
    beside = Grid(GRID.crs, 1_050_000, -1_700_000, 1000, 1000, 500, 500)
    plane = Plane.below([Sweep(0.5, NOON, NOON, 360, 200, 1000, {})])
    assert Gridding(plane, look_from(ARCTIC, 200_000, beside)).for_first(10) is None
