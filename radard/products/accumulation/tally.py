"""Rain and time in each cell, as whole numbers, so that sums are exact and the same in any order.

The numbers may overflow, which leaves their differences right. Maps are cut into runs of 32 cells, and runs of one
value (dry, or out of range, or always observed) are stored once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

import numpy as np
from isal.isal_zlib import crc32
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
        index, chosen = _distinct(runs)
        return cls(grid, runs.take(chosen, axis=0), index)

    @classmethod
    def zero(cls, grid: Grid) -> Self:
        return cls(grid, np.zeros((1, _RUN), np.uint32), np.zeros(2 * _runs_in(grid), np.uint32))

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(grid_of(record), record["runs"], record["index"])

    def record(self) -> Record:
        return {"runs": self.runs, "index": self.index, **record_of(self.grid)}

    def layers(self) -> Counts:
        return self.runs.take(self.index, axis=0).reshape(2, -1)

    def compact(self) -> Self:
        """Return it as `of` would make it. In a sum, one plain run may be there many times."""
        distinct = self.of(self.grid, self.runs)
        return replace(distinct, index=distinct.index[self.index])

    def on(self, grid: Grid) -> Self:
        if grid == self.grid:
            return self
        layers, own = blank(grid), as_maps(self.layers(), self.grid)
        as_maps(layers, grid)[...] = moved(own, self.grid, grid, 0)
        return self.of(grid, layers)


def blank(grid: Grid) -> Counts:
    """Return two layers of zeros, each filled up to whole runs."""
    return np.zeros((2, _runs_in(grid) * _RUN), np.uint32)


def _runs_in(grid: Grid) -> int:
    return -(-grid.rows * grid.columns // _RUN)


def as_maps(layers: NDArray[Any], grid: Grid) -> NDArray[Any]:
    return layers[:, : grid.rows * grid.columns].reshape(len(layers), *grid.shape)


def added(tallies: Sequence[Tally], grid: Grid) -> Tally:
    parts = [each.on(grid) for each in tallies]
    is_new = np.zeros(len(parts[0].index), np.bool_)
    for part in parts:
        is_new[1:] |= part.index[1:] != part.index[:-1]
    # Where every part goes on with the run that it had, so does the sum.
    index, places = np.cumsum(is_new, dtype=np.uint32), np.append(0, np.flatnonzero(is_new))
    runs = parts[0].runs.take(parts[0].index[places], axis=0)
    for part in parts[1:]:
        _add(part.runs, part.index[places], runs)
    return Tally(grid, runs, index)


class Period(NamedTuple):
    """The time since a moment between two earlier tallies."""

    starts: tuple[Tally, Tally]
    weight: float
    """The first one's."""
    seconds: float
    least_share: float
    """Where so much of it was observed, the time with no estimate gets the mean rate of the rest."""


def since(now: Tally, period: Period, rain_mm: Floats, share: Floats | None = None) -> float:
    """Fill in the rain, and the share of the period observed. Return the mean share of the cells that have any.

    Without `share`, a cell that has less than the least gets no rain either.
    """
    first, second = ((tally.runs, tally.index) for tally in (each.on(now.grid) for each in period.starts))
    numbers = np.float32(period.weight), np.float32(period.seconds / TICK_S), np.float32(period.least_share)
    shares = np.empty(0, np.float32) if share is None else share.reshape(-1)
    return _since(now.runs, now.index, *first, *second, *numbers, rain_mm.reshape(-1), shares)


@kernel
def _distinct(runs: Counts) -> tuple[Counts, Counts]:
    """Return where each run is among those to be stored, and which these are: the mixed ones, and then the plain."""
    is_mixed, index, chosen = (
        np.empty(len(runs), np.bool_),
        np.empty(len(runs), np.uint32),
        np.empty(len(runs), np.uint32),
    )
    count = 0
    for run in range(len(runs)):
        differences = np.uint32(0)
        for cell in range(runs.shape[1]):
            differences |= runs[run, cell] ^ runs[run, 0]
        is_mixed[run], index[run], chosen[count] = differences != 0, count, run
        count += differences != 0
    mixed, last = count, np.uint32(0)
    for run in range(len(runs)):
        if not is_mixed[run]:
            if count == mixed or runs[run, 0] != last:
                chosen[count], last = run, runs[run, 0]
                count += 1
            index[run] = count - 1
    return index, chosen[:count]


@kernel
def _add(runs: Counts, index: Counts, out: Counts) -> None:
    for run in range(len(out)):
        source = index[run]
        for cell in range(out.shape[1]):
            out[run, cell] += runs[source, cell]


@kernel
def _since(
    now: Counts,
    now_index: Counts,
    first: Counts,
    first_index: Counts,
    second: Counts,
    second_index: Counts,
    weight: np.float32,
    period: np.float32,
    least_share: np.float32,
    rains_mm: Floats,
    shares: Floats,
) -> float:
    half, zero, one = len(now_index) // 2, np.float32(0), np.float32(1)
    least_shown, times = zero if len(shares) else least_share, (-1, -1, -1)
    own_shares, scales = np.empty(_RUN, np.float32), np.empty(_RUN, np.float32)
    total, count, own_total, own_count = 0.0, 0, 0.0, 0
    for run in range(half):
        # Most runs were observed for as long as the one before.
        before, times = times, (int(now_index[half + run]), int(first_index[half + run]), int(second_index[half + run]))
        if times != before:
            own_total, own_count = 0.0, 0
            for cell in range(now.shape[1]):
                time = now[times[0], cell]
                c, d = np.uint32(time - first[times[1], cell]), np.uint32(time - second[times[2], cell])
                observed = np.float32(np.int32(d >> 16)) + weight * np.float32(np.int32((c >> 16) - (d >> 16)))
                estimated = np.float32(np.int32(d & 0xFFFF)) + weight * np.float32(
                    np.int32((c & 0xFFFF) - (d & 0xFFFF))
                )
                own_shares[cell] = share = min(observed / period, one)
                scale = period / estimated if share >= least_share else one
                scales[cell] = scale if (observed > 0) & (share >= least_shown) else np.float32(np.nan)
            for cell in range(_RUN):
                own_total, own_count = own_total + own_shares[cell], own_count + int(own_shares[cell] > zero)
        total, count, start = total + own_total, count + own_count, np.uint64(run * _RUN)
        here, one_start, other_start = now_index[run], first_index[run], second_index[run]
        for cell in range(np.uint64(min(_RUN, len(rains_mm) - run * _RUN))):
            a, b = (
                np.int32(now[here, cell] - first[one_start, cell]),
                np.int32(now[here, cell] - second[other_start, cell]),
            )
            rain_mm = (np.float32(b) + weight * np.float32(np.int32(a - b))) * np.float32(STEP_MM)
            rains_mm[start + cell] = rain_mm * scales[cell]
        for cell in range(np.uint64(max(min(_RUN, len(shares) - run * _RUN), 0))):
            shares[start + cell] = own_shares[cell]
    return total / max(count, 1)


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
        return cls(time, grid, rates, flow, crc32(rates.data, crc32(f"{time}{grid}".encode())))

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
