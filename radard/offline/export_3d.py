"""Export quality-controlled volumes as points, beam cones, height levels or a vertical section.

Points and cones follow Antonini et al. 2017, section 3.2. Their x and y are in the grid's projection, and z is metres
above sea level, so all three share a unit. The levels are the composite `cappi`, with as many bands as are asked for.
"""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import structlog
from numpy.typing import ArrayLike, NDArray

from radard.formats.vectors import Features, Shape, VectorFormat, write_features
from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.projection import to_map, travel
from radard.geometry.section import SectionGrid
from radard.ingest.archive import Progress, open_archive
from radard.model import Floats, Grid, InputError, Provenance, SettingsError, Site, Sweep
from radard.model.memory import ShortMemory
from radard.model.times import spell_time
from radard.offline.replay import Replay
from radard.pipeline.composites import Composites
from radard.pipeline.output_formats import writers
from radard.pipeline.site_stage import SiteWork, put_on_map
from radard.products.cappi import MOST_LEVELS, REFLECTIVITY_LEVELS, CappiSettings, make_cappi
from radard.products.columns import Columns
from radard.products.hybrid_scan import Beam
from radard.products.product import Scene
from radard.products.section import cut_through, merge_cuts
from radard.products.table import composite_method
from radard.render.scales import scale_for
from radard.render.section import draw_section
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.state.product_folder import file_name

log = structlog.get_logger()


_SECTORS, _RINGS = 72, 24
_ELEVATION_TOLERANCE_DEG = 0.1

