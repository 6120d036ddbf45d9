"""Write volumes and images as ODIM, with exactly the HDF5 types that it prescribes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import deflate
import h5py
import numpy as np
from h5py import h5a, h5d, h5p, h5s, h5t

from radard.formats.odim.how import common_to
from radard.formats.packing import pack
from radard.formats.proj_strings import proj_string
from radard.geometry.projection import corners
from radard.model import Floats, Grid, Image, ImageKind, Moment, Provenance, Site, Sweep, Volume
from radard.model.image import QUALITY

_CORRECTED = ImageKind("volume", "dBZ", "SCAN", "DBZH", "uint16", gain=0.1, offset=-100)
_NO_DATA, _UNDETECT = -9_999_000.0, -8_888_000.0
"""What stands for the two states among floats, as in OPERA's composites."""
_METHODS = {
    "max": "MAXIMUM",
    "nearest": "NEAREST",
    "mean": "AVERAGE",
    "quality": "QMAXIMUM",
    "lowest": "MDE",
    "blend": "QAVERAGE",
}
_SOURCE_KINDS = ("NOD", "WMO", "WIGOS", "RAD", "PLC", "ORG", "CTY", "CMT")


def write_volume(path: Path, volume: Volume, provenance: Provenance) -> None:
    site, kind = volume.site, "PVOL" if len(volume.sweeps) > 1 else "SCAN"
    with new_file(path, kind, provenance.time, _source(site)) as root:
        describe(
            root, "where", lon=float(site.longitude), lat=float(site.latitude), height=float(site.assumed_altitude_m)
        )
        describe(root, "how", **(common_to([sweep.how for sweep in volume.sweeps]) | _site_how(site)))
        describe(root, "how", software="radard", radard_steps=",".join(volume.steps_done) or None)
        describe(root, "how", **provenance.parameters)
        for number, sweep in enumerate(sorted(volume.sweeps, key=lambda sweep: sweep.start), start=1):
            _add_sweep(root.create_group(f"dataset{number}"), sweep)


def _site_how(site: Site) -> dict[str, float]:
    radar = {
        "wavelength": site.wavelength_cm,
        "beamwidth": site.beam_width_deg,
        "beamwV": site.beam_width_deg,
        "antspeed": site.antenna_speed_deg_s,
    }
    return {name: float(value) for name, value in radar.items() if value}


def write_image(path: Path, image: Image, provenance: Provenance) -> None:
    """Each band is a dataset of its own."""
    is_composite = provenance.method is not None
    source = (
        {"ORG": str(provenance.centre), "CMT": provenance.network} if is_composite else _source(provenance.sites[0])
    )
    kind, grid = "COMP" if is_composite else "IMAGE", replace(image.grid, crs=proj_string(image.grid))
    with new_file(path, kind, provenance.time, source, keeps_order=bool(image.side_views)) as root:
        _describe_grid(root, grid)
        nodes = ",".join(f"'{site.id}'" for site in provenance.sites)
        describe(root, "how", software="radard", nodes=nodes, camethod=_METHODS.get(provenance.method or ""))
        describe(root, "how", **provenance.parameters)
        # Readers that ignore `product` take dataset1 or, like pysteps, the last that is listed. Both must be the map.
        for band, values in sorted(enumerate(image.values), key=lambda each: each[0] not in image.side_views):
            dataset = root.create_group(f"dataset{band + 1}")
            start, end = image.band_periods[band] if image.band_periods else (provenance.start, provenance.end)
            describe(
                dataset,
                "what",
                product=image.side_views.get(band, image.kind.odim_product),
                prodname=image.band_names[band] if image.band_names else image.kind.name,
                prodpar=_product_parameter(image, band, provenance),
                **stamp("start", start),
                **stamp("end", end),
            )
            if band in image.side_views and image.layer_m:
                _describe_side_view(dataset, image.side_views[band], grid, *image.layer_m)
            data = add_moment(dataset, "data1", _in_odim_unit(values, image.kind), image.kind.odim_quantity)
            if image.legend:
                add_legend(data, image.legend)


