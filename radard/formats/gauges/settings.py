"""What a gauge export may leave unsaid."""

from datetime import timedelta
from typing import Annotated, Literal

import pyproj
from pydantic import Field, field_validator

from radard.formats.gauges.times import DateOrder, zone_named
from radard.formats.text import CodePage
from radard.model.options import AnyCase, Duration, Location, Settings


class GaugeFileSettings(Settings):
    stations: Location | None = Field(None, description="A CSV list of the gauges' positions; it overrules the files.")
    crs: str | None = Field(None, description='The system of coordinates headed x and y, such as "EPSG:25832".')
    time_zone: str | None = Field(
        None, description='For files that state none: "UTC", "+01:00", or "Europe/Rome" with its summer time.'
    )
    date_order: Annotated[DateOrder | None, AnyCase] = Field(
        None, description="How to read 01/02/2024 or 01/02/24. Without it, a file that leaves it open is refused."
    )
    stamp: Annotated[Literal["end", "start"], AnyCase] = Field(
        "end", description="Which end of its interval an amount's time marks, unless the heading says so."
    )
    interval: Duration | None = Field(
        None,
        ge=timedelta(seconds=1),
        le=timedelta(days=1),
        description="The time that each amount covers. Without it, the usual step between a gauge's rows.",
    )
    running_totals: bool | None = Field(
        None, description="Whether the values are running totals. Without it, the heading or a steady rise tells."
    )
    column: str | None = Field(None, description="The heading of the rain amounts, where it is not plain which.")
    code_page: CodePage | None = Field(
        None,
        description='Of files that are not Unicode, such as "windows-1250". Default: Windows-1252, with a warning.',
    )

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and zone_named(name) is None:
            raise ValueError('is no time zone; write "UTC", "+01:00" or "Europe/Rome"')
        return name

    @field_validator("crs")
    @classmethod
    def _known_crs(cls, crs: str | None) -> str | None:
        try:
            return crs if crs is None or pyproj.CRS(crs) else None
        except pyproj.exceptions.CRSError as error:
            raise ValueError('is no system of coordinates; write one such as "EPSG:25832"') from error
