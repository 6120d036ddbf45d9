"""Random schedules for the simulation: when each file of a small network arrives, and what befalls the daemon.

Times are seconds after noon. A seed gives one schedule.
"""

import random
from dataclasses import dataclass, field, replace

from radard.state.remakes import RECENT_SLOTS

SLOT_S = 300
SITES = ("west", "east", "north")


@dataclass(frozen=True)
class File:
    site: str
    number: int
    """Of the slot in which it was measured, which decides its rain."""
    part: int
    comes: float
    clock_error_s: int = 0
    edition: int = 0
    """A corrected copy has other rain."""
    copy: int = 0
    is_misplaced: bool = False
    is_broken: bool = False
    is_usable: bool = True

    @property
    def dated(self):
        return self.number * SLOT_S + 60 * self.part + self.clock_error_s


@dataclass(frozen=True)
class Fault:
    kind: str
    site: str | None
    start: float
    end: float
    """It must show by then."""


@dataclass
class Schedule:
    seed: int
    parts: dict[str, int]
    """The files that each site sends for a slot."""
    wait_s: int
    slots: int
    delays_s: dict[str, int]
    """From a slot's time to the site's last file."""
    is_inbox_tidied: bool
    files: list[File] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    mishaps: list[tuple[float, str, float]] = field(default_factory=list)
    """When the daemon is killed, stopped or reloaded, and for how long it is away."""

    @property
    def overdue_s(self):
        return 3 * SLOT_S + self.wait_s

    def is_away(self, start, end):
        return any(away_s and time < end and start < time + away_s for time, _, away_s in self.mishaps)

    def change(self, site, numbers, how):
        """Replace each file of these slots by those that `how` returns. No site means all."""
        chosen = {each for each in self.files if site in (None, each.site) and each.number in numbers}
        self.files = [new for each in self.files for new in (how(each) if each in chosen else [each])]

    def due(self, site, number):
        """Return when the site's files for a slot have all come on an ordinary day."""
        return number * SLOT_S + self.delays_s[site] + 21


def draw(seed):
    chance = random.Random(seed)
    sites, is_long = SITES[: chance.choice([1, 2, 2, 3, 3])], chance.random() < 0.08
    schedule = Schedule(
        seed,
        parts={site: chance.choice([1, 1, 1, 2]) for site in sites},
        wait_s=chance.choice([120, 300, 300, 600]),
        slots=chance.randint(17, 24) if is_long else chance.randint(4, 9),
        delays_s={site: chance.randint(200, 260) for site in sites},
        is_inbox_tidied=not is_long and chance.random() < 0.2,
    )
    for site, parts in schedule.parts.items():
        for number in range(schedule.slots):
            last = schedule.due(site, number) - chance.uniform(1, 21)
            schedule.files += [File(site, number, part, last - 60 * (parts - 1 - part)) for part in range(parts)]
    # A wrong clock is known by its site's history, so the files of that site come as they should.
    odd_site = chance.choice(sites) if chance.random() < 0.4 else None
    if odd_site:
        chance.choice(_SITE_FAULTS)(schedule, chance, odd_site)
    if others := [site for site in sites if site != odd_site]:
        for trouble in chance.choices(_FEED_FAULTS, k=chance.randint(1, 3)) + [_long_outage] * is_long:
            trouble(schedule, chance, chance.choice(others + [None] * (odd_site is None)))
    for _ in range(chance.choice([0, 1, 1, 2, 3]) if schedule.files else 0):
        time, kind = chance.choice(schedule.files).comes + chance.uniform(-1, 3), chance.choice(_MISHAPS)
        away_s = chance.uniform(1, schedule.slots * SLOT_S) if kind == "stop" else 0
        schedule.mishaps.append((time, kind, away_s))
    schedule.files.sort(key=lambda each: each.comes)
    return schedule


_MISHAPS = ("kill", "kill while writing", "kill before the ledger knows", "reload", "stop")


def _stretch(schedule, chance, longest, first=0):
    start = chance.randrange(first, schedule.slots)
    return range(start, min(start + chance.randint(1, longest), schedule.slots))


