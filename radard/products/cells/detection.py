"""Find the storm cells of one map.

As in TITAN, a cell is a connected area above a threshold. A line or cluster would be one such
area, whose centre leaps whenever a bridge of echo forms or breaks. So an area is divided along the valleys between its
cores (a watershed), where a core is a peak of the smoothed map that stands above the pass to any higher one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import Floats, Grid
from radard.model.kernel import kernel
from radard.model.options import Settings

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

_SMOOTHING_M = 1500.0
_PROMINENCE_DB = 1.0
_FLOOR_DB = 10.0
"""In smoothing, weaker echo counts as this far below the threshold."""


class CellSettings(Settings):
    threshold_dbz: float = Field(35.0, ge=15, le=60, description="A cell is an area of at least this column maximum.")
    min_area_km2: float = Field(10.0, gt=0, le=1000, description="Smaller areas are no cells.")


@dataclass(frozen=True, eq=False)
class Footprints:
    """The pixels of each storm cell. In this package a square of the grid is a pixel, and a cell is a storm."""

    grid: Grid
    pixels: Indices
    """Places in the flattened map, in rising order."""
    owners: Indices
    """The cell of each pixel. Cells are numbered from 0, by their northernmost pixel."""

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.owners)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def areas_m2(self) -> Doubles:
        return np.asarray(self.sizes * float(self.grid.cell_width_m * self.grid.cell_height_m))

    @cached_property
    def places(self) -> Doubles:
        """The row and the column of each pixel."""
        return np.array(np.divmod(self.pixels, self.grid.columns), np.float64)

    def means(self, layers: NDArray[Any], weights: NDArray[Any]) -> Doubles:
        """Return each cell's weighted means of layers x pixels."""
        sums = np.array([np.bincount(self.owners, layer * weights) for layer in layers], np.float64)
        return sums / np.bincount(self.owners, weights)

    def maxima(self, values: Floats) -> Doubles:
        """Return each cell's largest value of a map; NaN if none of its pixels is observed."""
        largest = np.full(self.count, np.nan)
        np.fmax.at(largest, self.owners, values.take(self.pixels).astype(np.float64))
        return largest

    def owners_at(self, pixels: Indices) -> Indices:
        """Return the cell that holds each of these pixels, or -1."""
        found = np.searchsorted(self.pixels, pixels)
        return np.where(np.append(self.pixels, -1)[found] == pixels, np.append(self.owners, -1)[found], -1)


def find_cells(dbz: Floats, grid: Grid, settings: CellSettings) -> Footprints:
    pixels = np.flatnonzero(dbz >= settings.threshold_dbz)
    least = settings.min_area_km2 * 1e6 / (grid.cell_width_m * grid.cell_height_m)
    tapers = [_gaussian(_SMOOTHING_M / side_m) for side_m in (grid.cell_height_m, grid.cell_width_m)]
    floor_dbz = settings.threshold_dbz - _FLOOR_DB
    heights = _smoothed(np.require(dbz, np.float32, ["C", "W"]), pixels, tapers[0], tapers[1], floor_dbz)
    order = np.argsort(-heights, kind="stable")
    peaks = _watershed(pixels, heights, order, np.full(grid.shape, -1, np.int32), _PROMINENCE_DB, least)
    is_kept = np.bincount(peaks)[peaks] >= least
    _, firsts, owners = np.unique(peaks[is_kept], return_index=True, return_inverse=True)
    return Footprints(grid, pixels[is_kept], firsts.argsort().argsort()[owners])


def _gaussian(width: float) -> Doubles:
    """Return the offsets and weights of 9 samples at most, so that a fine grid costs no more for each pixel."""
    offsets = np.unique(np.rint(np.linspace(-2, 2, 9) * width))
    weights = np.exp(-np.square(offsets / width) / 2)
    return np.array([offsets, weights / weights.sum()])


@kernel
def _smoothed(dbz: Floats, pixels: Indices, down: Doubles, across: Doubles, floor_dbz: float) -> Doubles:
    rows, columns = dbz.shape
    heights = np.zeros(len(pixels))
    for index in range(len(pixels)):
        row, column = divmod(pixels[index], columns)
        for i in range(down.shape[1]):
            line = dbz[min(max(row + int(down[0, i]), 0), rows - 1)]
            for j in range(across.shape[1]):
                value = line[min(max(column + int(across[0, j]), 0), columns - 1)]
                heights[index] += down[1, i] * across[1, j] * (value if value > floor_dbz else floor_dbz)
    return heights


@kernel
def _watershed(
    pixels: Indices, heights: Doubles, order: Indices, visited: NDArray[np.int32], prominence_db: float, least: float
) -> Indices:
    """Return the peak that each pixel belongs to, as an index of `pixels`.

    From the top down, each pixel joins its highest neighbour. Where two areas meet, the one with the lower peak joins
    the other unless it is prominent. A second round joins those that have stayed too small to a neighbour.
    """
    rows, columns = visited.shape
    parents, sizes = np.arange(len(pixels)), np.ones(len(pixels))
    for is_second_round in (False, True):
        for index in order:
            row, column = divmod(pixels[index], columns)
            visited[row, column] = index
            sides = (max(row - 1, 0), column), (min(row + 1, rows - 1), column)
            neighbours = (*sides, (row, max(column - 1, 0)), (row, min(column + 1, columns - 1)))
            highest = index
            for place in neighbours:
                if visited[place] >= 0 and heights[visited[place]] > heights[highest]:
                    highest = visited[place]
            if highest != index and not is_second_round:
                parents[index] = _peak_of(parents, highest)
                sizes[parents[index]] += 1
            for place in neighbours:
                if visited[place] < 0:
                    continue
                high, low = _peak_of(parents, index), _peak_of(parents, int(visited[place]))
                if heights[low] > heights[high]:
                    high, low = low, high
                is_slight = heights[low] - heights[index] < prominence_db
                if high != low and (min(sizes[low], sizes[high]) < least if is_second_round else is_slight):
                    parents[low] = high
                    sizes[high] += sizes[low]
    for index in range(len(pixels)):
        parents[index] = _peak_of(parents, index)
    return parents


@kernel
def _peak_of(parents: Indices, index: int) -> int:
    while parents[index] != index:
        parents[index] = parents[parents[index]]
        index = parents[index]
    return index
