"""The rain of one slot: what fell since the slot before it."""

import zlib
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from radard.model import Floats, Grid
from radard.model.kernel import kernel
from radard.model.memory import Record
from radard.products.motion.flow import Flow
from radard.products.motion.swath import UNSEEN, Rates, coded, mean_rate
from radard.products.motion.tally import STEP_MM, TICK_S, Counts, Tally, blank
from radard.products.motion.windows import moved

_LONGEST_BRIDGE = timedelta(minutes=30)
"""Over a longer gap too many cells are born and die for interpolation to mean anything."""


@dataclass(frozen=True, eq=False)
class Rainfall:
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
