"""Sums and maxima of a map over catchments, with each cell weighted by its exact share in the catchment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
from numba import f4, f8, u4
from numpy.typing import NDArray

from radard.model import Floats, Grid
from radard.model.kernel import kernel, kernel_for

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Runs = NDArray[np.uint32]

_STEPS = 2**16
"""Values are taken in whole steps of one over this, since loops over integers vectorise."""
_LARGEST = 30_000


@dataclass(frozen=True, eq=False)
class Zones:
    """Catchments as runs of neighbouring cells of equal weight. They may overlap, or be smaller than a cell."""

    count: int
    runs: Runs
    """Runs x 3: the catchment, the first cell of the flattened map, and the cell after the last."""
    weights: Doubles
    """The share of its catchment that each cell of a run is. What lies off the grid is missing from the sum of 1."""

    @classmethod
    def of(cls, shapes: Sequence[Any], grid: Grid) -> Self:
        """The shapes are valid polygons or multipolygons in the grid's projection."""
        corner, size = np.array([grid.west, grid.north]), np.array([grid.cell_width_m, -grid.cell_height_m])
        runs, weights = [np.empty((0, 3), np.int64)], [np.empty(0)]
        for number, shape in enumerate(shapes):
            whole = shapely.transform(shape, lambda points: (points - corner) / size)
            parts = shapely.get_parts(shapely.make_valid(whole) & shapely.box(0, 0, grid.columns, grid.rows))
            if polygons := [part for part in shapely.get_parts(parts) if part.area > 0]:
                starts, stops, shares = _runs(shapely.MultiPolygon(polygons), grid.columns)
                runs.append(np.column_stack([np.full_like(starts, number), starts, stops]))
                weights.append(shares / whole.area)
        # In the map's own order, memory is read from end to end.
        order = np.argsort((every := np.concatenate(runs))[:, 1], kind="stable")
        return cls(len(shapes), every[order].astype(np.uint32), np.concatenate(weights)[order])

    def on_grid(self) -> Doubles:
        """Return the share of each catchment that lies on the grid."""
        shares = self.weights * (self.runs[:, 2] - self.runs[:, 1])
        return np.bincount(self.runs[:, 0], shares, self.count).astype(np.float64)

    def means(self, values: Floats) -> tuple[Doubles, Doubles]:
        """Return each catchment's mean, with 0 for no echo and for what was not observed, and the share observed."""
        means, seen = np.zeros(self.count), np.zeros(self.count)
        _add_up(_flat(values), self.runs, self.weights, means, seen)
        return means, seen

    def maxima(self, values: Floats) -> Doubles:
        """Return the largest value among the cells that each catchment touches, and at least 0."""
        maxima = np.zeros(self.count)
        _find_maxima(_flat(values), self.runs, maxima)
        return maxima


def _flat(values: Floats) -> Floats:
    return np.require(values, np.float32, ["C", "W"]).reshape(-1)


def _runs(shape: Any, columns: int) -> tuple[Indices, Indices, Doubles]:
    """Return runs of cells, and the share of each cell within a shape that is measured in cells.

    By Green's theorem: a piece of outline within one cell adds its rise to every cell to its right, and to its own
    cell in proportion to the part on its right.
    """
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = ring[:-1] == ring[1:]
    origin = np.floor(points.min(axis=0)).astype(np.int64).clip(0)
    starts, ends = (points[:-1][is_side] - origin).clip(0), (points[1:][is_side] - origin).clip(0)
    for axis in (0, 1):
        starts, ends = _cut(starts, ends, axis)
    middles, rise = (starts + ends) / 2, ends[:, 1] - starts[:, 1]
    column, row = middles.astype(np.int64).T
    steps = np.zeros((row.max() + 1, column.max() + 2))
    np.add.at(steps, (row, column), rise * (column + 1 - middles[:, 0]))
    np.add.at(steps, (row, column + 1), rise * (middles[:, 0] - column))
    shares = np.abs(steps.cumsum(axis=1))
    # Each row ends outside the shape, so no run goes on into the next.
    shares[shares < 1e-7 * shares.max()] = 0
    shares[:, -1] = shares[:, columns - origin[0] :] = 0
    flat = shares.reshape(-1)
    edges = np.flatnonzero(np.diff(flat, prepend=0))
    is_inside = flat[edges[:-1]] > 0
    firsts, lengths = edges[:-1][is_inside], np.diff(edges)[is_inside]
    row, column = np.divmod(firsts, shares.shape[1])
    cells = (row + origin[1]) * columns + column + origin[0]
    return cells, cells + lengths, flat[firsts]


def _cut(starts: Doubles, ends: Doubles, axis: int) -> tuple[Doubles, Doubles]:
    """Cut sides wherever one coordinate is whole."""
    low, high = np.minimum(starts, ends)[:, axis], np.maximum(starts, ends)[:, axis]
    counts = np.maximum(np.ceil(high) - np.floor(low), 1).astype(np.int64)
    side = np.repeat(np.arange(len(counts)), counts)
    cell = np.floor(low)[side] + np.arange(len(side)) - (counts.cumsum() - counts)[side]
    start, step = starts[side], (ends - starts)[side]
    is_cut = counts[side] > 1
    along = (np.stack([cell, cell + 1]) - start[:, axis]) / np.where(is_cut, step[:, axis], 1)
    first, last = np.where(is_cut, np.sort(along, axis=0).clip(0, 1), [[0], [1]])
    return start + first[:, np.newaxis] * step, start + last[:, np.newaxis] * step


@kernel_for((f4[::1], u4[:, ::1], f8[::1], f8[::1], f8[::1]))
def _add_up(values: Floats, runs: Runs, weights: Doubles, means: Doubles, seen: Doubles) -> None:
    for number in range(len(runs)):
        total, count = 0, 0
        for index in range(runs[number, 1], runs[number, 2]):
            value = values[index]
            total += int(_in_steps(value))
            count += value == value
        means[runs[number, 0]] += weights[number] * total * (1 / _STEPS)
        seen[runs[number, 0]] += weights[number] * count


@kernel_for((f4[::1], u4[:, ::1], f8[::1]))
def _find_maxima(values: Floats, runs: Runs, maxima: Doubles) -> None:
    for number in range(len(runs)):
        largest = 0
        for index in range(runs[number, 1], runs[number, 2]):
            largest = max(largest, int(_in_steps(values[index])))
        maxima[runs[number, 0]] = max(maxima[runs[number, 0]], largest / _STEPS)


@kernel
def _in_steps(value: np.float32) -> np.int32:
    value = value if value > np.float32(0) else np.float32(0)
    value = value if value < np.float32(_LARGEST) else np.float32(_LARGEST)
    return np.int32(value * np.float32(_STEPS) + np.float32(0.5))
