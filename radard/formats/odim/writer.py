"""Write volumes and images as ODIM."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pyproj

from radard.formats.odim.tree import add_legend, add_moment, describe, new_file, stamp
from radard.formats.packing import pack
from radard.geometry.projection import corners
from radard.model import Floats, Grid, Image, ImageKind, Moment, Provenance, Site, Sweep, Volume
from radard.model.image import QUALITY

_CORRECTED = ImageKind("volume", "dBZ", "SCAN", "DBZH", "uint16", gain=0.1, offset=-100)
_NO_DATA, _UNDETECT = -9_999_000.0, -8_888_000.0
"""What stands for the two states among floats, as in OPERA's composites."""
_METHODS = {"max": "MAXIMUM", "nearest": "NEAREST", "mean": "AVERAGE", "quality": "QMAXIMUM", "lowest": "MDE"}
_SOURCE_KINDS = ("NOD", "WMO", "WIGOS", "RAD", "PLC", "ORG", "CTY", "CMT")


def write_volume(path: Path, volume: Volume, provenance: Provenance) -> None:
    site, kind = volume.site, "PVOL" if len(volume.sweeps) > 1 else "SCAN"
    with new_file(path, kind, provenance.time, _source(site)) as root:
        height_m = 0.0 if math.isnan(site.altitude_m) else float(site.altitude_m)
        describe(root, "where", lon=float(site.longitude), lat=float(site.latitude), height=height_m)
        radar = {
            "wavelength": site.wavelength_cm,
            "beamwidth": site.beam_width_deg,
            "antspeed": site.antenna_speed_deg_s,
        }
        describe(root, "how", **{name: float(value) for name, value in radar.items() if value})
        describe(root, "how", software="radard", radard_steps=",".join(volume.steps_done) or None)
        describe(root, "how", **provenance.parameters)
        for number, sweep in enumerate(sorted(volume.sweeps, key=lambda sweep: sweep.start), start=1):
            _add_sweep(root.create_group(f"dataset{number}"), sweep)


def write_image(path: Path, image: Image, provenance: Provenance) -> None:
    """Each band is a dataset of its own."""
    is_composite = provenance.method is not None
    source = (
        {"ORG": str(provenance.centre), "CMT": provenance.network} if is_composite else _source(provenance.sites[0])
    )
    with new_file(path, "COMP" if is_composite else "IMAGE", provenance.time, source) as root:
        _describe_grid(root, image.grid)
        nodes = ",".join(f"'{site.id}'" for site in provenance.sites)
        describe(root, "how", software="radard", nodes=nodes, camethod=_METHODS.get(provenance.method or ""))
        describe(root, "how", **provenance.parameters)
        for band, values in enumerate(image.values):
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
                describe(dataset, "where", minheight=float(image.layer_m[0]), maxheight=float(image.layer_m[1]))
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
        return parameter - float(np.nan_to_num(provenance.sites[0].altitude_m))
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
    with warnings.catch_warnings():
        # pyproj warns that a PROJ string says less than WKT, but ODIM has room for nothing else.
        warnings.simplefilter("ignore", UserWarning)
        projdef = pyproj.CRS(grid.crs).to_proj4().replace(" +type=crs", "")
    describe(root, "where", projdef=projdef, xsize=int(grid.columns), ysize=int(grid.rows))
    describe(root, "where", xscale=float(grid.cell_width_m), yscale=float(grid.cell_height_m))
    for name, (longitude, latitude) in corners(replace(grid, crs=projdef)).items():
        describe(root, "where", **{f"{name}_lon": longitude, f"{name}_lat": latitude})


def _source(site: Site) -> dict[str, str]:
    known = {kind: site.identifiers[kind] for kind in _SOURCE_KINDS if kind in site.identifiers}
    return {"NOD": site.id, **known}
