"""The ground and the air round the radars."""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import structlog
from cachetools import LRUCache
from shapely.errors import ShapelyError

from radard.formats.dem import Relief, check_raster, read_relief, tiles_in
from radard.formats.land_mask import check_mask, read_sea, sea_by_coastlines
from radard.formats.limits import LimitSettings, in_force
from radard.geometry.beam import effective_radius_m
from radard.geometry.terrain import MAST_M, Terrain
from radard.geometry.terrain_sampling import TerrainPoints
from radard.model import InputError, Mask, Site, Volume
from radard.model.inputs import Stamp, stamp_of
from radard.model.options import spell_duration
from radard.pipeline.side_input import SideInput
from radard.pipeline.soundings import Soundings
from radard.quality.steps import STEPS
from radard.settings.ancillary import TerrainSettings
from radard.settings.config import Config
from radard.settings.site import SiteSettings

log = structlog.get_logger()

_GROUNDS_KEPT = 64
"""Of 11 MB each."""
_REACH_STEP_M = 10_000
_COAST_RAYS, _COAST_BINS = 360, 500
"""The coastlines are sampled more coarsely than terrain, since every site needs them at the start."""
_TERRAIN_WAIT_S = 30
"""For a site's first slot, whose map would lack the correction for blockage."""
_LAUNCH_LEAD = timedelta(hours=1)
"""A balloon is let go about this long before the hour that its sounding is named after."""


class FreezingLevel(NamedTuple):
    height_m: float | None = None
    """Above sea level."""
    source: str | None = None
    trouble: str | None = None
    """What the operator should know, such as that the newest sounding is stale."""


class _Ground(NamedTuple):
    terrain: Terrain | None = None
    remarks: tuple[str, ...] = ()


@dataclass
class _GroundReader:
    """Reads one site's terrain, and again only if its files change."""

    site: SiteSettings
    place: Site
    reach_m: int
    wants_coast: bool
    limits: LimitSettings
    _stamps: list[Stamp | None] | None = None
    _ground: _Ground = field(default_factory=_Ground)

    def refresh(self) -> _Ground:
        settings = self.site.terrain
        tiles = tiles_in(settings.dem)
        if (stamps := [stamp_of(path) for path in (*tiles, settings.mask) if path]) == self._stamps:
            return self._ground
        terrain, failures, gaps = None, list[str](), list[str]()
        if settings.dem or settings.mask:
            with in_force(self.limits):
                terrain, failures, gaps = _read_terrain(settings, tiles, TerrainPoints(self.place, self.reach_m))
        if self.wants_coast:
            try:
                terrain = _with_coast(terrain, TerrainPoints(self.place, self.reach_m, _COAST_RAYS, _COAST_BINS))
            except (ImportError, OSError, ValueError, ShapelyError) as error:
                failures.append(f"the installed coastlines cannot be read, so set terrain.mask: {error}")
        for failure in failures:
            log.warning("terrain not read", site=self.site.id, reason=failure)
        self._stamps, self._ground = stamps, _Ground(terrain, (*failures, *gaps))
        return self._ground


class AncillaryData:
    """Safe to use from any thread."""

    def __init__(self, config: Config, *, is_daemon: bool = False) -> None:
        self._config, self._is_daemon = config, is_daemon
        self._grounds: LRUCache[object, SideInput[_Ground]] = LRUCache(max(_GROUNDS_KEPT, len(config.sites)))
        self._lock = threading.Lock()
        folder = config.freezing_level.soundings
        self._soundings = Soundings(folder, config, is_daemon=is_daemon) if folder else None

    def terrain(self, site: SiteSettings, volume: Volume) -> Terrain | None:
        """Return None if no terrain is set and no sea is in range. What cannot be read is logged and left out."""
        return self._ground(site, volume).terrain

    def refracted(self, volume: Volume) -> Volume:
        """Return the volume with its beams bent as the settings say."""
        if (gradient := self._config.network.refractivity_per_km) is None:
            return volume
        sweeps = tuple(replace(sweep, earth_radius_m=effective_radius_m(gradient)) for sweep in volume.sweeps)
        return replace(volume, sweeps=sweeps)

    def freezing_level(self, time: datetime) -> FreezingLevel:
        """Return the level of the newest sounding at that time or, if there is no fresh one, the fixed height."""
        settings = self._config.freezing_level
        fixed = FreezingLevel() if settings.height_m is None else FreezingLevel(settings.height_m, "settings")
        if self._soundings is None:
            return fixed
        levels, failure = self._soundings.look()
        newest = max((level for level in levels if level.time <= time + _LAUNCH_LEAD), default=None)
        if newest is None:
            trouble = f"there is no sounding from before {time:%Y-%m-%d %H:%M}"
        elif time - newest.time > settings.max_age:
            age = spell_duration(settings.max_age)
            trouble = f"the newest sounding, of {newest.time:%Y-%m-%d %H:%M}, is stale (older than {age})"
        else:
            return FreezingLevel(float(round(newest.height_m)), f"sounding of {newest.time:%Y-%m-%dT%H:%MZ}")
        cure = "set freezing_level.height_m to stand in" if settings.height_m is None else "the fixed height stands in"
        return fixed._replace(trouble="; ".join(filter(None, (trouble, failure, cure))))

    def problems(self, site: SiteSettings | None, volume: Volume | None) -> list[str]:
        """Return what `radard check` should say: of the settings alone, or of one site's terrain."""
        if site and volume:
            ground = self._ground(site, volume)
            return [*ground.remarks, *(_oddities(ground.terrain, volume.site) if ground.terrain else ())]
        tables = [each.terrain for each in ([site] if site else self._config.sites)] or [self._config.terrain]
        with in_force(self._config.limits):
            found = [problem for table in dict.fromkeys(tables) for problem in _faults_in(table)]
        if not site and (folder := self._config.freezing_level.soundings) and not folder.is_dir():
            found.append(f"freezing_level.soundings: {folder} is no folder; create it or mend the path")
        return list(dict.fromkeys(found))

    def _ground(self, site: SiteSettings, volume: Volume) -> _Ground:
        settings = site.terrain
        wants_coast = not settings.mask and settings.sea_in_dem == "unknown" and _uses_sea(site)
        if not (settings.dem or settings.mask or wants_coast) or not volume.site.is_placed:
            return _Ground()
        place = Site(latitude=round(volume.site.latitude, 5), longitude=round(volume.site.longitude, 5))
        # The slant range of the longest sweep does not jitter with its angle.
        reach = math.ceil(max(sweep.range_end_m for sweep in volume.sweeps) / _REACH_STEP_M) * _REACH_STEP_M
        with self._lock:
            if (key := (settings, wants_coast, place.latitude, place.longitude, reach)) not in self._grounds:
                refresh = _GroundReader(site, place, reach, wants_coast, self._config.limits).refresh
                self._grounds[key] = SideInput(
                    f"terrain of {site.id}", refresh, is_daemon=self._is_daemon, first_wait_s=_TERRAIN_WAIT_S
                )
            ground = self._grounds[key]
        return ground.latest() or _Ground(Terrain(reach, None, None, failure=ground.trouble))


