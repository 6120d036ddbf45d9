"""The ground and the air round the radars."""

from datetime import datetime
from typing import NamedTuple

from radard.geometry.terrain import Terrain
from radard.model import Volume
from radard.settings.config import Config
from radard.settings.site import SiteSettings


class FreezingLevel(NamedTuple):
    height_m: float | None = None
    """Above sea level."""
    source: str | None = None
    trouble: str | None = None
    """What the operator should know, such as that the newest sounding is stale."""


class Surroundings:
    """Safe to use from any thread."""

    def __init__(self, config: Config) -> None:
        self._config = config

    def terrain(self, site: SiteSettings, volume: Volume) -> Terrain | None:
        return None

    def freezing_level(self, time: datetime) -> FreezingLevel:
        return FreezingLevel()

    def problems(self, site: SiteSettings | None, volume: Volume | None) -> list[str]:
        """Return what `radard check` should say: of the settings alone, or of one site's terrain."""
        return []
