"""The `[[sites]]` tables."""

import re
from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from radard.formats.feed import FeedSettings
from radard.formats.table import FORMATS
from radard.model import Band, Site
from radard.model.options import AnyCase, Location, Offset, Settings, Share
from radard.products.rain_rate import RainSettings
from radard.quality.settings import QualitySettings
from radard.settings.ancillary import TerrainSettings

COMPOSITE = "composite"
"""The scope of the network's products, which no site can take as its id."""

_USUAL_WAVELENGTH_CM: dict[Band, float] = {"X": 3.2, "C": 5.3, "S": 10.7}
_ELEVATION_TOLERANCE_DEG = 0.15
_RADAR_FIELDS = {"id", "latitude", "longitude", "altitude_m", "wavelength_cm", "beam_width_deg", "antenna_speed_deg_s"}
_RADAR_FIELDS |= {"mds_dbm", "radome_corrected", "calibrated_on"}


class SiteProductSettings(Settings):
    sri: RainSettings = Field(RainSettings(), description="Any part of `[products.sri]`, for this site alone.")


class SiteSettings(FeedSettings):
    id: str = Field(description="The site's name in products, logs and metrics: up to 40 letters, digits, - and _.")
    inbox: Location | None = Field(None, description="The folder in which its files arrive, or in folders below it.")
    watch: Annotated[Literal["events", "poll"], AnyCase] = Field(
        "events", description="`poll` for NFS and other shares, which send no events."
    )
    source: str | None = Field(
        None, description='Take only files that name this radar: an identifier such as "behel", or "WMO:06475".'
    )
    elevations_deg: tuple[float, ...] | None = Field(
        None, min_length=1, description="Use only the sweeps within 0.15 degrees of these. Default: all."
    )
    files_per_slot: PositiveInt | None = Field(
        None, description="Files with reflectivity that complete a slot. Default: as many as in its last slots."
    )
    slot_offset: Offset = Field(
        timedelta(0), description='Added to a scan\'s time to find its slot: "30s" for a radar that starts early.'
    )
    utc_offset: Offset = Field(timedelta(0), description='How far the radar\'s clock is ahead of UTC, such as "1h".')
    latitude: float | None = Field(None, ge=-90, le=90, description="Degrees north, WGS 84.")
    longitude: float | None = Field(None, ge=-180, le=360, description="Degrees east, WGS 84.")
    altitude_m: float | None = Field(None, ge=-500, le=9000, description="Of the antenna, above sea level.")
    band: Annotated[Band | None, BeforeValidator(lambda text: str(text).strip().upper())] = Field(
        None, description="Enough in place of a wavelength."
    )
    wavelength_cm: float | None = Field(None, ge=0.8, le=25, description="The radar's wavelength.")
    beam_width_deg: float | None = Field(None, gt=0, le=30, description="Between the half-power points.")
    antenna_speed_deg_s: PositiveFloat | None = Field(None, description="For the system quality index.")
    mds_dbm: float | None = Field(None, lt=0, description="The minimum detectable signal, for the system index.")
    radome_corrected: bool | None = Field(None, description="Whether the radar corrects for its radome's loss.")
    calibrated_on: date | None = Field(None, description="The day of the last electronic calibration.")
    has_noise: bool | None = Field(
        None, description="Whether the receiver's noise is still in the data. Default: true for raw dumps and LAWR."
    )
    offset_db: float = Field(0, ge=-30, le=30, description="By how much the radar reads high; it is subtracted.")
    image_quality: Share = Field(0.5, description="The quality index of images that come without one.")
    terrain: TerrainSettings = Field(TerrainSettings(), description="Any part of `[terrain]`, for this site alone.")
    quality: QualitySettings = Field(QualitySettings(), description="Any part of `[quality]`, for this site alone.")
    products: SiteProductSettings = SiteProductSettings()

    @field_validator("id")
    @classmethod
    def _fit_for_a_file_name(cls, name: str) -> str:
        if not re.fullmatch("[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name):
            raise ValueError("must be 1 to 40 letters (A to Z), digits, - or _, since it becomes part of file names")
        if name.lower() == COMPOSITE:
            raise ValueError("is the name of the network's products; choose another")
        return name

    @field_validator("format")
    @classmethod
    def _known_format(cls, name: str | None) -> str | None:
        if name is not None and name not in FORMATS:
            raise ValueError(f"must be one of {', '.join(FORMATS)}")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude must be given together")
        if self.band and self.wavelength_cm and Site(wavelength_cm=self.wavelength_cm).band != self.band:
            raise ValueError(
                f"a wavelength of {self.wavelength_cm:g} cm is not in {self.band} band; give one of the two"
            )
        return self

    @property
    def feed(self) -> FeedSettings:
        """The part that readers need, which can go to a decoder without all that the rest imports."""
        return FeedSettings.model_construct(**{name: getattr(self, name) for name in FeedSettings.model_fields})

    def describe(self, told: Site) -> Site:
        """Return the radar as its files describe it, overruled by whatever is set here."""
        site = replace(told, **{name: value for name in _RADAR_FIELDS if (value := getattr(self, name)) is not None})
        if self.band and site.band != self.band:
            return replace(site, wavelength_cm=_USUAL_WAVELENGTH_CM[self.band])
        return site

    def uses(self, elevation_deg: float) -> bool:
        chosen = self.elevations_deg
        return chosen is None or any(abs(angle - elevation_deg) <= _ELEVATION_TOLERANCE_DEG for angle in chosen)
