"""A map as a stack of scales, each twice as coarse as the last (a Laplacian pyramid), and the scale that is tracked.

Cells that are not observed take no part, so the edge of the coverage is not mistaken for the edge of the rain.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from radard.model import Floats, Grid
from radard.model.kernel import kernel, light_kernel
from radard.products.nowcast.advection import Flow


def shrink(values: Floats) -> Floats:
    """Halve the resolution with the weights 1, 3, 3, 1. A cell is NaN only if all sixteen are."""
    rows, columns = values.shape
    smaller = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    _shrink(values, np.zeros(columns + 3, np.float32), np.zeros(columns + 3, np.float32), smaller)
    return smaller


def enlarge(coarse: Floats, detail: Floats, weight: float, out: Floats | None = None) -> Floats:
    """Return the coarse map at twice its resolution, plus `weight` times the detail."""
    out = np.empty_like(detail) if out is None else out
    _enlarge(coarse, detail, np.float32(weight), np.empty(coarse.shape[1] + 2, np.float32), out)
    return out


def split(values: Floats, count: int) -> list[Floats]:
    """Return `count` bands of detail, finest first, and then the smooth rest."""
    bands = []
    for _ in range(count):
        coarse = shrink(values)
        bands.append(enlarge(-coarse, values, 1))
        values = coarse
    return [*bands, values]


def smoothed(values: Floats, levels: float) -> Floats:
    """Return the map without its finest bands, of which the last may go in part. What is not observed stays so.

    This is close to a Gaussian blur with a standard deviation of 0.7 x 2^levels cells.
    """
    if levels <= 0:
        return values
    wide = enlarge(smoothed(shrink(values), levels - 1), values, 0)
    return wide if levels >= 1 else wide + np.float32(1 - levels) * (values - wide)


def filled(values: Floats) -> Floats:
    """Give each cell that is not observed the mean of the nearest that are, from as wide an area as it takes."""
    unseen = np.isnan(values)
    if values.size == 1 or not unseen.any():
        return np.where(unseen, np.float32(0), values)
    return np.where(unseen, enlarge(filled(shrink(values)), np.zeros_like(values), 0), values)


@light_kernel
def _shrink(values: Floats, sums: Floats, weights: Floats, smaller: Floats) -> None:
    zero, three = np.float32(0), np.float32(3)
    inner_sums, inner_weights = sums[1:], weights[1:]
    for row in range(len(smaller)):
        for column in range(len(sums)):
            sums[column] = weights[column] = zero
        for source in range(max(2 * row - 1, 0), min(2 * row + 3, len(values))):
            line, weight = values[source], three if source // 2 == row else np.float32(1)
            for column in range(len(line)):
                value = line[column]
                inner_sums[column] += weight * value if value == value else zero
                inner_weights[column] += weight if value == value else zero
        out = smaller[row]
        for column in range(len(out)):
            at = 2 * column
            total = sums[at] + three * (sums[at + 1] + sums[at + 2]) + sums[at + 3]
            out[column] = total / (weights[at] + three * (weights[at + 1] + weights[at + 2]) + weights[at + 3])


@light_kernel
def _enlarge(coarse: Floats, detail: Floats, weight: np.float32, line: Floats, larger: Floats) -> None:
    for row in range(len(larger)):
        enlarge_row(coarse, detail, weight, row, line, larger[row])


@light_kernel
def enlarge_row(coarse: Floats, detail: Floats, weight: np.float32, row: int, line: Floats, out: Floats) -> None:
    """Make one row of `enlarge`. `line` is room for two cells more than a coarse row has."""
    near, far = np.float32(0.75), np.float32(0.25)
    middle, east, fine = line[1:], line[2:], detail[row]
    own, other = coarse[row // 2], coarse[min(max(row // 2 + 2 * (row % 2) - 1, 0), len(coarse) - 1)]
    for column in range(len(own)):
        middle[column] = near * own[column] + far * other[column]
    line[0], line[-1] = line[1], line[-2]
    for column in range(len(out) // 2):
        centre = near * middle[column]
        out[2 * column] = centre + far * line[column] + weight * fine[2 * column]
        out[2 * column + 1] = centre + far * east[column] + weight * fine[2 * column + 1]
    if len(out) % 2:
        out[-1] = near * line[-2] + far * line[-3] + weight * fine[-1]


FLOOR_DBZ = 7.0
"""About 0.1 mm/h. Weaker echo is neither tracked nor forecast."""
NODE_CELLS = 8
"""The spacing of the flow's nodes, in cells of the thumbnail."""

_SPAN_DB = 84
_SMALL_CELLS, _LARGE_CELLS, _FINE_M = 210**2, 550**2, 1500
_LARGEST_M, _GROWTH_M = 100_000, 8000


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """Reflectivity at the resolution at which it is tracked and remembered."""

    values: Floats
    """In dB above the floor."""
    factor: int
    """How many of the grid's cells go into one of its own, each way."""
    cell_m: float

    @classmethod
    def of(cls, dbz: Floats, grid: Grid) -> Self:
        """Halve the map while it is large, and also while its cells are fine unless it is small."""
        values, factor, cell_m = above_floor(dbz), 1, min(grid.cell_width_m, grid.cell_height_m)
        while values.size > _LARGE_CELLS or (values.size > _SMALL_CELLS and cell_m * factor < _FINE_M):
            values, factor = shrink(values), 2 * factor
        return cls(values, factor, cell_m * factor)

    @property
    def levels(self) -> int:
        """How often it is halved to reach the scale that does not fade."""
        return max(1, int(math.log2(min(_LARGEST_M / self.cell_m, max(self.values.shape)))))

    @property
    def growth_level(self) -> int:
        """How often it is halved to reach the scale at which growth and decay last."""
        return min(max(1, round(math.log2(_GROWTH_M / self.cell_m))), self.levels)

    def levels_for(self, blur_m: float) -> float:
        """Return the levels with which `smoothed` blurs it by about this standard deviation."""
        return math.log2(1 + (blur_m / (0.7 * self.cell_m)) ** 2) / 2

    def reduced(self, values: Floats) -> Floats:
        """Return a map of the grid at this resolution."""
        for _ in range(self.factor.bit_length() - 1):
            values = shrink(values)
        return values

    def enlarged(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """Return a map of this resolution on the grid, which has the given shape."""
        for level in reversed(range(self.factor.bit_length() - 1)):
            values = enlarge(values, np.zeros([-(-side // 2**level) for side in shape], np.float32), 0)
        return values

    def calm(self) -> Flow:
        return Flow.calm(self.values.shape, NODE_CELLS)


@kernel
def above_floor(dbz: Floats) -> Floats:
    """Return dB above the floor: 0 for no echo, and NaN for not observed."""
    values, zero, span = np.empty(dbz.shape, np.float32), np.float32(0), np.float32(_SPAN_DB)
    for row in range(len(dbz)):
        for column in range(dbz.shape[1]):
            value = dbz[row, column] - np.float32(FLOOR_DBZ)
            values[row, column] = zero if value < zero else span if value > span else value
    return values
