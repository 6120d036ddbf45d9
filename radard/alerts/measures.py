"""What a rule measures, and what one slot shows of it in one catchment."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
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

    @classmethod
    def of(cls, rule: Rule) -> Self:
        return cls(rule.on == "hail", rule.duration, rule.forecast, rule.on == "hail" or rule.statistic == "max")

    @property
    def past(self) -> timedelta:
        return timedelta(0) if self.is_hail else self.duration - self.forecast

    @property
    def unit(self) -> str:
        return "%" if self.is_hail else "mm"

    @cached_property
    def name(self) -> str:
        if self.is_hail:
            return "probability of hail"
        ahead = f" with {spell_duration(self.forecast)} of forecast" if self.forecast else ""
        return f"{'peak' if self.is_maximum else 'mean'} rain in {spell_duration(self.duration)}{ahead}"


class Reading(NamedTuple):
    measure: Measure
    thresholds: Thresholds
    value: float
    """With too little coverage it is a lower bound, which can raise an alert but never end one."""
    coverage: float
    """The share of the area and time that was observed, and at most the share of the area that is observed now."""
    is_known: bool

    def level(self, share: float = 1) -> int:
        """Return the highest level of whose threshold this share is reached."""
        for level in (3, 2, 1):
            if (threshold := self.thresholds[level - 1]) and self.value >= share * threshold:
                return level
        return 0

    def describe(self) -> str:
        name, unit, level = self.measure.name, self.measure.unit, self.level()
        if not (level or self.is_known):
            return f"the {name} is unknown, with {int(100 * self.coverage)} % coverage"
        value = f"{'' if self.is_known else 'about or above '}{self.value:g} {unit}"
        return f"the {name} is {value} ({COLOURS[level]} from {self.thresholds[level - 1]:g} {unit})"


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
