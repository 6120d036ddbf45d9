"""Between a volume and a DataTree as xradar lays it out, after CfRadial 2. It needs the `xarray` extra."""

import re
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from radard.formats.feed import FeedSettings
from radard.formats.odim.attributes import parse_source
from radard.formats.plausibility import checked_volume
from radard.formats.request import Request
from radard.formats.vendor.cfradial import read_groups
from radard.formats.vendor.moments import STANDARD_NAMES
from radard.formats.vendor.netcdf import Group, Variable
from radard.model import NO_ECHO, REFLECTIVITIES, Floats, InputError, Site, Sweep, Volume
from radard.model.image import REFLECTIVITY_MAXIMUM
from radard.model.site import LIGHT_SPEED_M_S
from radard.model.times import spell_time

_NO_ECHO_DBZ = REFLECTIVITY_MAXIMUM.offset
_DRY_SHARE = 0.05
"""If more gates than this have a sweep's lowest reflectivity, and that is no rain, it stands for no echo."""
_GATES = ("azimuth", "range")
_IN_DBZ = (*REFLECTIVITIES, "DBZH_RAW")
_UNITS = {
    **dict.fromkeys(_IN_DBZ, "dBZ"),
    **dict.fromkeys(("VRADH", "VRADV", "VRADDH", "WRADH", "WRADV"), "m s-1"),
    **dict.fromkeys(("ZDR", "UZDR", "PIA", "SNRH", "SNRV"), "dB"),
    **dict.fromkeys(("PHIDP", "UPHIDP"), "degrees"),
    **dict.fromkeys(("RHOHV", "URHOHV", "SQIH", "SQIV"), "1"),
    "KDP": "degrees km-1",
}
_LONG_NAMES = {"DBZH": "corrected reflectivity", "DBZH_RAW": "reflectivity as received", "PIA": "attenuation"}
_QUALITY_LAYERS = re.compile(r"QIND(_[A-Z]+)?|FLAGS")


def read_datatree(tree: xarray.DataTree, feed: FeedSettings) -> Volume:
    """Read it as a CfRadial file is read, and raise an InputError if it holds no volume."""
    steps_done = tuple(re.findall(r"\w+", str(tree.attrs.get("radard_steps", ""))))
    try:
        with np.errstate(all="ignore"):
            volume = read_groups(_as_group(tree, "radard_steps" in tree.attrs), Request(b"", Path(), feed))
        volume = checked_volume(volume, lambda: volume.sweeps)
    except InputError as error:
        raise InputError(f"the DataTree cannot be used: {str(error).replace('the CfRadial file', 'it')}") from error
    identifiers = {**volume.site.identifiers, **parse_source(str(tree.attrs.get("source", "")))}
    site = replace(volume.site, id=identifiers.get("NOD", ""), identifiers=identifiers)
    return replace(volume, site=site, steps_done=steps_done)


def _as_group(node: xarray.DataTree, is_radards: bool) -> Group:
    variables = {
        str(name): _as_variable(variable)
        for name, variable in node.to_dataset().variables.items()
        if not (is_radards and _QUALITY_LAYERS.fullmatch(str(name)))
    }
    attributes = {str(name): value for name, value in node.attrs.items()}
    return Group(attributes, variables, {name: _as_group(child, is_radards) for name, child in node.children.items()})