def _product_parameter(image: Image, band: int, provenance: Provenance) -> float | tuple[float, float] | None:
    if image.kind.odim_product == "VIL":
        return image.layer_m
    if not image.band_parameters:
        return None
    parameter = float(image.band_parameters[band])
    if image.kind.odim_product == "CAPPI" and provenance.method is None:
        # ODIM counts from the antenna. A composite has none, and keeps to sea level.
        return parameter - provenance.sites[0].assumed_altitude_m
    return parameter


def _in_odim_unit(values: Floats, kind: ImageKind) -> Moment:
    """The codes are the same in every format; only their scale differs."""
    return replace(pack(values, kind), gain=kind.gain * kind.odim_factor, offset=kind.offset * kind.odim_factor)


def _add_sweep(dataset: h5py.Group, sweep: Sweep) -> None:
    describe(dataset, "what", product="SCAN", **stamp("start", sweep.start), **stamp("end", sweep.end))
    describe(dataset, "where", nrays=int(sweep.rays), nbins=int(sweep.gates), a1gate=int(sweep.first_ray))
    describe(dataset, "where", elangle=float(sweep.elevation_deg), rscale=float(sweep.gate_length_m))
    describe(dataset, "where", rstart=sweep.range_start_m / 1000)
    edges = sweep.azimuth_start_deg + np.arange(sweep.rays + 1) * 360 / sweep.rays
    describe(dataset, "how", astart=float(sweep.azimuth_start_deg), startazA=edges[:-1] % 360, stopazA=edges[1:] % 360)
    describe(dataset, "how", **sweep.how)
    for number, (quantity, moment) in enumerate(sweep.moments.items(), start=1):
        add_moment(dataset, f"data{number}", _storable(quantity, moment), quantity)
    for number, layer in enumerate(sweep.quality, start=1):
        moment = pack(layer.moment.values(), QUALITY) if layer.moment.codes.dtype.kind == "f" else layer.moment
        group = add_moment(dataset, f"quality{number}", moment, None)
        describe(group, "how", task=layer.task, task_args=layer.arguments or None)


def _storable(quantity: str, moment: Moment) -> Moment:
    """Return the moment with a code of its own for each of the two states, as ODIM demands."""
    if moment.nodata is not None and moment.undetect is not None and moment.nodata != moment.undetect:
        return moment
    if quantity in ("DBZH", "TH"):
        return pack(moment.values(), _CORRECTED)
    return Moment(np.nan_to_num(moment.values(), nan=_NO_DATA, neginf=_UNDETECT), nodata=_NO_DATA, undetect=_UNDETECT)


def _describe_grid(root: h5py.Group, grid: Grid) -> None:
    describe(root, "where", projdef=grid.crs, xsize=int(grid.columns), ysize=int(grid.rows))
    describe(root, "where", xscale=float(grid.cell_width_m), yscale=float(grid.cell_height_m))
    for name, (longitude, latitude) in corners(grid).items():
        describe(root, "where", **{f"{name}_lon": longitude, f"{name}_lat": latitude})


def _describe_side_view(dataset: h5py.Group, view: str, grid: Grid, bottom_m: float, top_m: float) -> None:
    """An HSP lies along the map's northern edge and a VSP along its eastern one. Their other axis is height."""
    outer, depth_m = corners(grid), top_m - bottom_m
    if view == "HSP":
        start, stop, scales = outer["UL"], outer["UR"], (grid.cell_width_m, depth_m / grid.rows)
    else:
        start, stop, scales = outer["UR"], outer["LR"], (depth_m / grid.columns, grid.cell_height_m)
    describe(dataset, "where", xsize=int(grid.columns), ysize=int(grid.rows))
    describe(dataset, "where", xscale=float(scales[0]), yscale=float(scales[1]))
    describe(dataset, "where", minheight=float(bottom_m), maxheight=float(top_m))
    describe(dataset, "where", start_lon=start[0], start_lat=start[1], stop_lon=stop[0], stop_lat=stop[1])


def _source(site: Site) -> dict[str, str]:
    known = {kind: site.identifiers[kind] for kind in _SOURCE_KINDS if kind in site.identifiers}
    return {"NOD": site.id, **known}


