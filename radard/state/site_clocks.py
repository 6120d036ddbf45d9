"""Notice a site whose clock is wrong. A state machine that is handed the time, and keeps its state in the ledger.

A scan's delay is the time from its date to its arrival. A clock shows its error in one of five ways:

- ahead: a scan comes before it was measured, or all but, after a jump in its site's dates;
- leading: slot after slot, a site is so far before all the others that the wait ends without them;
- late: a site's scans come at the usual pace, but each is overdue;
- slipped: a site sends its last slot or two again, and from then on is that much later;
- fallen back: a site sends scans for older times, in place of new ones.

Only the last costs files, since they would replace the past with the present. A corrected copy of an old scan looks the
same, until the site's next scan shows that its series goes on unbroken. The copy is then read again.
"""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple, Self

import structlog

from radard.model.inputs import Input
from radard.model.options import spell_duration
from radard.model.times import slot_of, spell_time
from radard.settings.config import Config
from radard.state.ledger import Ledger

log = structlog.get_logger()

Kind = Literal["ahead", "leading", "late", "slipped", "fallen back"]

_TOLERANCE_S = 30
_SLOTS_REMEMBERED = 4
_FAULTS_REMEMBERED = 20
_EXPLANATIONS: dict[Kind, str] = {
    "ahead": "its scans are dated at least {} ahead",
    "leading": "it sends each slot {} before all other sites, so that network.wait would end without them",
    "late": "its scans arrive {} after their time",
    "slipped": "its dates have slipped back by {}",
    "fallen back": "its scans have gone back by {}, and are kept out unless its next scan shows them to be corrections",
}


class ClockFault(NamedTuple):
    kind: Kind
    error_s: float
    """Positive if the clock is ahead."""

    def __str__(self) -> str:
        size_s = abs(self.error_s)
        unit_s = next((unit_s for unit_s in (86400, 3600, 60) if size_s >= 2 * unit_s), 1)
        size = timedelta(seconds=unit_s * round(size_s / unit_s))
        return f"{_EXPLANATIONS[self.kind].format(spell_duration(size))}; check the clocks and utc_offset"


class Verdict(NamedTuple):
    refusal: str | None = None
    frees: datetime | None = None
    """The site's files that were refused from this time on are corrections after all."""


class _Delivery(NamedTuple):
    """A site's first file for a slot. Times are in seconds."""

    slot: float
    came: float

    @property
    def delay_s(self) -> float:
        return self.came - self.slot


@dataclass
class _Setback:
    """The files that came from `start` to `end` with a delay over the limit are wrongly dated."""

    start: float
    first_slot: float
    limit_s: float
    awaited_slot: float
    """The one that the site should have sent. If it comes after all, the clock was right."""
    behind_others_s: float
    """How far the other sites were ahead of this one before."""
    last_slot: float
    last_came: float
    end: float | None = None

    def covers(self, file: _Delivery) -> bool:
        if self.first_slot == self.last_slot and file.slot == self.awaited_slot:
            return False
        return self.end is not None and self.start <= file.came < self.end and file.delay_s > self.limit_s


@dataclass
class _Clock:
    offset_s: float
    """That of the settings. If it changes, what was learned is void."""
    heard: float = 0
    fault: ClockFault | None = None
    early_from: float | None = None
    """The first slot that it sent too early, while its clock is ahead."""
    right_again_s: float | None = None
    """A clock that is ahead or has slipped counts as wrong until the delay has come back to this."""
    last_repeat: float = 0
    """When it last sent one of its newest slots over again."""
    newest: list[_Delivery] = field(default_factory=list)
    """Of the last slots that were the site's newest when they came."""
    last_new: float = 0
    """When a file for its newest slot last came."""
    last_old: _Delivery | None = None
    setbacks: list[_Setback] = field(default_factory=list)
    times_ahead: list[list[float]] = field(default_factory=list)
    """From when to when its files were refused as too far ahead, while those of other sites were not."""

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        clock = cls(**stored)
        clock.fault, clock.last_old = (
            clock.fault and ClockFault(*clock.fault),
            clock.last_old and _Delivery(*clock.last_old),
        )
        clock.newest = [_Delivery(*each) for each in clock.newest]
        clock.setbacks = [_Setback(**each) for each in stored["setbacks"]]
        return clock

    @property
    def setback(self) -> _Setback | None:
        return next((each for each in self.setbacks if each.end is None), None)