def _as_variable(variable: xarray.Variable) -> Variable:
    if variable.dtype.kind == "M":
        seconds = (variable.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return Variable(variable.shape, {"units": "seconds since 1970-01-01"}, lambda: np.asarray(seconds))
    if variable.dtype.kind == "O" and None in variable.values.ravel().tolist():
        return Variable((), {}, lambda: np.array(np.nan))
    if variable.ndim != 2 or variable.dtype.kind != "f" or "scale_factor" in variable.attrs:
        return Variable(variable.shape, variable.attrs, lambda: variable.values)
    values = variable.transpose(..., "range", missing_dims="ignore").values.astype(np.float32)
    # xarray has applied the scale and the fill value, and the valid range may be in codes.
    attributes = {name: value for name, value in variable.attrs.items() if name in ("units", "standard_name")}
    if (no_echo := _no_echo_in(values, variable)) is not None:
        values[np.isclose(values, no_echo, rtol=1e-6, atol=1e-5)] = attributes["_Undetect"] = NO_ECHO
    return Variable(values.shape, attributes, lambda: values)


def _no_echo_in(values: Floats, variable: xarray.Variable) -> float | None:
    """Return the value that stands for no echo. If there is none, NaN does, as in CfRadial.

    xradar gives `_Undetect` as a code, whose scale is lost in any arithmetic, and for some formats gives none.
    """
    code, encoding = variable.attrs.get("_Undetect"), variable.encoding
    if code is not None and code == encoding.get("_FillValue"):
        return None
    if code is not None and ("scale_factor" in encoding or code <= _NO_ECHO_DBZ):
        return float(code * (encoding.get("scale_factor") or 1) + (encoding.get("add_offset") or 0))
    lowest = np.fmin.reduce(values, axis=None, initial=np.inf)
    is_reflectivity = str(variable.attrs.get("units", "dBZ")).lower() == "dbz"
    if is_reflectivity and lowest <= 0 and np.mean(values == lowest) > _DRY_SHARE:
        return float(lowest)
    return None if code is None else float(NO_ECHO)


def as_datatree(volume: Volume, skipped: Mapping[str, str], flag_bits: Mapping[str, int]) -> xarray.DataTree:
    site, sweeps = volume.site, volume.sweeps
    names = [f"sweep_{number}" for number in range(len(sweeps))]
    start, end = min(sweep.start for sweep in sweeps), max(sweep.end for sweep in sweeps)
    root = xarray.Dataset(
        {
            "volume_number": 0,
            "platform_type": "fixed",
            "instrument_type": "radar",
            "time_coverage_start": spell_time(start),
            "time_coverage_end": spell_time(end),
            "sweep_group_name": ("sweep", names),
            "sweep_fixed_angle": ("sweep", [sweep.elevation_deg for sweep in sweeps], {"units": "degrees"}),
        },
        _position(site),
        {
            "Conventions": "Cf/Radial",
            "version": "2.0",
            "instrument_name": site.id,
            "source": ",".join(f"{kind}:{name}" for kind, name in {"NOD": site.id, **site.identifiers}.items()),
            "history": f"quality control by radard {version('radard')}",
            "comment": "; ".join(volume.notes),
            "radard_steps": ",".join(volume.steps_done),
            "radard_skipped": "; ".join(f"{step}: {reason}" for step, reason in skipped.items()),
        },
    )
    if site.wavelength_cm:
        root["frequency"] = xarray.Variable((), 100 * LIGHT_SPEED_M_S / site.wavelength_cm, {"units": "s-1"})
    if site.beam_width_deg:
        root["radar_beam_width_h"] = xarray.Variable((), site.beam_width_deg, {"units": "degrees"})
    groups = {name: _sweep_group(sweeps[number], number, site, flag_bits) for number, name in enumerate(names)}
    return xarray.DataTree.from_dict({"/": root, **groups})


def _position(site: Site) -> dict[str, Any]:
    return {
        "latitude": ((), site.latitude, {"standard_name": "latitude", "units": "degrees_north"}),
        "longitude": ((), site.longitude, {"standard_name": "longitude", "units": "degrees_east"}),
        "altitude": ((), site.assumed_altitude_m, {"standard_name": "altitude", "units": "meters"}),
    }


def _sweep_group(sweep: Sweep, number: int, site: Site, flag_bits: Mapping[str, int]) -> xarray.Dataset:
    variables: dict[str, Any] = {name: _moment(name, moment.values()) for name, moment in sweep.moments.items()}
    for layer in sweep.quality:
        if (name := layer.task.removeprefix("radard.")) == "flags":
            masks = np.array([1 << bit for bit in flag_bits.values()], layer.moment.codes.dtype)
            meanings = {"long_name": "findings", "flag_masks": masks, "flag_meanings": " ".join(flag_bits)}
            variables["FLAGS"] = _GATES, layer.moment.codes, meanings
        else:
            label, long_name = ("QIND", "quality index") if name == "tqi" else (f"QIND_{name.upper()}", f"{name} index")
            variables[label] = _GATES, layer.moment.values(), {"long_name": long_name, "units": "1"}
    variables |= {
        "sweep_number": number,
        "prt_mode": "not_set",
        "follow_mode": "not_set",
        "sweep_fixed_angle": ((), sweep.elevation_deg, {"units": "degrees"}),
    }
    if isinstance(nyquist_m_s := sweep.how.get("NI"), float):
        variables["nyquist_velocity"] = "azimuth", np.full(sweep.rays, nyquist_m_s), {"units": "m s-1"}
    gates = {
        "standard_name": "projection_range_coordinate",
        "units": "meters",
        "spacing_is_constant": "true",
        "meters_to_center_of_first_gate": sweep.ranges_m[0],
        "meters_between_gates": sweep.gate_length_m,
    }
    coordinates = {
        "azimuth": ("azimuth", sweep.azimuths_deg, {"standard_name": "ray_azimuth_angle", "units": "degrees"}),
        "elevation": ("azimuth", np.full(sweep.rays, sweep.elevation_deg), {"units": "degrees"}),
        "time": ("azimuth", _ray_times(sweep), {"standard_name": "time"}),
        "range": ("range", sweep.ranges_m, gates),
        # wradlib looks for it on the moment that it plots.
        "sweep_mode": "azimuth_surveillance",
    }
    return xarray.Dataset(variables, coordinates | _position(site)).sortby("azimuth")


def _moment(name: str, values: Floats) -> xarray.Variable:
    """No echo has a value in a reflectivity, as in the maps. In any other moment it is NaN."""
    attributes: dict[str, Any] = {"long_name": _LONG_NAMES.get(name, name)}
    if name in STANDARD_NAMES:
        attributes["standard_name"] = STANDARD_NAMES[name].split()[-1]
    if name in _UNITS:
        attributes["units"] = _UNITS[name]
    if name in _IN_DBZ:
        attributes["_Undetect"] = _NO_ECHO_DBZ
    values[values == NO_ECHO] = attributes.get("_Undetect", np.nan)
    return xarray.Variable(_GATES, values, attributes)


def _ray_times(sweep: Sweep) -> NDArray[np.datetime64]:
    """Spread the rays evenly over the sweep, clockwise from the one that was measured first."""
    shares = (np.arange(sweep.rays) - sweep.first_ray) % sweep.rays / max(sweep.rays - 1, 1)
    lapses = np.rint(shares * (sweep.end - sweep.start).total_seconds() * 1e6).astype("timedelta64[us]")
    return np.asarray(np.datetime64(sweep.start.replace(tzinfo=None), "ns") + lapses)
