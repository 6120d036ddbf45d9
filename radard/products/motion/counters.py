"""Readings of a counter that only ever rises, as a water meter does. A total is the difference of two of them.

Recent readings are kept closely and old ones sparsely, on shelves, so the state is bounded at any cadence.
"""

import math
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from radard.model import Grid
from radard.model.memory import Memory
from radard.products.motion.rainfall import Rainfall
from radard.products.motion.tally import Tally, added
from radard.products.motion.windows import place_in, spanning

_STEPS_S = (1, 150, 300, 900, 1800, 3600)
_HOURS = (0, 1, 3, 6, 12)
"""The last reading in each step is kept this long; the hourly ones for as long as the longest period."""
_SHORTEST_HORIZON_HOURS = 24


class Entry(NamedTuple):
    """A slot that a reading has counted."""

    time_s: int
    span_s: int
    shelf: int
    token: int
    """Stands for the slot and all before it, and so tells its reading from that of another version of the past."""


@dataclass(frozen=True, eq=False)
class Reading:
    tally: Tally
    entries: tuple[Entry, ...] = ()
    """Oldest first. The last is its own, and the first may stand for the counter's start at zero."""


@dataclass(frozen=True)
class Checkpoints:
    memory: Memory
    cadence: timedelta
    longest_hours: float

    def latest(self, before: datetime, grid: Grid) -> Reading:
        """Return the last reading of this place before a time, or zero."""
        memory = self.memory.at(before)
        # The first round spares the loading of old readings when all is well.
        for within in (self.cadence, timedelta(seconds=self._horizon_s)):
            found = [each for shelf in range(len(_STEPS_S)) for each in memory.recall(_name(shelf), 1, within)]
            for _, record in sorted(found, key=lambda each: each[0], reverse=True):
                if place_in(grid, (tally := Tally.from_record(record)).grid):
                    return Reading(tally, tuple(map(Entry._make, record["entries"].tolist())))
        return Reading(Tally.zero(grid))

    def find(self, entry: Entry, grid: Grid) -> Tally | None:
        """Return the entry's reading, unless it is lost, outdated or replaced."""
        if entry.shelf < 0:
            return Tally.zero(grid)
        second = timedelta(seconds=1)
        found = self.memory.at(datetime.fromtimestamp(entry.time_s, UTC) + second).recall(_name(entry.shelf), 1, second)
        return next((Tally.from_record(each) for _, each in found if each["entries"][-1, -1] == entry.token), None)

    def settle(self, reading: Reading, rainfall: Rainfall, following: datetime) -> Reading:
        """Add a slot that will be revised no more, and shelve the result."""
        grid = spanning(reading.tally.grid, rainfall.grid)
        layers = added([reading.tally, rainfall.tally], grid)
        time_s, next_s = int(rainfall.time.timestamp()), int(following.timestamp())
        shelf = max(
            shelf for shelf, step_s in enumerate(_STEPS_S) if not shelf or -time_s // step_s != -next_s // step_s
        )
        entries = reading.entries or (origin_before(rainfall),)
        mark = f"{rainfall.checksum} {rainfall.follows}".encode() + rainfall.flow.velocity.tobytes()
        entries = (*entries, Entry(time_s, rainfall.span_s, shelf, zlib.crc32(mark, entries[-1].token)))
        first = next(n for n, each in enumerate(entries) if each.time_s > time_s - self._horizon_s)
        reading = Reading(Tally.of(grid, layers), entries[max(first - 1, 0) :])
        record = {"entries": np.array(reading.entries, np.int64), **reading.tally.record()}
        self.memory.at(rainfall.time).keep(_name(shelf), record, self._room(shelf))
        return reading

    @property
    def _horizon_s(self) -> int:
        return 3600 * math.ceil(max(self.longest_hours, _SHORTEST_HORIZON_HOURS) + 1)

    def _room(self, shelf: int) -> int:
        """A reading lies on the coarsest shelf that it suits, and so takes no room on the others."""
        if shelf == len(_HOURS):
            return self._horizon_s // _STEPS_S[shelf] + 1
        seconds = 3600 * _HOURS[shelf]
        return seconds // _STEPS_S[shelf] - seconds // _STEPS_S[shelf + 1] + 1


def origin_before(rainfall: Rainfall) -> Entry:
    return Entry(int(rainfall.time.timestamp()) - rainfall.span_s, 0, -1, 0)


def _name(shelf: int) -> str:
    return f"rain-counter-{_STEPS_S[shelf]}s"