def _lost(schedule, chance, site):
    numbers = _stretch(schedule, chance, 6)
    schedule.change(site, numbers, lambda _: [])
    schedule.faults.append(Fault("outage", site, numbers[0] * SLOT_S, numbers.stop * SLOT_S + 100))


def _outage(schedule, chance, site, numbers=None):
    """The files are kept back, and then come in a rush: in order, newest first or anyhow."""
    numbers = numbers or _stretch(schedule, chance, 6)
    back, pace_s = numbers.stop * SLOT_S + chance.uniform(150, 290), chance.choice([0.01, 1, 5])
    place = chance.choice([lambda n: n - numbers[0], lambda n: numbers.stop - n, lambda _: chance.uniform(0, 9)])

    def keep_back(each):
        return [replace(each, comes=max(each.comes, back + pace_s * (place(each.number) + chance.random())))]

    schedule.change(site, numbers, keep_back)
    schedule.faults.append(Fault("outage", site, numbers[0] * SLOT_S, back - 1))


def _long_outage(schedule, chance, site):
    start = chance.randint(0, schedule.slots - RECENT_SLOTS - 3)
    _outage(schedule, chance, site, range(start, chance.randint(start + RECENT_SLOTS + 1, schedule.slots - 1)))


def _late(schedule, chance, site):
    def delay(each):
        return [replace(each, comes=each.comes + chance.uniform(0, 4 * SLOT_S) * (chance.random() < 0.7))]

    schedule.change(site, _stretch(schedule, chance, 2), delay)


def _repeated(schedule, chance, site):
    def repeat(each):
        return [each, replace(each, comes=each.comes + chance.uniform(0, 3 * SLOT_S), copy=chance.randrange(1, 10**6))]

    schedule.change(site, _stretch(schedule, chance, 2), repeat)


def _corrected(schedule, chance, site):
    """A correction is known for one by the scans that follow it, so some are left to come."""
    number = chance.randrange(schedule.slots - 2)
    comes = chance.uniform(number + 1, min(number + 6, schedule.slots - 1)) * SLOT_S
    edition = chance.randrange(1, 10**6)
    schedule.change(site, [number], lambda each: [each, replace(each, comes=comes, edition=edition)])


def _broken(schedule, chance, site):
    site, number = site or next(iter(schedule.parts)), chance.randrange(schedule.slots)
    comes = number * SLOT_S + chance.uniform(0, SLOT_S)
    schedule.files.append(File(site, -1, 0, comes, copy=chance.randrange(10**6), is_broken=True, is_usable=False))
    schedule.faults.append(Fault("broken file", site, comes, comes + 150))


def _set_clock(schedule, site, numbers, error_s, kind, is_usable):
    schedule.change(site, numbers, lambda each: [replace(each, clock_error_s=error_s, is_usable=is_usable)])
    schedule.faults.append(Fault(kind, site, numbers[0] * SLOT_S, schedule.due(site, numbers[-1]) + 30))


def _fast_clock(schedule, chance, site):
    _set_clock(schedule, site, _stretch(schedule, chance, 6, first=1), SLOT_S, "fast clock", is_usable=True)


def _far_ahead(schedule, chance, site):
    error_s = chance.choice([3, 4, 12]) * SLOT_S
    _set_clock(schedule, site, _stretch(schedule, chance, 5, first=1), error_s, "clock far ahead", is_usable=False)


def _fallen_back(schedule, chance, site):
    numbers = _stretch(schedule, chance, 16, first=3)
    error_s = -chance.randint(3, min(numbers[0], 12)) * SLOT_S + chance.choice([0, 0, 7])
    _set_clock(schedule, site, numbers, error_s, "clock fallen back", is_usable=False)


def _misplaced(schedule, chance, site):
    numbers = _stretch(schedule, chance, 3)
    schedule.change(site, numbers, lambda each: [replace(each, is_misplaced=True)])
    schedule.faults.append(Fault("misplaced", site, numbers[0] * SLOT_S, schedule.due(site, numbers[-1]) + 30))


_FEED_FAULTS = (_lost, _outage, _outage, _late, _late, _repeated, _corrected, _broken)
_SITE_FAULTS = (_fast_clock, _fast_clock, _far_ahead, _fallen_back, _fallen_back, _misplaced)
