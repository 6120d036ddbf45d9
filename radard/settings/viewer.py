"""The `[viewer]` table."""

import re
import zoneinfo
from datetime import timedelta

from pydantic import Field, field_validator

from radard.model.options import Duration, Location, Settings
from radard.render.settings import PictureSettings

__all__ = ["PictureSettings", "ViewerSettings"]

_TILES = re.compile(r"(?P<origin>https?://(?:\{s\}\.)?(?:[A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(?::[0-9]+)?)?/(?!/)\S*")


class ViewerSettings(Settings):
    history: Duration = Field(timedelta(hours=2), description="How far back the loop goes; at most 288 slots.")
    stale_after: Duration | None = Field(
        None, description="The newest slot is stale at this age. Default: two slots and `network.wait`."
    )
    time_zone: str = Field(
        "UTC",
        description='The zone of the times on the pages: "UTC", "local" for that of each browser, or a name such as '
        '"Europe/Zurich". Each viewer can switch between UTC and local time.',
    )
    tiles: str = Field("", description='A tile server for the background, as "https://host/{z}/{x}/{y}.png".')
    tiles_credit: str = Field("", description="The credit that the tiles' owner asks for, as plain text.")
    overlays: tuple[Location, ...] = Field(
        (), description="Files of lines, areas or points to draw on the map: GeoJSON, GeoPackage or shapefile."
    )

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, text: str) -> str:
        if (wanted := text.strip().replace(" ", "_").lower()) in ("utc", "local"):
            return "UTC" if wanted == "utc" else wanted
        if not (name := next((each for each in zoneinfo.available_timezones() if each.lower() == wanted), None)):
            raise ValueError('must be "UTC", "local", or the name of a time zone such as "Europe/Zurich"')
        return name

    @field_validator("tiles")
    @classmethod
    def _tile_address(cls, text: str) -> str:
        places = set(re.findall(r"\{(.*?)\}", text.replace("{-y}", "{y}"))) - {"s", "r"}
        if text and not (_TILES.fullmatch(text) and places == {"x", "y", "z"}):
            raise ValueError('must be an address with {z}, {x} and {y}, such as "https://host/{z}/{x}/{y}.png"')
        return text

    @property
    def tiles_origin(self) -> str:
        """The one other host that the page may ask, as a content security policy spells it."""
        match = _TILES.fullmatch(self.tiles)
        return (match["origin"] or "").replace("{s}", "*") if match else ""
