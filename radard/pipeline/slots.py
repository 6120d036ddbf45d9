"""When a slot is ready. A state machine that is handed the time, and keeps its state in the ledger."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from radard.model import REFLECTIVITIES
from radard.model.inputs import Input, by_site
from radard.model.times import slot_of
from radard.state.ledger import Ledger

_SLOTS_REMEMBERED = 3
"""A site is expected to send as much as in the fullest of this many earlier slots."""
_SHORT_GAP = 12
"""After an outage of up to this many slots, they are all made in order. After a longer one, the newest go first."""
_BRIEFLY = timedelta(seconds=10)
_CRASHES_FORGIVEN = 5


@dataclass(frozen=True)
class SlotJob:
    """A slot to be made."""

    time: datetime
    inputs: tuple[Input, ...]
    """In order of arrival."""
    revision: int = 0
    """The one last published."""
    partial_sites: frozenset[str] = frozenset()
    is_live: bool = False
    """True for the daemon's newest data; False for a backlog and in `process`."""


class Slots:
    def __init__(self, ledger: Ledger, cadence: timedelta, wait: timedelta, sites: Mapping[str, int | None]) -> None:
        """`sites` gives the number of files that complete each site's slot, where the settings do."""
        self._ledger, self._cadence, self._wait, self._sites = ledger, cadence, wait, sites
        self._open = ledger.open_slots()
        self._published = ledger.last_published()
        self._newest = max(filter(None, [self._published, *self._open]), default=None)
        self._suspects = {slot: row for slot in self._open if (row := ledger.slot(slot)).attempts >= _CRASHES_FORGIVEN}
        self._began: datetime | None = None
        self._counted_to: datetime | None = None

    @property
    def open(self) -> list[datetime]:
        return sorted(self._open)

    def add(self, item: Input, now: datetime) -> bool:
        """Give the input to its slot, which opens or reopens. Return False, and change nothing, for a repeat."""
        if not self._ledger.add_input(item):
            return False
        slot = slot_of(item.time, self._cadence)
        if slot not in self._open:
            self._open_at(slot, now)
        self._newest = max(self._newest or slot, slot)
        return True

    def next_due(self, now: datetime, *, is_reading: bool = False) -> SlotJob | None:
        """Return the slot to make now, if any: live ones first, and then old ones in order.

        While files wait to be read, old slots are held back, since more of theirs may be among those. So,
        briefly, is a live slot whose forerunners may be, since totals and nowcasts build on them.
        """
        self._began = self._began or now
        slots = sorted(self._open.keys() - self._resting(now))
        live = [slot for slot in slots if self.is_live(slot, now)]
        oldest = slots[:1] if len(live) < len(slots) and not is_reading else []
        for slot in live + oldest:
            # If the clock is set back, the wait must not grow with it.
            opened = self._open[slot] = min(self._open[slot], now)
            is_held = is_reading and now < max(opened, self._began) + _BRIEFLY
            if is_held and self._follows_a_short_gap(slot):
                continue
            if (now >= opened + self._wait and not is_held) or self._is_complete(slot):
                return self._job(slot, is_live=slot in live)
        return None

    def note_attempt(self, slot: datetime, now: datetime, *, has_ended: bool = False) -> None:
        """Record that the making of a slot begins, or that it ended in an orderly failure."""
        self._ledger.note_attempts(slot, 0 if has_ended else self._ledger.slot(slot).attempts + 1, now)

    def close(self, job: SlotJob, revision: int, now: datetime) -> None:
        """Record what was made. The slot stays open if files came for it meanwhile."""
        self._ledger.close_slot(job.time, revision, len(job.inputs))
        self._open.pop(job.time, None)
        self._suspects.pop(job.time, None)
        self._published = self._ledger.last_published()
        if len(self.inputs(job.time)) > len(job.inputs):
            self._open_at(job.time, now)

    def newly_empty(self, now: datetime) -> tuple[int, datetime]:
        """Return how many slots have passed with no file since the last call, and the last slot looked at.

        A scan takes up to a slot to measure and another to deliver, and then there is the wait.
        """
        horizon = slot_of(now - self._cadence - self._wait, self._cadence)
        start = self._counted_to = self._counted_to or slot_of(now, self._cadence)
        if horizon <= start:
            return 0, start
        self._counted_to = horizon
        with_files = self._ledger.slots_with_files(start, horizon)
        return (horizon - start) // self._cadence - len(with_files), horizon - self._cadence

    def is_live(self, slot: datetime, now: datetime) -> bool:
        """Live is measured from the newest data and not by the clock, so that a replay behaves like a feed."""
        newest = min(self._newest or slot, now)
        done_to = self._published or min(self._open, default=slot) - self._cadence
        is_catching_up = newest - _SHORT_GAP * self._cadence <= done_to < slot
        return is_catching_up or slot >= newest - self._cadence - self._wait

    def is_next(self, slot: datetime) -> bool:
        """Say whether all that the slot builds on has been made."""
        return self._published == slot - self._cadence and self._published not in self._open

    def inputs(self, slot: datetime, site: str | None = None) -> list[Input]:
        return [item for item in self._ledger.inputs(slot, slot + self._cadence, site) if item.site in self._sites]

    def partial_sites(self, slot: datetime, inputs: Sequence[Input]) -> frozenset[str]:
        """Return the sites that are known to have sent less than they should."""
        return frozenset(site for site, sent in by_site(inputs).items() if self.has_sent_all(slot, sent) is False)

    def has_sent_all(self, slot: datetime, sent: Sequence[Input]) -> bool | None:
        """Say whether one site's inputs are all that it sends for a slot; None if that cannot be known yet."""
        site, counts = sent[0].site, _files_by_quantity(sent)
        if files := self._sites[site]:
            return max(counts[name] for name in REFLECTIVITIES) >= files
        if usual := self._usual(site, slot):
            return counts >= usual
        return any(item.is_whole and "DBZH" in item.quantities for item in sent) or None

    def _resting(self, now: datetime) -> set[datetime]:
        """Return the slots that keep taking the process down with them. They are tried ever more rarely."""
        rests = {slot: (row.attempted or 0, min(2.0**row.attempts * 10, 86400)) for slot, row in self._suspects.items()}
        return {slot for slot, (since, seconds) in rests.items() if 0 <= now.timestamp() - since < seconds}

    def _follows_a_short_gap(self, slot: datetime) -> bool:
        return self._published is None or 1 < (slot - self._published) / self._cadence <= _SHORT_GAP

    def _job(self, slot: datetime, *, is_live: bool) -> SlotJob:
        inputs, row = self.inputs(slot), self._ledger.slot(slot)
        return SlotJob(slot, tuple(inputs), row.revision, self.partial_sites(slot, inputs), is_live)

    def _is_complete(self, slot: datetime) -> bool:
        inputs, row = self.inputs(slot), self._ledger.slot(slot)
        sent = by_site(inputs)
        # A revision waits only for the rest of what has begun to come.
        awaited = {item.site for item in inputs[row.inputs :]} | (set() if row.revision else self._expected(slot))
        return awaited <= sent.keys() and all(self.has_sent_all(slot, sent[site]) for site in awaited)

    def _expected(self, slot: datetime) -> set[str]:
        """Return the sites that were in the last slot, or all if there was none."""
        previous = self._ledger.last_published(before=slot)
        return set(by_site(self.inputs(previous)) if previous else self._sites)

    def _usual(self, site: str, slot: datetime) -> Counter[str]:
        usual: Counter[str] = Counter()
        for _ in range(_SLOTS_REMEMBERED):
            if (time := self._ledger.last_scan(site, before=slot)) is None:
                break
            slot = slot_of(time, self._cadence)
            usual |= _files_by_quantity(self.inputs(slot, site))
        return usual

    def _open_at(self, slot: datetime, now: datetime) -> None:
        self._ledger.open_slot(slot, now)
        self._open[slot] = now


def _files_by_quantity(inputs: Iterable[Input]) -> Counter[str]:
    """Count files and not elevations: some radars change their elevations from one slot to the next."""
    return Counter(quantity for quantity, _ in {(name, item.scans) for item in inputs for name in item.quantities})
