"""How a catchment's level follows its readings: up at once, and down only after it was observed to stay low."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Literal

from radard.alerts.measures import COLOURS, UNKNOWN, CatchmentReadings
from radard.model.times import spell_time
from radard.settings.alerts import AlertsSettings


@dataclass(frozen=True)
class AlertState:
    """All that is remembered of a catchment. It is stored as JSON, so the names of the fields are fixed."""

    name: str
    level: int = 0
    colour: str = UNKNOWN
    """The level as it is shown."""
    since: str | None = None
    causes: list[str] = field(default_factory=list)
    """The measures that have come near a threshold during the alert. It cannot fall while one is unknown."""
    calm_s: list[float] = field(default_factory=lambda: [0, 0, 0])
    """For how long it has been seen well below yellow, orange and red."""
    counted: str | None = None
    """The last slot that was counted in `calm_s`, so that a revision adds no time."""
    sight: Literal["never", "seen", "lost"] = "never"
    """Whether the radars cover enough of it."""
    last_seen: float = 0
    told: int = 0
    """The level in the last live message."""
    told_lost: bool = False
    references: dict[str, list[str]] = field(default_factory=dict)
    """The CAP messages of the running alert, for the live audience and for exercises."""


def advance(
    old: AlertState, found: CatchmentReadings, time: datetime, cadence: timedelta, settings: AlertsSettings
) -> AlertState:
    """Return the state after a slot. Giving it the same slot again changes nothing."""
    slot, reached, supported = spell_time(time), found.level(), found.level(settings.clear_below)
    known = {reading.measure.name: reading.is_known for reading in found.readings}
    causes = {each.measure.name for each in found.readings if each.level(settings.clear_below)}
    causes.update(name for name in old.causes if name in known)
    # A threshold that has become unreadable may be the very one that raised the alert.
    if found.fault:
        causes.update(old.causes)
    may_fall = found.is_seen and all(known.get(name) for name in causes)
    step_s = cadence.total_seconds() if may_fall and slot != old.counted else 0
    level, needed_s = max(old.level, reached), max(settings.clear_after.total_seconds(), 1)
    calm_s = [each + step_s if supported < n <= level else 0 for n, each in enumerate(old.calm_s, start=1)]
    while level and step_s and calm_s[level - 1] >= needed_s:
        level -= 1
    colour = COLOURS[level] if level or found.is_known else UNKNOWN
    is_lost = old.sight != "never" and time.timestamp() - old.last_seen >= max(needed_s, 2 * cadence.total_seconds())
    return replace(
        old,
        level=level,
        colour=colour,
        since=None if colour == COLOURS[0] else (colour == old.colour and old.since) or slot,
        causes=sorted(causes) if level else [],
        calm_s=[each if n < level else 0 for n, each in enumerate(calm_s)],
        counted=slot if may_fall or reached >= max(level, 1) else old.counted,
        sight="seen" if found.is_seen else "lost" if is_lost else old.sight,
        last_seen=time.timestamp() if found.is_seen else old.last_seen,
    )
