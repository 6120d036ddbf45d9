"""One grid for maps that were published on several."""

import functools
from collections.abc import Sequence

import numpy as np

from radard.geometry.projection import to_degrees, to_map
from radard.geometry.regrid import regridding
from radard.model import NOT_OBSERVED, Floats, Grid, Window

_SAME_CELL = 0.05
"""Of a cell. A grid that went through ODIM's corners and PROJ string is a metre or two off."""
_MOST_GROWTH = 16


@functools.lru_cache(maxsize=256)
def window_of(source: Grid, target: Grid) -> Window | None:
    """Return where the source lies, if its cells are the target's. The window may reach beyond the target."""
    rows, columns = np.meshgrid([0, source.rows / 2, source.rows], [0, source.columns / 2, source.columns])
    x, y = source.west + columns * source.cell_width_m, source.north - rows * source.cell_height_m
    if source.crs != target.crs:
        x, y = to_map(target.crs, *to_degrees(source.crs, x, y))
    shifts = np.stack(
        [(target.north - y) / target.cell_height_m - rows, (x - target.west) / target.cell_width_m - columns]
    )
    whole = np.rint(shifts[:, :1, :1])
    if not (np.isfinite(shifts).all() and np.abs(shifts - whole).max() < _SAME_CELL):
        return None
    return Window(int(whole[0, 0, 0]), int(whole[1, 0, 0]), *source.shape)


def common_grid(grids: Sequence[Grid]) -> Grid:
    """Return the first grid, widened to hold the others that share its cells, unless they lie far off."""
    grid, most_cells = grids[0], _MOST_GROWTH * max(each.rows * each.columns for each in grids)
    for other in grids[1:]:
        if place := window_of(other, grid):
            top, left = min(place.row, 0), min(place.column, 0)
            bottom, right = max(place.row + place.rows, grid.rows), max(place.column + place.columns, grid.columns)
            if (bottom - top) * (right - left) <= most_cells:
                grid = grid.cut(Window(top, left, bottom - top, right - left))
    return grid


def lies_within(source: Grid, target: Grid) -> Window | None:
    """Return the source's window, if each of its cells is one of the target's."""
    place = window_of(source, target)
    is_inside = place and 0 <= place.row <= target.rows - place.rows
    return place if place and is_inside and 0 <= place.column <= target.columns - place.columns else None


def moved_onto(values: Floats, source: Grid, target: Grid) -> Floats:
    """Return a map on the target: cell for cell where that can be, and else from the nearest cells."""
    place = lies_within(source, target)
    if place and source.shape == target.shape:
        return values
    moved = np.full(target.shape, NOT_OBSERVED, np.float32)
    if place:
        moved[place.slices] = values
    elif found := regridding(source, target):
        moved[found.window.slices] = found.apply(values)
    return moved
