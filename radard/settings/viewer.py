"""The `[viewer]` table."""

import re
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
    tiles: str = Field("", description='A tile server for the background, as "https://host/{z}/{x}/{y}.png".')
    tiles_credit: str = Field("", description="The credit that the tiles' owner asks for, as plain text.")
    overlays: tuple[Location, ...] = Field(
        (), description="Files of lines, areas or points to draw on the map: GeoJSON, GeoPackage or shapefile."
    )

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
