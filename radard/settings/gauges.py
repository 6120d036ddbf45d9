"""The `[gauges]` table: where gauge files arrive, how to read them, and how far they may move the totals."""

from pydantic import Field

from radard.formats.gauges.settings import GaugeFileSettings
from radard.model.options import Location


class GaugesSettings(GaugeFileSettings):
    inbox: Location | None = Field(
        None, description="The folder that gauge files arrive in. With it, srt_adjusted is published beside srt."
    )
    min_hours: int = Field(
        3, ge=1, le=24, description="A total's factor comes from the hours of its period, but at least from so many."
    )
    min_pairs: int = Field(5, ge=3, description="With fewer wet hours of gauge and radar than this, the factor is 1.")
    max_factor: float = Field(3, ge=1, le=10, description="The factor stays between this and its inverse.")
