"""Checkpoints of the rain that has fallen since counting began. A total is the difference of two of them.

They are kept in tiers, recent ones closely spaced and old ones sparsely, so the state is bounded at any cadence.
"""

import math
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from radard.model import Grid
from radard.model.memory import Memory
from radard.products.accumulation.tally import SlotRain, Tally, added
from radard.products.windows import place_in, spanning

_STEPS_S = (1, 150, 300, 900, 1800, 3600)
_HOURS = (0, 1, 3, 6, 12)
"""The last checkpoint in each step is kept this long; the hourly ones for as long as the longest period."""
_SHORTEST_HORIZON_HOURS = 24


class Entry(NamedTuple):
    """A slot that a checkpoint has counted."""

    time_s: int
    span_s: int
    tier: int
    token: int
    """A checksum of this slot and all before it. It changes if any of them is revised."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    tally: Tally
    entries: tuple[Entry, ...] = ()
    """Oldest first. The last is its own, and the first may stand for the start of counting."""


@dataclass(frozen=True)
class Checkpoints:
    """The stored checkpoints of one scene."""

    memory: Memory
    cadence: timedelta
    longest_hours: float

    def latest(self, before: datetime, grid: Grid) -> Checkpoint:
        """Return the last checkpoint of this place before a time, or zero."""
        memory = self.memory.at(before)
        # The first round spares the loading of old checkpoints when all is well.
        for within in (self.cadence, timedelta(seconds=self._horizon_s)):
            found = [each for tier in range(len(_STEPS_S)) for each in memory.recall(_name(tier), 1, within)]
            for _, record in sorted(found, key=lambda each: each[0], reverse=True):
                if place_in(grid, (tally := Tally.from_record(record)).grid):
                    return Checkpoint(tally, tuple(map(Entry._make, record["entries"].tolist())))
        return Checkpoint(Tally.zero(grid))

    def find(self, entry: Entry, grid: Grid) -> Tally | None:
        """Return the entry's checkpoint, unless it is lost, outdated or replaced."""
        if entry.tier < 0:
            return Tally.zero(grid)
        second = timedelta(seconds=1)
        found = self.memory.at(datetime.fromtimestamp(entry.time_s, UTC) + second).recall(_name(entry.tier), 1, second)
        return next((Tally.from_record(each) for _, each in found if each["entries"][-1, -1] == entry.token), None)

    def settle(self, checkpoint: Checkpoint, rain: SlotRain, following: datetime) -> Checkpoint:
        """Add a slot that will be revised no more, and store the result."""
        grid = spanning(checkpoint.tally.grid, rain.grid)
        tally = added([checkpoint.tally, rain.tally], grid).compact()
        time_s, next_s = int(rain.time.timestamp()), int(following.timestamp())
        tier = max(tier for tier, step_s in enumerate(_STEPS_S) if not tier or -time_s // step_s != -next_s // step_s)
        entries = checkpoint.entries or (origin_before(rain),)
        mark = f"{rain.checksum} {rain.follows}".encode() + rain.flow.velocity.tobytes()
        entries = (*entries, Entry(time_s, rain.span_s, tier, zlib.crc32(mark, entries[-1].token)))
        first = next(n for n, each in enumerate(entries) if each.time_s > time_s - self._horizon_s)
        checkpoint = Checkpoint(tally, entries[max(first - 1, 0) :])
        record = {"entries": np.array(checkpoint.entries, np.int64), **checkpoint.tally.record()}
        self.memory.at(rain.time).keep(_name(tier), record, self._capacity(tier))
        return checkpoint

    @property
    def _horizon_s(self) -> int:
        return 3600 * math.ceil(max(self.longest_hours, _SHORTEST_HORIZON_HOURS) + 1)

    def _capacity(self, tier: int) -> int:
        """A checkpoint is stored only in the coarsest tier that it suits."""
        if tier == len(_HOURS):
            return self._horizon_s // _STEPS_S[tier] + 1
        seconds = 3600 * _HOURS[tier]
        return seconds // _STEPS_S[tier] - seconds // _STEPS_S[tier + 1] + 1


def origin_before(rain: SlotRain) -> Entry:
    return Entry(int(rain.time.timestamp()) - rain.span_s, 0, -1, 0)


def _name(tier: int) -> str:
    return f"rain-counter-{_STEPS_S[tier]}s"