_DEFLATE_LEVEL = 1
_MOST_ATTRIBUTE_BYTES = 64_000
"""HDF5 has no room for more: the angles of over 8000 rays are left to `astart`."""


@contextmanager
def new_file(
    path: Path, kind: str, time: datetime, source: Mapping[str, str], *, keeps_order: bool = False
) -> Iterator[h5py.Group]:
    """Yield the root of a file that is built in memory, which takes no lock, and is written after the block.

    It declares ODIM 2.3, since 2.4 demands radar constants that few feeds carry.
    """
    with h5py.File.in_memory(track_order=keeps_order) as file:
        root = file["/"]
        _set(root, "Conventions", "ODIM_H5/V2_3")
        pairs = ",".join(f"{name}:{value.replace(',', ' ')}" for name, value in source.items())
        describe(root, "what", object=kind, version="H5rad 2.3", source=pairs, **stamp("", time))
        yield root
        file.flush()
        content = file.id.get_file_image()
    path.write_bytes(content)


def stamp(prefix: str, time: datetime) -> dict[str, str]:
    return {f"{prefix}date": f"{time:%Y%m%d}", f"{prefix}time": f"{time:%H%M%S}"}


def describe(parent: h5py.Group, group: str, /, **attributes: Any) -> None:
    """Set attributes in the parent's `what`, `where` or `how`, leaving out those that are None."""
    holder = parent.require_group(group)
    for name, value in attributes.items():
        if value is not None:
            _set(holder, name, value)


def add_moment(parent: h5py.Group, name: str, moment: Moment, quantity: str | None) -> h5py.Group:
    """Add a `dataM` or `qualityK` group."""
    group, codes = parent.create_group(name), np.ascontiguousarray(moment.codes)
    array = group.create_dataset(
        "data", codes.shape, codes.dtype, chunks=codes.shape, compression="gzip", compression_opts=_DEFLATE_LEVEL
    )
    array.id.write_direct_chunk((0, 0), bytes(deflate.zlib_compress(codes.reshape(-1).view(np.uint8), _DEFLATE_LEVEL)))
    if codes.dtype == np.uint8:
        _set(array, "CLASS", "IMAGE")
        _set(array, "IMAGE_VERSION", "1.2")
    numbers = {"gain": moment.gain, "offset": moment.offset, "nodata": moment.nodata, "undetect": moment.undetect}
    describe(group, "what", quantity=quantity, **{name: float(n) for name, n in numbers.items() if n is not None})
    return group


def add_legend(group: h5py.Group, legend: Mapping[int, str]) -> None:
    entry = h5t.create(h5t.COMPOUND, 96)
    entry.insert(b"key", 0, _string_type(64))
    entry.insert(b"value", 64, _string_type(32))
    rows = np.array([(text.encode()[:63], str(value).encode()) for value, text in legend.items()], entry.dtype)
    # With the time of writing in it, the file would differ whenever its slot was made again.
    options = h5p.create(h5p.DATASET_CREATE)
    options.set_obj_track_times(False)
    h5d.create(group.id, b"legend", entry, h5s.create_simple(rows.shape), options).write(h5s.ALL, h5s.ALL, rows, entry)


def _set(holder: Any, name: str, value: Any) -> None:
    if isinstance(value, str | bool):
        text = str(value).encode(errors="replace")
        kind, stored = _string_type(len(text) + 1), np.array(text, f"S{len(text) + 1}")
    elif isinstance(value, int):
        kind, stored = h5t.STD_I64LE, np.array(value, "<i8")
    else:
        kind, stored = h5t.IEEE_F64LE, np.array(value, "<f8")
    if stored.nbytes > _MOST_ATTRIBUTE_BYTES:
        return
    space = h5s.create_simple(stored.shape) if stored.shape else h5s.create(h5s.SCALAR)
    h5a.create(holder.id, name.encode(), kind, space).write(stored, kind)


def _string_type(size: int) -> Any:
    """h5py's own strings are of variable length or null-padded, and ODIM forbids both."""
    kind = h5t.C_S1.copy()
    kind.set_size(size)
    kind.set_strpad(h5t.STR_NULLTERM)
    return kind
