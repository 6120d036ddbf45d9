"""Which published slots must be made again because an earlier one has changed. Its state is in the ledger.

Filters, motion and totals build on the slots before their own. After a late or revised slot the later ones are
therefore made again, in order, and the end is that of a run which had all the files from the start. That needs the
memory as it was before the changed slot. It is kept for the last slots, and at restart points: the last slots before a
site or the whole feed dropped out, which is where files are still to be expected.
"""

import itertools
import json
from datetime import datetime, timedelta

from radard.state.ledger import Ledger
from radard.state.memory import SPARE_SLOTS

RECENT_SLOTS = 12
"""So many published slots can always be made again as if for the first time."""

_FACT = "remakes"
_MOST_RESTART_POINTS = 4
"""Each keeps a copy of the memory on the disk."""


class Remakes:
    def __init__(self, ledger: Ledger, cadence: timedelta, reach: timedelta) -> None:
        """`reach` is how long a slot has an effect on later ones: the longest total."""
        self._ledger, self._reach, self._most_slots = ledger, reach, reach // cadence + RECENT_SLOTS
        stored = json.loads(ledger.fact(_FACT) or "{}")
        self.first_outdated = _time(stored.get("outdated"))
        """This published slot and all after it are to be made again."""
        self._points = set(map(datetime.fromisoformat, stored.get("restart_points", ())))
        # `process` and release 0.1.0 leave a shorter past behind.
        self._kept_from = _time(stored["kept_from"]) if stored else ledger.last_published(back=SPARE_SLOTS)

    def __len__(self) -> int:
        return self._ledger.count_published(self.first_outdated) if self.first_outdated else 0

    def is_outdated(self, slot: datetime) -> bool:
        return self.first_outdated is not None and self.first_outdated <= slot

    def restart_points(self, slot: datetime) -> frozenset[datetime]:
        """Return the slots up to which the memory must stay whole while this one is made."""
        next_up = filter(None, [slot, self.first_outdated])
        return frozenset(self._points.union(filter(None, map(self._ledger.last_published, next_up))))

    def go_back_for(self, slot: datetime) -> datetime:
        """Return the slot to make on the way to this one: itself, or the first after the restart point before it."""
        earlier = [point for point in self._points if point < slot]
        if self._has_its_past(slot) or not earlier:
            return slot
        self._outdate_after(max(earlier))
        self._save()
        return min(slot, self.first_outdated or slot)

    def note_made(self, slot: datetime, *, begins_a_gap: bool, precedes_a_gap: bool) -> None:
        """Record a slot that was made. A gap is a run of slots that lack a site's files, or all files."""
        if not self._has_its_past(slot):
            # What rests on too short a past must not replace the memory of the newest slots.
            return
        if self.first_outdated == slot:
            self.first_outdated = None
        if (following := self._ledger.next_published(slot)) and following - slot <= self._reach:
            self._outdate_after(slot)
        # Before the first slot of all the memory is empty, which is a restart point like any other.
        previous = self._ledger.last_published(before=slot) or slot - timedelta(seconds=1)
        (self._points.add if begins_a_gap else self._points.discard)(previous)
        if precedes_a_gap:
            self._points.add(slot)
        self._thin_out(sparing=slot)
        self._save()

    def note_failed(self, slot: datetime) -> None:
        """Older slots cannot be made again past one whose files are gone, but the recent ones can."""
        if self.first_outdated == slot:
            self._points = {point for point in self._points if point >= slot}
            self.first_outdated = self._ledger.next_published(max(slot, self._oldest_at_hand() or slot))
            self._save()

    def _has_its_past(self, slot: datetime) -> bool:
        if slot == self.first_outdated:
            return True
        if (previous := self._ledger.last_published(before=slot)) is None:
            return self._kept_from is None and self._ledger.count_published(slot) <= self._most_slots
        is_next_up = self.first_outdated is not None and self._ledger.next_published(previous) == self.first_outdated
        return is_next_up or previous in self._points or previous >= (self._oldest_at_hand() or previous)

    def _oldest_at_hand(self) -> datetime | None:
        return max(filter(None, [self._ledger.last_published(back=RECENT_SLOTS), self._kept_from]), default=None)

    def _outdate_after(self, slot: datetime) -> None:
        self.first_outdated = min(filter(None, [self._ledger.next_published(slot), self.first_outdated]), default=None)

    def _thin_out(self, sparing: datetime) -> None:
        """The point to go is the one that lies closest after another, which then serves in its place.

        The slot just made is spared, or a backlog would be sent back to make it again, for ever.
        """
        oldest = self._ledger.last_published(back=self._most_slots)
        self._points = {point for point in self._points if point >= (oldest or point)}
        while len(self._points) > _MOST_RESTART_POINTS:
            pairs = itertools.pairwise(sorted(self._points))
            self._points.remove(min((later - earlier, later) for earlier, later in pairs if later != sparing)[1])

    def _save(self) -> None:
        state = {"outdated": self.first_outdated, "restart_points": sorted(self._points), "kept_from": self._kept_from}
        self._ledger.note_fact(_FACT, json.dumps(state, default=datetime.isoformat))


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
