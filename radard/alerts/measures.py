"""What a rule measures, and what one slot shows of it in one catchment."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple, Self

from radard.model.options import spell_duration
from radard.settings.alerts import Rule

COLOURS = ("none", "yellow", "orange", "red")
"""A level is an index into these."""
UNKNOWN = "unknown"

Thresholds = tuple[float | None, ...]
"""For yellow, orange and red."""


@dataclass(frozen=True)
class Measure:
    is_hail: bool
    duration: timedelta
    forecast: timedelta
    is_maximum: bool
    chance: int | None = None
    """In per cent. With it, the measure is the total that this share of the ensemble reaches."""

    @classmethod
    def of(cls, rule: Rule) -> Self:
        is_hail = rule.on == "hail"
        return cls(is_hail, rule.duration, rule.forecast, is_hail or rule.statistic == "max", rule.chance)

    @property
    def past(self) -> timedelta:
        return timedelta(0) if self.is_hail else self.duration - self.forecast

    @property
    def unit(self) -> str:
        return "%" if self.is_hail else "mm"

    @cached_property
    def name(self) -> str:
        """The key in stored states and in the table, so it must never change. Messages do not use it."""
        if self.is_hail:
            return "probability of hail"
        ahead = f" with {spell_duration(self.forecast)} of forecast" if self.forecast else ""
        ahead += f" at {self.chance} % chance" if self.chance else ""
        return f"{'peak' if self.is_maximum else 'mean'} rain in {spell_duration(self.duration)}{ahead}"


class Outlook(NamedTuple):
    """What the ensemble says of one threshold."""

    chance: int
    """In per cent."""
    time: datetime | None
    """When it is expected to be reached; None unless the rule's level is reached, and by the forecast."""


class Reading(NamedTuple):
    measure: Measure
    thresholds: Thresholds
    value: float
    """With too little coverage it is a lower bound, which can raise an alert but never end one."""
    coverage: float
    """The share of the area and time that was observed, and at most the share of the area that is observed now."""
    is_known: bool
    fallen_mm: float = 0
    """The part of a total of rain that is observed."""
    outlooks: tuple[Outlook | None, ...] = (None, None, None)
    """For yellow, orange and red, if part of the total is forecast."""

    def level(self, share: float = 1) -> int:
        """Return the highest level of whose threshold this share is reached."""
        for level in (3, 2, 1):
            if (threshold := self.thresholds[level - 1]) and self.value >= share * threshold:
                return level
        return 0

    def is_observed(self, level: int) -> bool:
        """Return whether what it says of a level rests on fallen rain alone. Hail is only ever inferred."""
        if self.measure.forecast:
            return self.fallen_mm >= (self.thresholds[level - 1] or math.inf)
        return not self.measure.is_hail

    def expected(self, level: int) -> datetime | None:
        return outlook.time if (outlook := self.outlooks[level - 1]) else None

    def chance(self, level: int) -> int | None:
        """Return the chance in per cent of hail, or of forecast rain that reaches a level; None if there is none."""
        if self.measure.is_hail:
            return round(self.value)
        return outlook.chance if (outlook := self.outlooks[level - 1]) else None


@dataclass(frozen=True)
class CatchmentReadings:
    """What a slot shows of one catchment."""

    readings: Sequence[Reading]
    is_seen: bool
    """Whether the radars cover enough of it just now."""
    fault: str | None = None

    @property
    def is_known(self) -> bool:
        return not self.fault and all(reading.is_known for reading in self.readings)

    def level(self, share: float = 1) -> int:
        return max((reading.level(share) for reading in self.readings), default=0)

    def leading(self, level: int, causes: Collection[str]) -> Reading | None:
        """Return the reading that an alert of this level rests on: the surest to reach it, or else to hold it."""
        if reaching := [each for each in self.readings if each.level() >= level]:
            return max(reaching, key=lambda each: (each.is_observed(level), each.chance(level) or 0))
        held = [each for each in self.readings if each.measure.name in causes and any(each.thresholds[level - 1 :])]
        return max(held, key=lambda each: (each.chance(level) or 0, each.is_observed(level)), default=None)
