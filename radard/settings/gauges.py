"""The `[gauges]` table: where gauge files arrive, how to read them, and how far they may move the totals."""

from typing import Annotated, Literal

from pydantic import Field

from radard.formats.gauges.settings import GaugeFileSettings
from radard.model.options import AnyCase, Location


class GaugesSettings(GaugeFileSettings):
    inbox: Location | None = Field(
        None, description="The folder that gauge files arrive in. With it, srt_adjusted is published beside srt."
    )
    method: Annotated[Literal["kriging", "mean_field_bias"], AnyCase] = Field(
        "kriging", description="Whether totals are corrected locally, or by one factor for the whole map."
    )
    min_hours: int = Field(
        3,
        ge=1,
        le=24,
        description="The mean field bias comes from at least so many hours. Kriging looks so far back for late gauges.",
    )
    min_pairs: int = Field(
        5, ge=3, description="With fewer wet hours of gauge and radar than this, the mean field bias is 1."
    )
    max_factor: float = Field(
        3,
        ge=1,
        le=10,
        description="The factor stays between this and its inverse. Kriging may exceed it by an error seen at a gauge.",
    )
