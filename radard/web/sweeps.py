"""A sweep of the `volume` product before and after quality control, and the filter that removed each gate."""

import re
from dataclasses import dataclass
from typing import Any, get_args

import h5py
import numpy as np

from radard.model import Bytes, Floats, Mask
from radard.render.scales import DRY, FIRST_COLOUR, UNOBSERVED, Scale, scale_for, scale_of_classes, shrink
from radard.render.settings import Palette
from radard.settings.config import Config
from radard.web.answer import Answer, legend_of
from radard.web.product_archive import NotThereError, ProductArchive
from radard.web.queries import SweepPictureQuery, SweepQuery
from radard.web.rasters import odim_members, odim_moment

_SIDE_PX = 1000
_KEPT_COLOUR, _UNNAMED_COLOUR = "#dfe3e8", "#18202a"
_NO_FILTERS = ("filled", "attenuation_capped", "attenuation_unknown")


@dataclass(frozen=True)
class _Sweep:
    elevations_deg: list[float]
    """Of all the volume's sweeps, lowest first."""
    azimuth_start_deg: float
    range_start_m: float
    gate_length_m: float
    before: Floats | None
    after: Floats
    removed: Mask
    filters: dict[int, tuple[str, Mask]]
    """By bit, the name of each filter and the removed gates that it spoke against."""

    @property
    def range_m(self) -> float:
        return self.range_start_m + int(self.after.shape[1]) * self.gate_length_m


def sweep(config: Config, query: SweepQuery) -> Answer:
    found = _read(config, query)
    _, scale = _by_filter(found)
    counts = {name: int(gates.sum()) for name, gates in found.filters.values()}
    colours = dict(zip(scale.names, scale.colours, strict=True))
    return Answer.of(
        {
            "elevations_deg": found.elevations_deg,
            "range_m": found.range_m,
            "has_before": found.before is not None,
            "gates": found.after.size,
            "removed": int(found.removed.sum()),
            "filters": [
                {"name": name, "colour": colour, "gates": counts.get(name)} for name, colour in colours.items()
            ],
            "legends": {palette: legend_of(scale_for("ppi", "dBZ", palette)) for palette in get_args(Palette)},
        }
    )


def sweep_picture(config: Config, query: SweepPictureQuery) -> Answer:
    """North is up, the radar is in the middle, and the edges are at the sweep's slant range."""
    found = _read(config, query)
    if query.view == "removed":
        classes, scale = _by_filter(found)
    else:
        if (dbz := found.before if query.view == "before" else found.after) is None:
            raise NotThereError("the volume does not hold the reflectivity as it came")
        scale = scale_for("ppi", "dBZ", query.palette or config.pictures.palette)
        classes = scale.classes_of(dbz)
    pixel_m = 2 * found.range_m / _SIDE_PX
    step = int(np.ceil(pixel_m / found.gate_length_m))
    classes = np.pad(shrink(classes, (1, step), keeps_peaks=True), ((0, 0), (1, 1)), constant_values=UNOBSERVED)
    east_m = (np.arange(_SIDE_PX, dtype=np.float32) + 0.5 - _SIDE_PX / 2) * pixel_m
    north_m = -east_m[:, np.newaxis]
    turns = (np.degrees(np.arctan2(east_m, north_m)) - found.azimuth_start_deg) / 360
    gates = (np.hypot(east_m, north_m) - found.range_start_m) / (step * found.gate_length_m) + 1
    rays = np.floor(turns * len(classes)).astype(np.intp) % len(classes)
    return Answer.picture(classes[rays, gates.clip(0, classes.shape[1] - 1).astype(np.intp)], scale)


def _by_filter(found: _Sweep) -> tuple[Bytes, Scale]:
    """Where filters agree, the one with the fewest gates shows, so that none is hidden by a busier one."""
    classes = np.select([np.isnan(found.after), np.isinf(found.after)], [UNOBSERVED, DRY], FIRST_COLOUR).astype(
        np.uint8
    )
    palette, is_named = scale_of_classes("", {}), np.zeros_like(found.removed)
    layers = [(name, palette.colour(bit), gates) for bit, (name, gates) in found.filters.items()]
    layers.sort(key=lambda layer: -int(layer[2].sum()))
    for _, _, gates in layers:
        is_named |= gates
    if (unnamed := found.removed & ~is_named).any():
        layers.append(("other", _UNNAMED_COLOUR, unnamed))
    for number, (_, _, gates) in enumerate(layers, start=FIRST_COLOUR + 1):
        classes[gates] = number
    names, colours = zip(("kept", _KEPT_COLOUR), *(layer[:2] for layer in layers), strict=True)
    return classes, Scale("Removed by", "", tuple(range(len(names))), colours, names)


def _read(config: Config, query: SweepQuery) -> _Sweep:
    slot = ProductArchive(config.output.directory).slot(query.time)
    with h5py.File(slot.path(slot.entry(query.site, "volume")), locking=False) as file:
        datasets = [file[name] for name in file if name.startswith("dataset")]
        datasets.sort(key=lambda dataset: dataset["where"].attrs["elangle"])
        if query.sweep >= len(datasets):
            raise NotThereError(f"the volume has {len(datasets)} sweeps, counted from 0")
        dataset = datasets[query.sweep]
        moments, layers = odim_members(dataset, "data"), odim_members(dataset, "quality")
        if "DBZH" not in moments:
            raise NotThereError("this sweep has no reflectivity")
        after = odim_moment(moments["DBZH"]).values()
        before = odim_moment(moments["DBZH_RAW"]).values() if "DBZH_RAW" in moments else None
        removed = np.zeros(after.shape, bool) if before is None else np.isnan(after) & np.isfinite(before)
        if "radard.nme" in layers:
            removed |= odim_moment(layers["radard.nme"]).values() < 0.25
        filters = _filters(layers["radard.flags"], removed) if "radard.flags" in layers else {}
        where, start_deg = dataset["where"].attrs, float(dataset["how"].attrs["astart"])
        elevations_deg = [round(float(each["where"].attrs["elangle"]), 2) for each in datasets]
        geometry = start_deg, 1000 * float(where["rstart"]), float(where["rscale"])
        return _Sweep(elevations_deg, *geometry, before, after, removed, filters)


def _filters(layer: Any, removed: Mask) -> dict[int, tuple[str, Mask]]:
    flags = np.where(removed, layer["data"][()], 0)
    bits = re.findall(r"(\d+):(\w+)", layer["how"].attrs["task_args"].decode().partition(";")[0])
    marked = {int(bit): (name, flags >> int(bit) & 1 == 1) for bit, name in bits if name not in _NO_FILTERS}
    return {bit: (name, gates) for bit, (name, gates) in marked.items() if gates.any()}