_ANGLE = r"([+-]?\d+(?:\.\d*)?)\s*°?\s*"
_POINT = re.compile(rf"\s*{_ANGLE}([NS]?)\s*[,;\s]\s*{_ANGLE}([EW]?)\s*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CorrectedSlot:
    time: datetime
    config: Config
    grid: Grid
    works: list[SiteWork]
    """Of the sites that sent sweeps."""
    folder: Path

    @property
    def columns(self) -> list[Columns]:
        return [work.columns for work in self.works if work.columns]

    def path(self, scope: str, name: str, suffix: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / file_name(scope, name, self.time, suffix)


Exporter = Callable[[CorrectedSlot], Iterator[Path]]
"""Yields each file as it is written. An InputError costs only that slot."""


@dataclass
class Exported:
    files: list[Path] = field(default_factory=list)
    left_out: int = 0
    """How many files, sites and slots were left out. The log says why."""


def export(paths: Sequence[Path], folder: Path, config: Config, exporter: Exporter, progress: Progress) -> Exported:
    result = Exported()
    with open_archive(paths, config, progress) as archive:
        replay, grid = Replay(archive), archive.plan.grid()
        for time, works in replay.works():
            try:
                if not (with_sweeps := [work for work in works if work.volume]):
                    raise InputError("it needs sweeps, and none has come")
                result.files.extend(exporter(CorrectedSlot(time, archive.config, grid, with_sweeps, folder)))
            except InputError as error:
                log.warning("not exported", slot=spell_time(time), reason=str(error))
                result.left_out += 1
    result.left_out += len(replay.rejected)
    return result


def write_points(
    slot: CorrectedSlot, file_format: VectorFormat, elevations_deg: Sequence[float], min_dbz: float
) -> Iterator[Path]:
    """Write a file for each site, with a point at the centre of every gate of at least `min_dbz`."""

    def gates(columns: Columns, beam: Beam) -> Features:
        sweep, chosen = beam.sweep, (beam.dbz >= min_dbz) & np.isfinite(beam.dbz)
        rays, numbers = np.nonzero(chosen)
        azimuths_deg, ranges_m = sweep.azimuths_deg[rays], sweep.ranges_m[numbers]
        points = _place(columns, sweep, azimuths_deg, ranges_m, slot.grid.crs)
        fields = {
            "dbz": beam.dbz[chosen].astype(np.float64).round(1),
            "height_m": points[:, 2].round(1),
            "elev_deg": np.full(len(rays), round(sweep.elevation_deg, 2)),
            "azim_deg": azimuths_deg.round(3),
            "range_m": ranges_m.round(1),
        }
        return Features(points, fields)

    return _write_shapes(slot, "points", "Point Z", file_format, elevations_deg, gates)


def write_cones(slot: CorrectedSlot, file_format: VectorFormat, elevations_deg: Sequence[float]) -> Iterator[Path]:
    """Write a file for each site, with the surface that each beam's axis sweeps, in four-sided facets."""

    def facets(columns: Columns, beam: Beam) -> Features:
        sweep, width_deg = beam.sweep, columns.beam_width_deg
        sectors, rings = np.divmod(np.arange(_SECTORS * _RINGS), _RINGS)
        # Starting at the first gate's centre keeps the innermost facets from having two corners in one place.
        edges_m = np.linspace(sweep.ranges_m[0], sweep.range_end_m, _RINGS + 1)
        azimuths_deg = (sectors[:, np.newaxis] + (0, 1, 1, 0)) % _SECTORS * 360 / _SECTORS
        ranges_m = edges_m[np.stack([rings, rings, rings + 1, rings + 1], axis=1)]
        middles_m = ranges_m.mean(axis=1)
        fields = {
            "elev_deg": np.full(len(rings), round(sweep.elevation_deg, 2)),
            "azim_deg": (sectors + 0.5) * 360 / _SECTORS,
            "range_m": middles_m.round(1),
        }
        for name, side in (("bottom_m", -0.5), ("height_m", 0), ("top_m", 0.5)):
            fields[name] = (
                columns.altitude_m
                + beam_height_m(middles_m, sweep.elevation_deg + side * width_deg, sweep.earth_radius_m)
            ).round(1)
        return Features(_place(columns, sweep, azimuths_deg, ranges_m, slot.grid.crs), fields)

    return _write_shapes(slot, "cones", "Polygon Z", file_format, elevations_deg, facets)


def _write_shapes(
    slot: CorrectedSlot,
    name: str,
    shape: Shape,
    file_format: VectorFormat,
    elevations_deg: Sequence[float],
    features: Callable[[Columns, Beam], Features],
) -> Iterator[Path]:
    chosen = [(columns, beams) for columns in slot.columns if (beams := _beams_at(columns, elevations_deg))]
    if not chosen:
        angles = sorted({round(beam.sweep.elevation_deg, 1) for columns in slot.columns for beam in columns.beams})
        raise InputError(f"no sweep has that elevation; there are {', '.join(map(str, angles))}")
    for columns, beams in chosen:
        path = slot.path(columns.site.id, name, f".{file_format}")
        write_features(path, name, shape, slot.grid.crs, [features(columns, beam) for beam in beams])
        yield path


def _beams_at(columns: Columns, elevations_deg: Sequence[float]) -> list[Beam]:
    return [
        beam
        for beam in columns.beams
        if not elevations_deg
        or any(abs(beam.sweep.elevation_deg - angle) < _ELEVATION_TOLERANCE_DEG for angle in elevations_deg)
    ]


def _place(
    columns: Columns, sweep: Sweep, azimuths_deg: ArrayLike, ranges_m: ArrayLike, crs: str
) -> NDArray[np.float64]:
    x, y = to_map(
        crs, *travel(columns.site, azimuths_deg, ground_distance_m(ranges_m, sweep.elevation_deg, sweep.earth_radius_m))
    )
    return np.stack(
        [x, y, columns.altitude_m + beam_height_m(ranges_m, sweep.elevation_deg, sweep.earth_radius_m)], axis=-1
    )


def even_levels(step_m: float, top_m: float) -> CappiSettings:
    count = top_m / step_m + 1e-9
    if not 1 <= count < MOST_LEVELS + 1:
        raise SettingsError(f"steps of {step_m:g} m up to {top_m:g} m do not make 1 to {MOST_LEVELS} levels")
    return CappiSettings(heights_m=tuple(min(step_m * level, top_m) for level in range(1, math.floor(count) + 1)))


def write_levels(slot: CorrectedSlot, file_format: str, levels: CappiSettings) -> Iterator[Path]:
    config = slot.config.model_copy(update={"products": slot.config.products.model_copy(update={"cappi": levels})})
    for work in slot.works:
        put_on_map(work, config, slot.grid)
    composites = Composites(slot.works, config, slot.grid)
    if not (sites := tuple(work.columns for work in composites.works if work.columns)):
        raise InputError("no site sees anything of the grid")
    scene = Scene(slot.time, config.slot, slot.grid, composites.bands, ShortMemory(slot.time), columns=sites)
    sweeps, network = [beam.sweep for columns in sites for beam in columns.beams], config.network
    span = min(sweep.start for sweep in sweeps), max(sweep.end for sweep in sweeps)
    radars = tuple(columns.site for columns in sites)
    provenance = Provenance(
        network.name, slot.time, *span, radars, composite_method("cappi", config.composite), network.centre
    )
    writer = writers(config.pictures)[file_format]
    path = slot.path(COMPOSITE, "levels", writer.suffix)
    writer.write_image(path, make_cappi(scene, config.products), provenance)
    yield path


def read_point(text: str) -> Site:
    """Read a latitude and a longitude, such as "50.85,4.35" or "35.7S 149.5E"."""
    if found := _POINT.fullmatch(text):
        latitude, longitude = (float(found[at]) * (-1 if found[at + 1].upper() in ("S", "W") else 1) for at in (1, 3))
        if (point := Site(latitude=latitude, longitude=longitude)).is_placed:
            return point
    raise SettingsError(f"{text!r} is no point; write its latitude and longitude in degrees, such as 50.85,4.35")


def write_section(slot: CorrectedSlot, section_grid: SectionGrid) -> Iterator[Path]:
    cuts = {columns.site.id: cut for columns in slot.columns if (cut := cut_through(columns, section_grid))}
    if not cuts:
        raise InputError("no radar reaches the line between the two points; the latitude comes first")
    dbz = merge_cuts(list(cuts.values()), section_grid, composite_method("cappi", slot.config.composite))
    table, picture = (slot.path(COMPOSITE, "section", suffix) for suffix in (".csv", ".png"))
    _write_table(table, section_grid, dbz)
    yield table
    title = f"Reflectivity, {slot.time:%Y-%m-%d %H:%M:%S} UTC, from {', '.join(cuts)}"
    scale = scale_for(REFLECTIVITY_LEVELS.name, REFLECTIVITY_LEVELS.unit, slot.config.pictures.palette)
    draw_section(section_grid, dbz, scale, title).save(picture)
    yield picture


def _write_table(path: Path, section_grid: SectionGrid, dbz: Floats) -> None:
    """No echo is the bottom of the scale, as in the maps, and not observed is an empty field."""
    profiles_dbz = np.maximum(dbz, REFLECTIVITY_LEVELS.offset).tolist()
    places = zip(section_grid.distances_m, section_grid.latitudes, section_grid.longitudes, profiles_dbz, strict=True)
    heights = [f"{height_m:.0f}" for height_m in section_grid.heights_m]
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(("distance_m", "latitude", "longitude", "height_m", "dbz"))
        for distance_m, latitude, longitude, profile in places:
            place = f"{distance_m:.0f}", f"{latitude:.5f}", f"{longitude:.5f}"
            table.writerows(
                (*place, height, f"{value:.1f}" if value == value else "")
                for height, value in zip(heights, profile, strict=True)
            )
