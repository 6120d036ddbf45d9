"""Reflectivity at the resolution at which it is tracked and remembered."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from radard.model import Floats, Grid
from radard.products.motion.flow import Flow
from radard.products.motion.pyramid import shrink

FLOOR_DBZ = 7.0
"""About 0.1 mm/h. Weaker echo is neither tracked nor forecast."""
NODE_CELLS = 8
"""The spacing of the flow's nodes, in cells of the thumbnail."""

_SPAN_DB = 84
_SMALL_CELLS, _LARGE_CELLS, _FINE_M = 210**2, 550**2, 1500
_LARGEST_M, _GROWTH_M = 100_000, 8000


@dataclass(frozen=True, eq=False)
class Thumbnail:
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

    def calm(self) -> Flow:
        return Flow.calm(self.values.shape, NODE_CELLS)


def above_floor(dbz: Floats) -> Floats:
    """Return dB above the floor: 0 for no echo, and NaN for not observed."""
    values = dbz - np.float32(FLOOR_DBZ)
    return np.clip(values, 0, _SPAN_DB, out=values)
