"""When a slot is ready. A state machine that is handed the time, and keeps its state in the ledger."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple, Self

from radard.model import REFLECTIVITIES
from radard.model.inputs import Input, by_site
from radard.model.times import slot_of
from radard.settings.config import Config
from radard.state.ledger import Ledger
from radard.state.remakes import Remakes

_SLOTS_REMEMBERED = 3
"""A site is expected to send as much as in the fullest of this many earlier slots."""
_SHORT_GAP = 12
"""After an outage of up to this many slots, they are all made in order. After a longer one, the newest go first."""
_BRIEFLY = timedelta(seconds=10)
_LONGEST_DETOUR = timedelta(minutes=1)
"""Older slots hold up a live one for no longer than this beyond its wait."""
_CRASHES_FORGIVEN = 5
_DAY = timedelta(hours=24)

Ending = Literal["made", "skipped", "failed"]
"""A slot is skipped if its manifest shows that it was made from the same files before."""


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
    is_outdated: bool = False
    """True if what it builds on may have changed, so that it must be made even from the same files."""
    restart_points: frozenset[datetime] = frozenset()


class Waiting(NamedTuple):
    """An open slot that is not yet due."""

    time: datetime
    missing: list[str]
    """The expected sites that have sent nothing."""
    incomplete: list[str]
    """The sites that have begun to send, and may have more."""
    since: datetime
    until: datetime


class Slots:
    def __init__(
        self,
        ledger: Ledger,
        cadence: timedelta,
        wait: timedelta,
        sites: Mapping[str, int | None],
        reach: timedelta = _DAY,
    ) -> None:
        """`sites` gives the number of files that complete each site's slot, where the settings do."""
        self._ledger, self._cadence, self._wait, self._sites = ledger, cadence, wait, sites
        self.remakes = Remakes(ledger, cadence, reach)
        self.early_sites: Mapping[str, datetime] = {}
        """Those whose clocks run ahead, each from which slot on. Their files do not start a slot's wait."""
        self._open = ledger.open_slots()
        self._published = ledger.last_published()
        self._newest = max(filter(None, [self._published, *self._open]), default=None)
        rows = {slot: ledger.slot(slot) for slot in filter(None, [*self._open, self.remakes.first_outdated])}
        self._suspects = {slot: row for slot, row in rows.items() if row.attempts >= _CRASHES_FORGIVEN}
        self._began: datetime | None = None
        self._counted_to: datetime | None = None

    @classmethod
    def of(cls, config: Config, ledger: Ledger) -> Self:
        reach = max(_DAY, timedelta(hours=max(config.products.srt.hours)))
        return cls(ledger, config.slot, config.wait, config.files_per_slot, reach)

    @property
    def open(self) -> list[datetime]:
        return sorted(self._open)

    def add(self, item: Input, now: datetime) -> bool:
        """Give the input to its slot, which opens or reopens. Return False, and change nothing, for a repeat."""
        slot = slot_of(item.time, self._cadence)
        is_first_on_time = not self._is_early(item.site, slot) and self._has_only_early_sites(slot)
        if not self._ledger.add_input(item):
            return False
        if slot not in self._open or is_first_on_time:
            self._open_at(slot, now)
        self._newest = max(self._newest or slot, slot)
        return True

    def next_due(self, now: datetime, *, is_reading: bool = False) -> SlotJob | None:
        """Return the slot to make now, if any: live ones first, and then old ones in order.

        Totals and nowcasts build on earlier slots. A live slot that is due therefore ends the wait of those just
        before it, and follows them. While files wait to be read, old slots are held back, since more of theirs
        may be among those. So, briefly, is a live slot whose forerunners may be.
        """
        self._began = self._began or now
        for slot, opened in self._open.items():
            # If the clock is set back, the wait must not grow with it.
            self._open[slot] = min(opened, now)
        resting = self._resting(now)
        slots = sorted(self._open.keys() - resting)
        live = [slot for slot in slots if self.is_live(slot, now)]
        oldest = min({*slots[:1], *filter(None, [self.remakes.first_outdated])} - resting, default=None)
        if oldest is None:
            return None
        for slot in live:
            is_held = is_reading and now < max(self._open[slot], self._began) + _BRIEFLY
            if is_held and (self._follows_a_short_gap(slot) or (slot > oldest and self._is_recent(oldest, slot))):
                continue
            if (now >= self._deadline(slot) and not is_held) or self._is_complete(slot):
                is_in_order = self._is_recent(oldest, slot) and now < self._deadline(slot) + _LONGEST_DETOUR
                return self._job(oldest if is_in_order else live[0], now, resting)
        if is_reading or (oldest in self._open and (oldest in live or not self._is_old_slot_due(oldest, slots, now))):
            return None
        return self._job(oldest, now, resting)

    def waiting(self, now: datetime) -> list[Waiting]:
        """Return the live slots that wait for a site."""
        found = []
        for slot in self.open:
            if self.is_live(slot, now) and now < (until := self._deadline(slot)):
                missing, incomplete = self._awaited(slot)
                if missing or incomplete:
                    found.append(Waiting(slot, missing, incomplete, self._open[slot], until))
        return found

    def note_attempt(self, slot: datetime, now: datetime, *, has_ended: bool = False) -> None:
        """Record that the making of a slot begins, or that it ended in an orderly failure."""
        self._ledger.note_attempts(slot, 0 if has_ended else self._ledger.slot(slot).attempts + 1, now)

    def close(self, job: SlotJob, revision: int, now: datetime, ending: Ending = "made") -> None:
        """Record what was made. The slot stays open if files came for it meanwhile."""
        self._ledger.close_slot(job.time, revision, len(job.inputs))
        self._open.pop(job.time, None)
        self._suspects.pop(job.time, None)
        self._published = self._ledger.last_published()
        if ending == "made":
            previous, following = self._ledger.last_published(before=job.time), self._ledger.next_published(job.time)
            self.remakes.note_made(
                job.time,
                begins_a_gap=self._begins_a_gap(job, previous),
                precedes_a_gap=following not in (None, job.time + self._cadence),
            )
        elif ending == "failed":
            self.remakes.note_failed(job.time)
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
        is_first = self.remakes.first_outdated is None and slot == min(self._open, default=slot)
        return is_first and self._published == slot - self._cadence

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

    def has_no_room_for(self, item: Input) -> bool:
        """Say whether a published slot has this scan already, or as many of its kind as the site sends."""
        slot = slot_of(item.time, self._cadence)
        sent = self.inputs(slot, item.site)
        if any((each.scans, each.quantities) == (item.scans, item.quantities) for each in sent):
            return True
        counts = _files_by_quantity(sent)
        usual = self._usual(item.site, slot) | self._usual(item.site, datetime.max.replace(tzinfo=UTC))
        return self._ledger.slot(slot).revision > 0 and all(counts[name] >= usual[name] > 0 for name in item.quantities)

    def _resting(self, now: datetime) -> set[datetime]:
        """Return the slots that keep taking the process down with them. They are tried ever more rarely."""
        rests = {slot: (row.attempted or 0, min(2.0**row.attempts * 10, 86400)) for slot, row in self._suspects.items()}
        return {slot for slot, (since, seconds) in rests.items() if 0 <= now.timestamp() - since < seconds}

    def _follows_a_short_gap(self, slot: datetime) -> bool:
        return self._published is None or 1 < (slot - self._published) / self._cadence <= _SHORT_GAP

    def _is_recent(self, oldest: datetime, slot: datetime) -> bool:
        return slot - oldest <= _SHORT_GAP * self._cadence

    def _is_old_slot_due(self, slot: datetime, slots: list[datetime], now: datetime) -> bool:
        """A site that has sent one of the next slots has passed this one over."""
        return now >= self._deadline(slot) or any(map(self._is_complete, slots[:_SLOTS_REMEMBERED]))

    def _deadline(self, slot: datetime) -> datetime:
        opened = self._open[slot]
        if self._awaits_others(slot):
            # What a fast clock has opened waits until the other sites are overdue, or one of them starts the wait.
            return max(opened, slot + self._cadence) + self._cadence + self._wait
        if self._published and slot < self._published and not self._awaited(slot)[1]:
            # Later totals lack its rain, and the sites that are missing have most likely passed it over.
            return opened + min(self._wait, _BRIEFLY)
        return opened + self._wait

    def _has_only_early_sites(self, slot: datetime) -> bool:
        inputs = self.inputs(slot) if self.early_sites else []
        return bool(inputs) and all(self._is_early(item.site, slot) for item in inputs)

    def _is_early(self, site: str, slot: datetime) -> bool:
        return site in self.early_sites and self.early_sites[site] <= slot

    def _awaits_others(self, slot: datetime) -> set[str]:
        """Return the sites on time that have sent lately, if only early sites have sent an unpublished slot."""
        if not self._has_only_early_sites(slot) or self._ledger.slot(slot).revision:
            return set()
        lately = min(slot, self._open[slot]) - _SLOTS_REMEMBERED * self._cadence - self._wait
        scans = {site: self._ledger.last_scan(site) for site in self._sites if not self._is_early(site, slot)}
        return {site for site, last in scans.items() if last and lately <= last < slot}

    def _job(self, wanted: datetime, now: datetime, resting: set[datetime]) -> SlotJob:
        slot = wanted if self.remakes.first_outdated in resting else self.remakes.go_back_for(wanted)
        inputs, row = self.inputs(slot), self._ledger.slot(slot)
        # After a crash the manifest may be there, though the ledger has not noted what the slot outdates.
        is_outdated = row.attempts > 0 or self.remakes.is_outdated(slot)
        partial, points = self.partial_sites(slot, inputs), self.remakes.restart_points(slot)
        return SlotJob(slot, tuple(inputs), row.revision, partial, self.is_live(slot, now), is_outdated, points)

    def _begins_a_gap(self, job: SlotJob, previous: datetime | None) -> bool:
        if previous is None:
            return by_site(job.inputs).keys() < self._sites.keys()
        sent, before = by_site(job.inputs), by_site(self.inputs(previous))
        return previous + self._cadence < job.time or any(
            len(sent.get(site, ())) < len(before[site]) for site in before
        )

    def _is_complete(self, slot: datetime) -> bool:
        return not any(self._awaited(slot))

    def _awaited(self, slot: datetime) -> tuple[list[str], list[str]]:
        """Return the sites that have yet to begin, and those that have yet to finish."""
        inputs, row = self.inputs(slot), self._ledger.slot(slot)
        sent = by_site(inputs)
        # A revision waits only for the rest of what has begun to come.
        awaited = {item.site for item in inputs[row.inputs :]} | (set() if row.revision else self._expected(slot))
        unfinished = (site for site in awaited & sent.keys() if not self.has_sent_all(slot, sent[site]))
        return sorted((awaited | self._awaits_others(slot)) - sent.keys()), sorted(unfinished)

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
