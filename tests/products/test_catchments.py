import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from radard.model import Grid
from radard.products.catchments import Zones

GRID = Grid("EPSG:32632", 1000, 9000, 1000, 500, rows=8, columns=6)
CELLS = np.array(
    [[shapely.box(x, y - 500, x + 1000, y) for x in range(1000, 7000, 1000)] for y in range(9000, 5000, -500)]
)
VALUES = np.random.default_rng(0).uniform(1, 50, GRID.shape).astype(np.float32)
POINTS = st.tuples(st.integers(0, 32).map(lambda n: 250 * n), st.integers(16, 40).map(lambda n: 250 * n))


@given(st.lists(POINTS, min_size=3, max_size=9), st.sampled_from([0, 13.7]))
def test_any_outline_weighs_cells_as_their_intersections_do(points, shift_m):
    mended = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.Polygon(np.add(points, shift_m)))))
    shape = shapely.MultiPolygon([part for part in mended if part.area > 1])
    shares = shapely.area(shapely.intersection(CELLS, shape)) / (shape.area or 1)
    zones = Zones.of([shape], GRID)
    assert np.ravel(zones.means(VALUES)) == pytest.approx([(shares * VALUES).sum(), shares.sum()], abs=1e-4)
    assert zones.on_grid() == pytest.approx([shares.sum()], abs=1e-6)


def test_tiny_overlapping_holed_and_distant_catchments():
    tiny, whole = shapely.box(3100, 8600, 3101, 8601), shapely.box(1000, 5000, 7000, 9000)
    zones = Zones.of([tiny, whole, whole - CELLS[2, 2], shapely.box(0, 0, 10, 10), CELLS[0, 0] | CELLS[7, 5]], GRID)
    holed = (VALUES.sum() - VALUES[2, 2]) / 47
    assert zones.means(VALUES)[0] == pytest.approx(
        [VALUES[0, 2], VALUES.mean(), holed, 0, VALUES[::7, ::5].trace() / 2], abs=1e-4
    )
    assert zones.maxima(VALUES)[[0, 1, 3]] == pytest.approx([VALUES[0, 2], VALUES.max(), 0], abs=1e-4)


def test_no_echo_is_dry_and_seen_but_nan_is_not_seen():
    values = np.full(GRID.shape, 8, np.float32)
    values[:2], values[2:4] = np.nan, -np.inf
    zones = Zones.of([shapely.box(1000, 5000, 7000, 9000)], GRID)
    assert np.ravel([*zones.means(values), zones.maxima(values)]) == pytest.approx([4, 0.75, 8])
