"""The tables that describe the ground and the air."""

from datetime import timedelta
from typing import Annotated, Literal

import pyproj
from pydantic import BeforeValidator, Field, field_validator

from radard.model.options import AnyCase, Duration, Location, Settings

_OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class TerrainSettings(Settings):
    dem: Annotated[tuple[Location, ...], _OneOrMore] = Field(
        (), description="The terrain model: a raster, a folder of tiles, or a list of those, best first."
    )
    mask: Location | None = Field(
        None, description="The land-sea mask: a raster, or a file of polygons. Default: the installed coastlines."
    )
    mask_marks: Annotated[Literal["land", "sea"], AnyCase] = Field(
        "land", description="What the mask's polygons, or its cells other than 0 and nodata, stand for."
    )
    sea_in_dem: Annotated[Literal["unknown", "nodata", "zero", "both"], AnyCase] = Field(
        "unknown", description="Without a mask: how the terrain model shows the sea. `zero` is 0 m or below."
    )
    crs: str | None = Field(
        None, description="The projection of files that name none. Default: degrees, if their bounds allow it."
    )

    @field_validator("crs", mode="before")
    @classmethod
    def _known(cls, value: object) -> str | None:
        if value is None:
            return None
        text = f"EPSG:{value}" if isinstance(value, int) else str(value)
        try:
            pyproj.Transformer.from_crs("EPSG:4326", text)
        except pyproj.exceptions.ProjError:
            raise ValueError('is no known projection; write one such as "EPSG:32633"') from None
        return text


class FreezingLevelSettings(Settings):
    from_radar: bool = Field(
        True,
        description="Find it from the bright band and RHOHV. The other settings serve where the radars cannot tell.",
    )
    height_m: float | None = Field(
        None, ge=-1000, le=8000, description="Above sea level. With soundings, it stands in when none is fresh."
    )
    soundings: Location | None = Field(
        None, description="A folder in which one station's soundings arrive, as Wyoming listings or CSV."
    )
    max_age: Duration = Field(timedelta(hours=24), description="A sounding older than this is stale, and is not used.")
