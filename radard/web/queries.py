"""The parameters of each request. Those that a request does not know are ignored."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from radard.render.settings import Palette
from radard.settings.site import COMPOSITE


def _in_utc(time: datetime) -> datetime:
    if not 1900 < time.year < 9000:
        raise ValueError("is out of range")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


Time = Annotated[datetime, AfterValidator(_in_utc)]
Name = Annotated[str, Field(max_length=200)]
Number = Annotated[int, Field(ge=0, le=999)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-720, le=720)]


class Query(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class PeriodQuery(Query):
    until: Time | None = None


class SlotQuery(Query):
    time: Time


class BandQuery(SlotQuery):
    product: Name = "vmi"
    scope: Name = COMPOSITE
    band: Number = 0
    rain: bool = False
    """Turn reflectivity into rain rate, or `rain_forecast` into the mean rate since the band before."""


class FrameQuery(BandQuery):
    palette: Palette | None = None


class PointQuery(BandQuery):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-360, le=360)


class ChanceQuery(SlotQuery):
    band: Number = 0


class FeatureQuery(SlotQuery):
    id: Annotated[str, Field(max_length=1000)]
    """Of a catchment or a storm cell."""


class SectionQuery(SlotQuery):
    from_latitude: Latitude
    from_longitude: Longitude
    to_latitude: Latitude
    to_longitude: Longitude


class TownsQuery(Query):
    zoom: int = Field(ge=0, le=16)
    x: int = Field(ge=-(2**17), le=2**17)
    y: int = Field(ge=0, le=2**16)


class TextQuery(Query):
    text: Name


class SearchQuery(TextQuery):
    west: Longitude
    south: Latitude
    east: Longitude
    north: Latitude


class SiteQuery(Query):
    site: Name


class SweepQuery(SlotQuery):
    site: Name
    sweep: Number = 0


class SweepPictureQuery(SweepQuery):
    view: Literal["before", "after", "removed"] = "after"
    palette: Palette | None = None
