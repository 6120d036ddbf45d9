"""From one map grid to another, by the nearest cell."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.geometry.lookup import window_round
from radard.geometry.projection import Coordinates, to_degrees, to_map
from radard.model import NOT_OBSERVED, Floats, Grid, Window

_OUTLINE_POINTS = 65


@dataclass(frozen=True, eq=False)
class Regridding:
    window: Window
    cells: NDArray[np.int32]
    """For each cell of the window, the flat index of the source's cell that holds its centre, or -1."""

    def apply(self, values: Floats) -> Floats:
        return np.append(values.ravel(), NOT_OBSERVED).take(self.cells)


def cell_centres(grid: Grid) -> Coordinates:
    x = grid.west + (np.arange(grid.columns) + 0.5) * grid.cell_width_m
    y = grid.north - (np.arange(grid.rows) + 0.5) * grid.cell_height_m
    return np.meshgrid(x, y)


def footprint(source: Grid, crs: str) -> Coordinates:
    """Return points all over the source grid, out to its edges, in another projection."""
    x, y = np.meshgrid(
        np.linspace(source.west, source.east, _OUTLINE_POINTS), np.linspace(source.south, source.north, _OUTLINE_POINTS)
    )
    return _convert(source.crs, crs, (x.ravel(), y.ravel()))


@functools.lru_cache(maxsize=32)
def regridding(source: Grid, target: Grid) -> Regridding | None:
    """Return how to put the source onto the target, or None if they do not overlap."""
    window = window_round(*footprint(source, target.crs), target)
    if window is None:
        return None
    x, y = _convert(target.crs, source.crs, cell_centres(target.cut(window)))
    with np.errstate(invalid="ignore"):
        columns, rows = (x - source.west) // source.cell_width_m, (source.north - y) // source.cell_height_m
        inside = (columns >= 0) & (columns < source.columns) & (rows >= 0) & (rows < source.rows)
        return Regridding(window, np.where(inside, rows * source.columns + columns, -1).astype(np.int32))


def _convert(source: str, target: str, points: Coordinates) -> Coordinates:
    return points if source == target else to_map(target, *to_degrees(source, *points))
