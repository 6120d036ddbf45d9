"""Rain and time in each cell, as whole numbers, so that sums are exact and the same in any order.

The numbers may overflow, which leaves their differences right. Maps are cut into runs of 32 cells, and runs of one
value (dry, or out of range, or always observed) are stored once.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Grid
from radard.model.kernel import kernel
from radard.model.memory import Record
from radard.products.nowcast.advection import UNSEEN, Flow, Rates, coded, mean_rate
from radard.products.windows import grid_of, moved, record_of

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
    now: Counts, grid: Grid, starts: Sequence[Tally], weight: float, period_s: float, least_share: float
) -> tuple[Floats, Floats]:
    """Return the rain in mm, and the share of the period observed, since a moment between two earlier tallies.

    `weight` is the first one's. From `least_share` up, the time with no estimate gets the mean rate of the rest.
    """
    first, second = (each.on(grid) for each in starts)
    out = np.empty(now.shape, np.float32)
    numbers = np.float32(weight), np.float32(period_s / TICK_S), np.float32(least_share)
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
    least_share: np.float32,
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
            scale = period / estimated if share >= least_share else one
            out[run, cell] = rain_mm * scale if observed > 0 else np.float32(np.nan)
            out[half + run, cell] = share


_LONGEST_BRIDGE = timedelta(minutes=30)
"""Over a longer gap too many cells are born and die for interpolation to mean anything."""


@dataclass(frozen=True, eq=False)
class SlotRain:
    """The rain of one slot: what fell since the slot before it."""

    time: datetime
    grid: Grid
    rates: Rates
    flow: Flow
    checksum: int
    """Of the rates: a revision changes it."""
    follows: int = 0
    """The checksum of the slot from which the tally runs."""
    span_s: int = 0
    """The time that the tally covers."""
    stored: Tally | None = None

    @classmethod
    def of(cls, time: datetime, grid: Grid, rain_mm_h: Floats, flow: Flow) -> Self:
        rates = coded(rain_mm_h)
        return cls(time, grid, rates, flow, zlib.crc32(rates.data, zlib.crc32(f"{time}{grid}".encode())))

    @classmethod
    def from_record(cls, time: datetime, record: Record) -> Self:
        tally, (spacing, *numbers) = Tally.from_record(record), record["numbers"].tolist()
        checksum, follows, span_s = numbers
        flow = Flow(record["velocity"], spacing)
        return cls(time, tally.grid, record["rates"], flow, checksum, follows, span_s, tally)

    def record(self) -> Record:
        numbers = np.array([self.flow.spacing, self.checksum, self.follows, self.span_s], np.int64)
        return {"rates": self.rates, "velocity": self.flow.velocity, "numbers": numbers, **self.tally.record()}

    @property
    def tally(self) -> Tally:
        assert self.stored is not None
        return self.stored

    def after(self, earlier: Self | None, cadence: timedelta) -> Self:
        """Return it with the rain since the earlier slot, which is worked out anew if that slot is new or revised.

        A slot observes one cadence, up to its own time. Cells that both slots saw are estimated over a short gap too.
        """
        if earlier and self.time - earlier.time > max(_LONGEST_BRIDGE, cadence):
            earlier = None
        follows = earlier.checksum if earlier else 0
        if self.stored and self.follows == follows:
            return self
        span = self.time - earlier.time if earlier else cadence
        own_ticks, span_ticks = (_tick(self.time) - _tick(self.time - each) for each in (min(span, cadence), span))
        before = moved(earlier.rates, earlier.grid, self.grid, UNSEEN) if earlier else np.full_like(self.rates, UNSEEN)
        mean = mean_rate(before, self.rates, self.flow, span.total_seconds())
        layers = blank(self.grid)
        rain, time = layers[:, : mean.size]
        _count(mean.ravel(), before.ravel(), self.rates.ravel(), own_ticks, span_ticks, rain, time)
        return replace(self, follows=follows, span_s=TICK_S * span_ticks, stored=Tally.of(self.grid, layers))


def _tick(time: datetime) -> int:
    return int(time.timestamp()) // TICK_S


@kernel
def _count(mean_mm_h: Floats, before: Rates, now: Rates, own: int, span: int, rain: Counts, time: Counts) -> None:
    for cell in range(len(now)):
        estimated = np.int32(own if before[cell] == UNSEEN else span)
        steps = mean_mm_h[cell] * np.float32(estimated) * np.float32(TICK_S / 3600 / STEP_MM)
        rain[cell] = 0 if now[cell] == UNSEEN else np.int32(steps + np.float32(0.5))
        time[cell] = 0 if now[cell] == UNSEEN else own << 16 | estimated