class SiteClocks:
    def __init__(self, config: Config, ledger: Ledger) -> None:
        self._ledger, self._cadence, self._max_ahead = ledger, config.slot, config.max_ahead
        self._slot_s, self._wait_s = config.slot.total_seconds(), config.wait.total_seconds()
        self._overdue_s = config.overdue_after.total_seconds()
        self._clocks: dict[str, _Clock] = {}
        for site in config.sites:
            stored, offset_s = ledger.fact(f"clock {site.id}"), (site.slot_offset - site.utc_offset).total_seconds()
            clock = _Clock.from_json(json.loads(stored)) if stored else None
            self._clocks[site.id] = clock if clock and clock.offset_s == offset_s else _Clock(offset_s)
        self.early_sites = {site: _time(clock.early_from) for site, clock in self._clocks.items() if clock.early_from}
        """Is kept up to date."""

    def is_sending(self, site: str, now: datetime) -> bool:
        """Say whether a new scan has come lately, whatever its date."""
        return now.timestamp() - self._clocks[site].heard <= self._overdue_s

    def fault(self, site: str, now: datetime) -> ClockFault | None:
        """Nothing is known of a silent site's clock. Safe to call from any thread."""
        return self._clocks[site].fault if self.is_sending(site, now) else None

    def note_future(self, site: str, dated: datetime, came: datetime, now: datetime) -> None:
        """Take note of a scan that is refused for being dated too far ahead."""
        clock, came_s = self._clocks[site], came.timestamp()
        clock.heard = max(clock.heard, came_s)
        if any(self.is_sending(other, now) for other in self._clocks.keys() - {site, *self.early_sites}):
            if not clock.times_ahead or came_s > clock.times_ahead[-1][1] + self._overdue_s:
                clock.times_ahead = [*clock.times_ahead[1 - _FAULTS_REMEMBERED :], [came_s, came_s]]
            clock.times_ahead[-1] = [min(clock.times_ahead[-1][0], came_s), max(clock.times_ahead[-1][1], came_s)]
        self._set_fault(site, ClockFault("ahead", (dated - now).total_seconds()), dated.timestamp())
        self._save(site)

    def judge(
        self, item: Input, measured: datetime, came: datetime, now: datetime, has_no_room_for: Callable[[Input], bool]
    ) -> Verdict:
        """Take note of a scan that has not come before, and say whether its date can be believed."""
        clock = self._clocks[item.site]
        file = _Delivery(slot_of(item.time, self._cadence).timestamp(), came.timestamp())
        if measured - came > self._max_ahead and any(start <= file.came <= end for start, end in clock.times_ahead):
            # Its date has come since, but that does not make it right.
            return Verdict(f"it is dated {spell_time(item.time)}, which was in the future when it came")
        clock.heard = max(clock.heard, file.came)
        if self._is_set_back(item.site, file, lambda: has_no_room_for(item)):
            verdict = Verdict(f"it is dated {spell_time(item.time)}, and its radar's clock seemed to have fallen back")
        else:
            verdict = Verdict(frees=self._withdraw_setback(clock, file))
            self._follow(item.site, file, (measured - now).total_seconds())
        self._save(item.site)
        return verdict

    def _is_set_back(self, site: str, file: _Delivery, has_no_room: Callable[[], bool]) -> bool:
        clock = self._clocks[site]
        if any(each.covers(file) for each in clock.setbacks):
            return True
        if (setback := clock.setback) is None:
            if has_begun := self._has_fallen_back(site, file, has_no_room):
                self._begin_setback(site, file)
            return has_begun
        if file.came < setback.start:
            return False
        if self._is_right_again(site, file, setback):
            setback.end = file.came
            return False
        # One odd file, as in a backlog, is no reason to refuse late files that have a place.
        is_alike = abs(file.delay_s - (setback.start - setback.first_slot)) < self._slot_s / 2
        if is_wrong := setback.first_slot != setback.last_slot or is_alike or has_no_room():
            setback.last_slot, setback.last_came = max(setback.last_slot, file.slot), max(setback.last_came, file.came)
        return is_wrong

    def _has_fallen_back(self, site: str, file: _Delivery, has_no_room: Callable[[], bool]) -> bool:
        """A late file looks the same, unless its place is taken or it is the second to come at a feed's pace."""
        clock = self._clocks[site]
        if not clock.newest or file.came <= clock.last_new:
            return False
        newest = clock.newest[-1]
        if file.slot > newest.slot - 2 * self._slot_s or file.delay_s <= 2 * self._slot_s:
            if file.slot <= newest.slot and file.came - newest.came > self._slot_s / 2 and has_no_room():
                clock.last_repeat = file.came
            return False
        last = clock.last_old
        if last and last.slot == file.slot and clock.last_new < last.came <= file.came < last.came + self._slot_s / 2:
            # The slot had room for the file just before. How many a site sends may not be known yet.
            return False
        if self._ledger.inputs(slot := _time(file.slot), slot + self._cadence, site):
            return has_no_room()
        if last is None or last.came <= clock.last_new or last.slot != file.slot:
            clock.last_old = file
        return last is not None and last.came > clock.last_new and self._is_steady(last, file)

    def _begin_setback(self, site: str, file: _Delivery) -> None:
        clock = self._clocks[site]
        usual_s, newest = min(each.delay_s for each in clock.newest), clock.newest[-1].slot
        behind_s = max(self._newest_of_others(site) - newest, 0)
        limit_s = max((usual_s + file.delay_s) / 2, 2 * self._slot_s)
        setback = _Setback(file.came, file.slot, limit_s, newest + self._slot_s, behind_s, file.slot, file.came)
        clock.setbacks = [*clock.setbacks[1 - _FAULTS_REMEMBERED :], setback]
        self._set_fault(site, ClockFault("fallen back", -max(file.delay_s - usual_s, newest - file.slot)), file.slot)

    def _is_right_again(self, site: str, file: _Delivery, setback: _Setback) -> bool:
        """A wrong clock reaches the site's newest slot too in the end, but by then the others have moved on."""
        newest = self._clocks[site].newest[-1].slot
        follows_on = 0 <= file.slot - setback.last_slot <= self._slot_s
        is_left_behind = self._newest_of_others(site) - file.slot >= setback.behind_others_s + 2 * self._slot_s
        if file.slot < newest or (follows_on and is_left_behind):
            return False
        if file.slot == setback.awaited_slot < setback.last_slot and file.came >= setback.last_came:
            # A clock goes forward, so this is a backlog in no order.
            return True
        was_one_slot = setback.first_slot == setback.last_slot
        return file.delay_s <= setback.limit_s or (was_one_slot and file.slot <= newest + self._slot_s)

    def _withdraw_setback(self, clock: _Clock, file: _Delivery) -> datetime | None:
        """Return the start of a setback that this file, which is believed, shows to have been none."""
        for each in clock.setbacks:
            was_brief = each.last_came - each.start < self._slot_s / 2 or each.first_slot == each.last_slot
            goes_on = each.end == file.came and file.slot <= each.awaited_slot
            if goes_on or (each.end is not None and was_brief and file.slot == each.awaited_slot):
                clock.setbacks.remove(each)
                return _time(each.start)
        return None

    def _follow(self, site: str, file: _Delivery, lead_s: float) -> None:
        """Only a site's newest scans tell of its clock. Older ones are late files or a backlog."""
        clock = self._clocks[site]
        if clock.setback or (clock.newest and file.slot < clock.newest[-1].slot):
            return
        clock.last_new = max(clock.last_new, file.came)
        if site in self.early_sites and clock.last_repeat == file.came:
            # A fast clock that is put right sends its newest slot a second time.
            clock.newest = clock.newest[:-1]
        if is_new_slot := not clock.newest or file.slot > clock.newest[-1].slot:
            clock.newest = [*clock.newest[1 - _SLOTS_REMEMBERED :], file]
        delay_s = clock.newest[-1].delay_s
        error_s = max(lead_s, self._jump_s(clock) if lead_s > -self._slot_s / 4 else 0)
        if (
            clock.fault
            and clock.right_again_s is not None
            and (clock.right_again_s - delay_s) * clock.fault.error_s > 0
        ):
            return
        if error_s > _TOLERANCE_S:
            self._set_fault(site, ClockFault("ahead", error_s), file.slot)
            clock.right_again_s = delay_s + error_s / 2
        elif is_new_slot and clock.fault is None and (slip_s := self._slip_s(clock)):
            self._set_fault(site, ClockFault("slipped", -slip_s), file.slot)
            clock.right_again_s = delay_s - slip_s / 2
        elif is_new_slot or (clock.fault and clock.fault.kind == "fallen back"):
            self._set_fault(site, self._lateness(clock) or self._lead(site), file.slot)

    def _jump_s(self, clock: _Clock) -> float:
        """Return by how much the dates have run ahead, if a site has passed over a slot without a pause in sending."""
        *earlier, last = clock.newest
        if (
            not earlier
            or last.slot - earlier[-1].slot <= self._slot_s
            or last.came - earlier[-1].came < self._slot_s / 2
        ):
            return 0
        jump_s = min(each.delay_s for each in earlier) - last.delay_s
        return jump_s if jump_s > 0.75 * self._slot_s else 0

    def _slip_s(self, clock: _Clock) -> float:
        """Return by how much the delay has grown, if a site has filled the time with a slot that it had sent before."""
        *earlier, last = clock.newest
        if not earlier or clock.last_repeat < earlier[-1].came or last.slot - earlier[-1].slot > self._slot_s:
            return 0
        slip_s = last.delay_s - earlier[-1].delay_s
        return slip_s if slip_s > 0.75 * self._slot_s else 0

    def _lateness(self, clock: _Clock) -> ClockFault | None:
        if len(clock.newest) < 2 or (delay_s := clock.newest[-1].delay_s) <= self._overdue_s:
            return None
        is_known = clock.fault is not None and clock.fault.kind == "late"
        return ClockFault("late", -delay_s) if is_known or self._is_steady(*clock.newest[-2:]) else None

    def _lead(self, site: str) -> ClockFault | None:
        """It takes two other sites to outvote one. Their backlog, which comes all at once, does not count."""
        clock, limit_s = self._clocks[site], min(self._wait_s, 0.9 * self._slot_s)
        others = [{each.slot: each.came for each in own.newest} for own in self._clocks.values() if own is not clock]
        firsts = []
        for own in clock.newest:
            if len(times := [other[own.slot] for other in others if own.slot in other]) >= 2:
                firsts.append((own.came, min(times)))
        if len(firsts) < 2:
            return None
        leads_s = [theirs - own for own, theirs in firsts[-2:]]
        # A site that has only just been found leading is not let off at the first small gain.
        least_s = limit_s / 2 if clock.fault and clock.fault.error_s > 0 else limit_s
        is_steady = abs(leads_s[1] - leads_s[0]) < min(leads_s) / 2 and firsts[-1][1] - firsts[-2][1] > min(leads_s) / 2
        is_still_first = self._newest_of_others(site) <= clock.newest[-1].slot
        return ClockFault("leading", leads_s[1]) if min(leads_s) > least_s and is_steady and is_still_first else None

    def _is_steady(self, earlier: _Delivery, later: _Delivery) -> bool:
        """Say whether two slots came as far apart as they are dated."""
        return 0 < later.slot - earlier.slot <= 2 * self._slot_s and (
            abs(later.delay_s - earlier.delay_s) < self._slot_s / 2
        )

    def _newest_of_others(self, site: str) -> float:
        others = (clock for name, clock in self._clocks.items() if name != site and name not in self.early_sites)
        return max((clock.newest[-1].slot for clock in others if clock.newest), default=0)

    def _set_fault(self, site: str, fault: ClockFault | None, slot: float) -> None:
        clock = self._clocks[site]
        if fault and (clock.fault is None or clock.fault.kind != fault.kind):
            log.warning("site clock in doubt", site=site, seconds=round(fault.error_s), reason=str(fault))
        elif clock.fault and not fault:
            log.info("site clock right", site=site)
        clock.fault, clock.right_again_s = fault, None
        if fault and fault.error_s > 0:
            clock.early_from = min(clock.early_from or slot, slot)
            self.early_sites[site] = _time(clock.early_from)
        else:
            clock.early_from = None
            self.early_sites.pop(site, None)

    def _save(self, site: str) -> None:
        clock = self._clocks[site]
        self._ledger.note_fact(f"clock {site}", json.dumps(vars(clock), default=asdict))


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
