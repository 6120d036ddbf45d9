"""The `[products.nowcast]` and `[products.srt]` tables."""

from typing import Annotated, Protocol, TypeVar

from pydantic import AfterValidator, Field

from radard.model.options import Settings
from radard.products.rain_rate import RainSettings

LONGEST_HOURS = 72

Number = TypeVar("Number", int, float)


def _in_order(numbers: tuple[Number, ...]) -> tuple[Number, ...]:
    return tuple(sorted(set(numbers)))


class NowcastSettings(Settings):
    leads_minutes: Annotated[tuple[Annotated[int, Field(ge=1, le=180)], ...], AfterValidator(_in_order)] = Field(
        tuple(range(5, 61, 5)), min_length=1, max_length=60, description="The lead times, one band each."
    )


class TotalSettings(Settings):
    hours: Annotated[tuple[Annotated[float, Field(ge=0.1, le=LONGEST_HOURS)], ...], AfterValidator(_in_order)] = Field(
        (1, 3, 6, 12, 24), min_length=1, max_length=12, description="The periods that end at the slot, one band each."
    )
    min_completeness: float = Field(
        0.75, gt=0, le=1, description="A cell that was observed for a smaller share of a period has no total for it."
    )


class MotionSettings(Protocol):
    """The part of the `[products]` table that this package reads."""

    @property
    def nowcast(self) -> NowcastSettings: ...
    @property
    def srt(self) -> TotalSettings: ...
    @property
    def sri(self) -> RainSettings: ...