def _uses_sea(site: SiteSettings) -> bool:
    return any(site.quality.wants(step) for step in STEPS if step.name in ("sea", "pulses"))


def _with_coast(terrain: Terrain | None, points: TerrainPoints) -> Terrain | None:
    """Return the terrain with the sea of the installed coastlines, if any is in range."""
    if not (is_sea := sea_by_coastlines(points)).any():
        return terrain
    terrain = terrain or Terrain(points.bin_length_m, None, None)
    return replace(terrain, is_sea=is_sea, sea_bin_length_m=points.bin_length_m)


def _read_terrain(
    settings: TerrainSettings, tiles: list[Path], fan: TerrainPoints
) -> tuple[Terrain, list[str], list[str]]:
    """Return the terrain, what could not be read, and what it lacks besides."""
    relief = read_relief(tiles, fan, settings.crs)
    failures, is_sea = [f"terrain.dem: {failure}" for failure in relief.failures], None
    is_known = relief.is_known
    if tiles and not failures and not is_known.any():
        failures.append("terrain.dem: it has no heights within the radar's range; check its area and terrain.crs")
    failure = failures[0] if failures else None
    if settings.mask:
        try:
            is_sea = read_sea(settings.mask, fan, settings.mask_marks, settings.crs)
        except InputError as error:
            failures.append(f"terrain.mask: {settings.mask}: {error}")
    if not is_known.any():
        return Terrain(fan.bin_length_m, None, is_sea, failure=failure), failures, []
    if not settings.mask:
        is_sea = _sea_in(relief, settings)
    heights_m, gaps = relief.heights_m, []
    # Round a radar that stands below sea level, unknown ground at 0 m would be a wall.
    heights_m[~is_known] += min(heights_m[:, 0].min(), 0)
    if is_sea is not None:
        # The beam meets the water, not the sea bed.
        water_m = min(heights_m[:, 0].max(), 0)
        is_known, heights_m[is_sea] = is_known | is_sea, np.maximum(heights_m[is_sea], water_m)
    if (unknown := np.average((~is_known).mean(axis=0), weights=np.arange(fan.shape[1]) + 0.5)) >= 0.01:
        gaps.append(f"terrain.dem: {unknown:.0%} of the radar's area has no height, and is taken to be at sea level")
    return Terrain(fan.bin_length_m, heights_m, is_sea, relief.cell_m), failures, gaps


def _sea_in(relief: Relief, settings: TerrainSettings) -> Mask | None:
    is_void = relief.is_covered & ~relief.is_known
    return {"nodata": is_void, "zero": relief.is_low, "both": is_void | relief.is_low}.get(settings.sea_in_dem)


def _oddities(terrain: Terrain, site: Site) -> Iterator[str]:
    """Yield what suggests that the terrain and the site do not fit together."""
    if terrain.heights_m is not None and not site.altitude_m > terrain.ground_m:
        state = "unknown" if math.isnan(site.altitude_m) else f"{site.altitude_m:.0f} m"
        yield (
            f"the antenna's altitude is {state} and the terrain model's surface is at {terrain.ground_m:.0f} m, so "
            f"blockage is worked out from {MAST_M:.0f} m above that; check altitude_m and the position"
        )
    own_mask = None if terrain.sea_bin_length_m else terrain.is_sea
    if own_mask is not None and own_mask[:, : math.ceil(1000 / terrain.bin_length_m)].all():
        yield "the land-sea mask puts the radar out at sea; check terrain.mask_marks or terrain.sea_in_dem"


def _faults_in(settings: TerrainSettings) -> Iterator[str]:
    """Yield what is wrong with the files, as far as their headers show."""
    files = [("dem", tile) for tile in tiles_in(settings.dem)] + ([("mask", settings.mask)] if settings.mask else [])
    for key, path in files:
        try:
            (check_raster if key == "dem" else check_mask)(path, settings.crs)
        except InputError as error:
            yield f"terrain.{key}: {path}: {error}"
    if settings.sea_in_dem != "unknown" and not (settings.dem or settings.mask):
        yield "terrain.sea_in_dem: there is no terrain model to find the sea in; set terrain.dem"
