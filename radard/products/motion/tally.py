"""Rain and time in each cell, as whole numbers, so that sums are exact and the same in any order.

The counters wrap round, which a difference does not notice. Maps are cut into runs of 32 cells, and runs of one
value (dry, or out of range, or always observed) are stored once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Grid
from radard.model.kernel import kernel
from radard.model.memory import Record
from radard.products.motion.windows import grid_of, moved, record_of

Counts = NDArray[np.uint32]

STEP_MM = 1e-4
TICK_S = 5
"""Sixteen bits of these last 91 hours."""

_RUN = 32


@dataclass(frozen=True, eq=False)
class Tally:
    """Two layers: rain in steps; and ticks, those observed in the upper 16 bits and those estimated in the lower."""

    grid: Grid
    runs: Counts
    """Distinct runs x 32 cells."""
    index: Counts
    """Which of them is at each place of the two layers."""

    @classmethod
    def of(cls, grid: Grid, layers: Counts) -> Self:
        """Take layers as `blank` makes them."""
        runs = layers.reshape(-1, _RUN)
        is_mixed = np.empty(len(runs), np.bool_)
        _find_mixed(runs, is_mixed)
        mixed, plain = np.flatnonzero(is_mixed), np.flatnonzero(~is_mixed)
        values = runs[plain, 0]
        is_new = np.diff(values, prepend=values[:1] + np.uint32(1)) != 0
        index = np.empty(len(runs), np.uint32)
        index[mixed], index[plain] = np.arange(len(mixed)), len(mixed) - 1 + np.cumsum(is_new)
        return cls(grid, runs.take(np.concatenate([mixed, plain[is_new]]), axis=0), index)

    @classmethod
    def zero(cls, grid: Grid) -> Self:
        return cls(grid, np.zeros((1, _RUN), np.uint32), np.zeros(2 * _runs_in(grid), np.uint32))

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(grid_of(record), record["runs"], record["index"])

    def record(self) -> Record:
        return {"runs": self.runs, "index": self.index, **record_of(self.grid)}

    def on(self, grid: Grid) -> Self:
        if grid == self.grid:
            return self
        layers, own = blank(grid), as_maps(added([self], self.grid), self.grid)
        as_maps(layers, grid)[...] = moved(own, self.grid, grid, 0)
        return self.of(grid, layers)


def blank(grid: Grid) -> Counts:
    """Return two layers of zeros, each filled up to whole runs."""
    return np.zeros((2, _runs_in(grid) * _RUN), np.uint32)


def _runs_in(grid: Grid) -> int:
    return -(-grid.rows * grid.columns // _RUN)


def as_maps(layers: NDArray[Any], grid: Grid) -> NDArray[Any]:
    return layers[:, : grid.rows * grid.columns].reshape(len(layers), *grid.shape)


def added(tallies: Sequence[Tally], grid: Grid) -> Counts:
    """Return the sum as layers."""
    first, *others = (each.on(grid) for each in tallies)
    runs = first.runs.take(first.index, axis=0)
    for tally in others:
        _add(tally.runs, tally.index, runs)
    return runs.reshape(2, -1)


def since(
    now: Counts, grid: Grid, starts: Sequence[Tally], weight: float, period_s: float, enough: float
) -> tuple[Floats, Floats]:
    """Return the rain in mm, and the share of the period observed, since a moment between two earlier tallies.

    `weight` is the first one's. Where the share is `enough`, the time with no estimate gets the mean rate of the rest.
    """
    first, second = (each.on(grid) for each in starts)
    out = np.empty(now.shape, np.float32)
    numbers = np.float32(weight), np.float32(period_s / TICK_S), np.float32(enough)
    runs, out_runs = now.reshape(-1, _RUN), out.reshape(-1, _RUN)
    _since(runs, first.runs, first.index, second.runs, second.index, *numbers, out_runs)
    rain_mm, share = as_maps(out, grid)
    return rain_mm, share


@kernel
def _find_mixed(runs: Counts, is_mixed: NDArray[np.bool_]) -> None:
    for run in range(len(runs)):
        cell = 1
        while cell < _RUN and runs[run, cell] == runs[run, 0]:
            cell += 1
        is_mixed[run] = cell < _RUN


@kernel
def _add(runs: Counts, index: Counts, out: Counts) -> None:
    for run in range(len(out)):
        source = index[run]
        for cell in range(out.shape[1]):
            out[run, cell] += runs[source, cell]


@kernel
def _since(
    now: Counts,
    first: Counts,
    first_index: Counts,
    second: Counts,
    second_index: Counts,
    weight: np.float32,
    period: np.float32,
    enough: np.float32,
    out: Floats,
) -> None:
    half, one = len(now) // 2, np.float32(1)
    for run in range(half):
        rain_a, time_a = first_index[run], first_index[half + run]
        rain_b, time_b = second_index[run], second_index[half + run]
        for cell in range(now.shape[1]):
            a, b = np.int32(now[run, cell] - first[rain_a, cell]), np.int32(now[run, cell] - second[rain_b, cell])
            rain_mm = (np.float32(b) + weight * np.float32(np.int32(a - b))) * np.float32(STEP_MM)
            time = now[half + run, cell]
            c, d = np.uint32(time - first[time_a, cell]), np.uint32(time - second[time_b, cell])
            observed = np.float32(np.int32(d >> 16)) + weight * np.float32(np.int32((c >> 16) - (d >> 16)))
            estimated = np.float32(np.int32(d & 0xFFFF)) + weight * np.float32(np.int32((c & 0xFFFF) - (d & 0xFFFF)))
            share = min(observed / period, one)
            scale = period / estimated if share >= enough else one
            out[run, cell] = rain_mm * scale if observed > 0 else np.float32(np.nan)
            out[half + run, cell] = share
