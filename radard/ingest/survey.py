"""From the headers of some files, fill in what the settings leave open: sites, cadence and grid."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Self

import pyproj

from radard.geometry.extent import Coverage, grid_covering
from radard.geometry.lookup import look_from
from radard.geometry.projection import bearing, corners, holds, separation_m, to_degrees
from radard.geometry.regrid import regridding
from radard.ingest.cadence import SHORTEST, infer_cadence
from radard.ingest.file_header import FileHeader, ReadHeaders
from radard.ingest.identity import Directory, discover, is_named_in
from radard.ingest.intake import Refusal
from radard.model import Grid, InputError, SettingsError, Site
from radard.model.times import slot_of
from radard.settings.config import Config

_NO_PLACE = "it does not say which radar it is from or where; describe the site in a settings file"
_STRAY_M = 2_000_000


@dataclass(frozen=True)
class Plan:
    config: Config
    """With sites and cadence filled in."""
    directory: Directory
    headers: list[FileHeader]
    """Each with its site, and with the time that decides its slot."""
    refusals: dict[Path, Refusal]

    def grid(self) -> Grid:
        """Return the grid as set, or the images' own, or one that covers all sites."""
        return self.config.within_limit(self._fitting_grid())

    def slots(self) -> list[datetime]:
        return list(self.by_slot())

    def by_slot(self) -> dict[datetime, list[FileHeader]]:
        """Return the headers of each slot, oldest slot first."""
        found: dict[datetime, list[FileHeader]] = {}
        for header in self.headers:
            found.setdefault(slot_of(header.time, self.config.slot), []).append(header)
        return dict(sorted(found.items()))

    def only(self, slots: Iterable[datetime]) -> Self:
        """Return the plan of some slots, without the refusals. Its own `grid` need not be that of the whole."""
        wanted, cadence = set(slots), self.config.slot
        return replace(
            self, headers=[each for each in self.headers if slot_of(each.time, cadence) in wanted], refusals={}
        )

    def check_grid(self) -> None:
        """Refuse a grid that nothing would be drawn on. A site may stand outside it, if it sees into it."""
        grid = self.config.grid.written_down()
        if not (grid and self.headers) or any(holds(grid, site.describe(Site())) for site in self.config.sites):
            return
        grid = self.config.within_limit(grid)
        if not any(self._sees(header, grid) for header in self.farthest().values()):
            raise SettingsError("grid.bounds: the grid holds none of the sites; give the bounds in metres of grid.crs")

    def farthest(self) -> dict[str, FileHeader]:
        """Return for each site the file that reaches farthest."""
        return {each.site: each for each in sorted(self.headers, key=lambda each: each.reach_m)}

    def _sees(self, header: FileHeader, grid: Grid) -> bool:
        if header.image_grid:
            return regridding(header.image_grid, grid) is not None
        site = self.coverage(header).site
        return holds(grid, site) or look_from(site, header.reach_m, grid) is not None

    def _fitting_grid(self) -> Grid:
        settings = self.config.grid
        if grid := settings.written_down():
            return grid
        grids = {header.image_grid for header in self.headers}
        if (
            len(grids) == 1
            and (own := grids.pop())
            and not settings.model_fields_set
            and pyproj.CRS(own.crs).is_projected
        ):
            return own
        return grid_covering([self.coverage(header) for header in self.farthest().values()], settings)

    def coverage(self, header: FileHeader) -> Coverage:
        if (grid := header.image_grid) is None:
            return Coverage(self.config.site(header.site).describe(header.radar), header.reach_m, header.gate_length_m)
        longitude, latitude = to_degrees(grid.crs, (grid.west + grid.east) / 2, (grid.south + grid.north) / 2)
        centre = Site(latitude=float(latitude), longitude=float(longitude))
        reach = float(bearing(centre, *zip(*corners(grid).values(), strict=True))[1].max())
        return Coverage(centre, reach, 2 * reach / (grid.rows**2 + grid.columns**2) ** 0.5)


class Survey:
    def __init__(self, config: Config, read_headers: ReadHeaders) -> None:
        self._config, self._read_headers = config, read_headers
        self.headers: list[FileHeader] = []
        self._refusals: dict[Path, Refusal] = {}

    def look_at(self, paths: Sequence[Path], progress: Callable[[str, int, int], None] = lambda *_: None) -> None:
        members: list[Path] = []
        for done, (path, result) in enumerate(
            zip(paths, self._read_headers(self._config, paths), strict=True), start=1
        ):
            if isinstance(result, FileHeader):
                self.headers.append(result)
            elif result.members:
                members += result.members
            else:
                self._refusals[path] = result
            progress("files", done, len(paths))
        if members:
            self.look_at(members, progress)

    def plan(self) -> Plan:
        config, radars = self._config, self._known_radars()
        sites = config.sites or tuple(config.site_with_defaults(name) for name in radars)
        directory, headers, refusals = Directory(sites, radars), [], dict(self._refusals)
        for header in self.headers:
            try:
                headers.append(self._assign(header, directory))
            except InputError as error:
                refusals[header.path] = Refusal(str(error))
        scans = [(each.site, each.lowest_deg, each.time) for each in headers]
        cadence = config.network.slot or (SHORTEST if all(each.is_brief for each in headers) else infer_cadence(scans))
        network = config.network.model_copy(update={"slot": cadence})
        plan = Plan(config.model_copy(update={"sites": sites, "network": network}), directory, headers, refusals)
        return _without_strays(plan)

    def _known_radars(self) -> dict[str, Site]:
        """Start from the files that leave no doubt, so that the order of the files does not matter."""
        found = discover(header.radar for header in self.headers)
        if not self._config.sites:
            return found
        return {site.id: radar for site in self._config.sites for radar in found.values() if is_named_in(site, radar)}

    def _assign(self, header: FileHeader, directory: Directory) -> FileHeader:
        radar = header.radar
        if not (self._config.sites or radar.is_placed or radar.id):
            raise InputError(_NO_PLACE)
        site = directory.identify(header.path, radar)
        if not (header.image_grid or site.describe(radar).is_placed):
            raise InputError(f"it does not say where the radar is; set latitude and longitude for site {site.id}")
        directory.learn(site.id, radar)
        return replace(header, site=site.id, time=header.time - site.utc_offset + site.slot_offset)


def _without_strays(plan: Plan) -> Plan:
    """Reject the files of a radar on another continent, if no grid could hold it with the others."""
    if len({header.site for header in plan.headers}) < 2 or _has_grid(plan):
        return plan
    places = {name: plan.coverage(header).site for name, header in plan.farthest().items()}
    files = Counter(header.site for header in plan.headers)
    for name in sorted(places, key=lambda name: (files[name], name)):
        if any(separation_m(places[name], place) < _STRAY_M for other, place in places.items() if other != name):
            continue
        rest = replace(plan, headers=[header for header in plan.headers if header.site != name])
        if _has_grid(rest):
            refusal = Refusal("it lies too far from the other sites for one grid; check its position", name)
            strays = {header.path: refusal for header in plan.headers if header.site == name}
            return replace(rest, refusals=plan.refusals | strays)
    return plan


def _has_grid(plan: Plan) -> bool:
    try:
        plan.grid()
    except SettingsError:
        return False
    return True
