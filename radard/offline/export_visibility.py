"""Maps of how much of each beam gets past the terrain (Antonini et al. 2014, section 3.2)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from radard.formats.geotiff import write_image
from radard.geometry.blockage import beam_blockage
from radard.geometry.gridding import Gridding
from radard.geometry.lookup import Lookup, look_from
from radard.geometry.plane import Plane, reach_m
from radard.geometry.terrain import Terrain
from radard.ingest.archive import Archive, Progress, open_archive
from radard.model import Floats, Grid, Image, ImageKind, InputError, Provenance, SettingsError, Sweep, Volume, Window
from radard.offline.replay import Replay
from radard.pipeline.ancillary import AncillaryData
from radard.products.columns import SAME_ELEVATION_DEG, STEEPEST_DEG
from radard.products.reflectivity import sweep_labels
from radard.settings.config import Config
from radard.settings.site import COMPOSITE

VISIBILITY = ImageKind("visibility", "%", "PPI", "QIND", "uint8", gain=0.5, has_no_echo=False)
CLASSES = ImageKind("visibility_classes", "1", "PPI", "CLASS", "uint8", gain=1, has_no_echo=False)

_LEGEND = {1: "0-16 %", 2: "16-33 %", 3: "33-50 %", 4: "50-66 %", 5: "66-83 %", 6: "83-100 %"}


@dataclass
class Export:
    files: list[Path] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """Each site or file that could not be used, with the reason."""
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _View:
    volume: Volume
    window: Window
    elevations_deg: tuple[float, ...]
    percent: Floats
    """Elevations x rows x columns."""


def visibility_classes(percent: Floats) -> Floats:
    """Return the sixth that each visibility lies in, from 1 (hidden) to 6 (clear)."""
    return np.asarray(np.minimum(np.floor(percent * 6 / 100), 5) + 1, np.float32)


def export_visibility(
    paths: Sequence[Path],
    output: Path,
    config: Config,
    elevations_deg: Sequence[float] = (),
    progress: Progress = lambda *_: None,
) -> Export:
    """Write each site's visibility and the best of all, with a band for each elevation, as given or as scanned."""
    if not any(table.dem for table in (config.terrain, *(site.terrain for site in config.sites))):
        raise SettingsError("terrain.dem: visibility needs a terrain model; name one in the settings")
    with open_archive(paths, config, progress) as archive:
        volumes, config, grid = _sample_volumes(archive), archive.config, archive.plan.grid()
    export, views, ancillary = Export(), dict[str, _View](), AncillaryData(config)
    export.left_out += [f"{path}: {reason}" for path, reason in archive.rejected.items()]
    senders = {header.site for header in archive.plan.headers if not header.image_grid}
    export.left_out += [f"site {name}: it has no usable volume" for name in sorted(senders - volumes.keys())]
    for name, volume in volumes.items():
        try:
            views[name] = _view(volume, ancillary.terrain(config.site(name), volume), elevations_deg, grid)
            export.remarks += [f"site {name}: {text}" for text in ancillary.problems(config.site(name), volume)]
        except InputError as error:
            export.left_out.append(f"site {name}: {error}")
    if not views:
        raise InputError("\n".join(export.left_out) or "the files hold no sweeps")
    output.mkdir(parents=True, exist_ok=True)
    for name, view in views.items():
        export.files += _write(output, name, [view], view.percent, grid.cut(view.window), config)
    merged = np.full((max(len(view.percent) for view in views.values()), *grid.shape), np.nan, np.float32)
    for view in views.values():
        part = merged[: len(view.percent), *view.window.slices]
        np.fmax(part, view.percent, out=part)
    export.files += _write(output, COMPOSITE, list(views.values()), merged, grid, config)
    return export


def _sample_volumes(archive: Archive) -> dict[str, Volume]:
    """Return each site's fullest volume among its first two: the very first may have lost its lowest sweeps."""
    slots = {header.site: 0 for header in archive.plan.headers if not header.image_grid}
    volumes: dict[str, Volume] = {}
    for _, works in Replay(archive).works("noise"):
        for name, volume in ((work.settings.id, work.observation) for work in works):
            if isinstance(volume, Volume):
                volumes[name] = max(volumes.get(name, volume), volume, key=lambda each: len(each.sweeps))
                slots[name] += 1
        if all(count >= 2 for count in slots.values()):
            break
    return volumes


def _view(volume: Volume, terrain: Terrain | None, elevations_deg: Sequence[float], grid: Grid) -> _View:
    if terrain is None or terrain.heights_m is None:
        raise InputError((terrain and terrain.failure) or "it has no terrain model")
    longest = max(volume.sweeps, key=lambda sweep: (sweep.range_end_m, -sweep.elevation_deg))
    sweeps = [replace(longest, elevation_deg=angle) for angle in sorted(set(elevations_deg))] or _distinct(volume)
    if not sweeps or not (lookup := look_from(volume.site, reach_m(sweeps), grid)):
        raise InputError("it sees nothing of the grid")
    bands = [_on_map(sweep, beam_blockage(sweep, volume.site, terrain).share, lookup) for sweep in sweeps]
    return _View(volume, lookup.window, tuple(sweep.elevation_deg for sweep in sweeps), 100 * (1 - np.stack(bands)))


def _on_map(sweep: Sweep, values: Floats, lookup: Lookup) -> Floats:
    plane = Plane.below([sweep])
    trace, laid = plane.trace(sweep), plane.blank()
    laid[:, trace.bins] = values[np.ix_(trace.rays, trace.gates)]
    return Gridding(plane, lookup).to_map(laid)


def _distinct(volume: Volume) -> list[Sweep]:
    """Return the longest sweep at each elevation, lowest first."""
    sweeps: list[Sweep] = []
    for sweep in sorted(volume.sweeps, key=lambda sweep: sweep.elevation_deg):
        if sweeps and sweep.elevation_deg - sweeps[-1].elevation_deg < SAME_ELEVATION_DEG:
            sweeps[-1] = max(sweeps[-1], sweep, key=lambda each: each.range_end_m)
        elif sweep.elevation_deg <= STEEPEST_DEG:
            sweeps.append(sweep)
    return sweeps


def _write(folder: Path, scope: str, views: list[_View], percent: Floats, grid: Grid, config: Config) -> Iterator[Path]:
    names, time = sweep_labels([view.elevations_deg for view in views]).names, views[0].volume.time
    sites, method = tuple(view.volume.site for view in views), "max" if scope == COMPOSITE else None
    classes = Image(CLASSES, grid, visibility_classes(percent), names, legend=_LEGEND)
    for image in (Image(VISIBILITY, grid, percent, names), classes):
        path = folder / f"{scope}_{image.kind.name}.tif"
        write_image(path, image, Provenance(config.network.name, time, time, time, sites, method))
        yield path
