"""Look at the headers of some files, and fill in what the settings leave open: sites, cadence and grid."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import pyproj

from radard.formats.feed import FeedSettings
from radard.geometry.extent import Coverage, grid_covering
from radard.geometry.plane import reach_m
from radard.geometry.projection import bearing, corners, to_degrees
from radard.model import Grid, ImageSet, InputError, Observation, Site
from radard.pipeline.assembly import usable_images
from radard.pipeline.cadence import infer_cadence
from radard.pipeline.decoder import Job
from radard.pipeline.decoders import Decoders
from radard.pipeline.identity import Directory, discover, is_named_in
from radard.pipeline.intake import Refusal
from radard.settings.config import Config

_NO_PLACE = "it does not say which radar it is from or where; describe the site in a settings file"


@dataclass(frozen=True)
class Sighting:
    path: Path
    radar: Site
    """As the file describes it."""
    time: datetime
    lowest_deg: float = 0.0
    reach_m: float = 0.0
    gate_length_m: float = 0.0
    image_grid: Grid | None = None
    site: str = ""


@dataclass(frozen=True)
class Plan:
    config: Config
    """With sites and cadence filled in."""
    directory: Directory
    sightings: list[Sighting]
    """Each with its site, and with the time that decides its slot."""
    refusals: dict[Path, Refusal]

    def grid(self) -> Grid:
        """Return the grid as set, or the images' own, or one that covers all sites."""
        settings = self.config.grid
        if grid := settings.written_down():
            return grid
        grids = {sighting.image_grid for sighting in self.sightings}
        if (
            len(grids) == 1
            and (own := grids.pop())
            and not settings.model_fields_set
            and pyproj.CRS(own.crs).is_projected
        ):
            return own
        farthest = {each.site: each for each in sorted(self.sightings, key=lambda each: each.reach_m)}
        return grid_covering([self._coverage(sighting) for sighting in farthest.values()], settings)

    def _coverage(self, sighting: Sighting) -> Coverage:
        if (grid := sighting.image_grid) is None:
            return Coverage(
                self.config.site(sighting.site).describe(sighting.radar), sighting.reach_m, sighting.gate_length_m
            )
        longitude, latitude = to_degrees(grid.crs, (grid.west + grid.east) / 2, (grid.south + grid.north) / 2)
        centre = Site(latitude=float(latitude), longitude=float(longitude))
        reach = float(bearing(centre, *zip(*corners(grid).values(), strict=True))[1].max())
        return Coverage(centre, reach, 2 * reach / (grid.rows**2 + grid.columns**2) ** 0.5)


class Survey:
    def __init__(self, config: Config, decoders: Decoders) -> None:
        self._config, self._decoders = config, decoders
        self._sightings: list[Sighting] = []
        self._refusals: dict[Path, Refusal] = {}

    def look_at(self, paths: Sequence[Path], progress: Callable[[str, int, int], None] = lambda *_: None) -> None:
        pool = ThreadPoolExecutor(self._decoders.count)
        try:
            for done, (path, result) in enumerate(zip(paths, pool.map(self._sight, paths), strict=True), start=1):
                if isinstance(result, Refusal):
                    self._refusals[path] = result
                else:
                    self._sightings.append(result)
                progress("files", done, len(paths))
        finally:
            pool.shutdown(cancel_futures=True)

    def plan(self) -> Plan:
        config, radars = self._config, self._known_radars()
        sites = config.sites or tuple(config.site_with_defaults(name) for name in radars)
        directory, sightings, refusals = Directory(sites, radars), [], dict(self._refusals)
        for sighting in self._sightings:
            try:
                sightings.append(self._assign(sighting, directory))
            except InputError as error:
                refusals[sighting.path] = Refusal(str(error))
        cadence = config.network.slot or infer_cadence((each.site, each.lowest_deg, each.time) for each in sightings)
        network = config.network.model_copy(update={"slot": cadence})
        return Plan(config.model_copy(update={"sites": sites, "network": network}), directory, sightings, refusals)

    def _known_radars(self) -> dict[str, Site]:
        """Start from the files that leave no doubt, so that the order of the files does not matter."""
        found = discover(sighting.radar for sighting in self._sightings)
        if not self._config.sites:
            return found
        return {site.id: radar for site in self._config.sites for radar in found.values() if is_named_in(site, radar)}

    def _assign(self, sighting: Sighting, directory: Directory) -> Sighting:
        radar = sighting.radar
        if not (self._config.sites or radar.is_placed or radar.id):
            raise InputError(_NO_PLACE)
        site = directory.identify(sighting.path, radar)
        if not (sighting.image_grid or site.describe(radar).is_placed):
            raise InputError(f"it does not say where the radar is; set latitude and longitude for site {site.id}")
        directory.learn(site.id, radar)
        return replace(sighting, site=site.id, time=sighting.time - site.utc_offset + site.slot_offset)

    def _sight(self, path: Path) -> Sighting | Refusal:
        sites = self._config.sites
        feeds = [site.feed for site in Directory(sites, {}).candidates(path)] if sites else [FeedSettings()]
        refusals = []
        for feed in dict.fromkeys(feeds):
            try:
                return _summary(path, self._decoders.decode(Job(path, feed, frozenset())).observation)
            except InputError as error:
                refusals.append(Refusal(str(error)))
            except OSError as error:
                refusals.append(Refusal(f"it cannot be read: {error.strerror}"))
        return refusals[0] if refusals else Refusal("its name fits the pattern of no site", outcome="unused")


def _summary(path: Path, observation: Observation) -> Sighting:
    if isinstance(observation, ImageSet):
        return Sighting(path, observation.site, observation.time, image_grid=usable_images(observation)[0].grid)
    lowest = min(observation.sweeps, key=lambda sweep: sweep.elevation_deg)
    reach = max(reach_m(observation.sweeps), 1000)
    return Sighting(path, observation.site, observation.time, lowest.elevation_deg, reach, lowest.gate_length_m)
