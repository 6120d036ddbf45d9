"""The two netCDF-4 layouts: the radar's level 0, and the one that pylawr writes."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from radard.formats.hdf5 import Node, open_hdf5
from radard.formats.lawr.scan import QUANTITY, USUAL_ELEVATION_DEG, Scan, centres_from_edges
from radard.formats.limits import check_geometry
from radard.formats.request import Request
from radard.model import NO_ECHO, Floats, InputError, Moment

_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_PYLAWR_DRY_DBZ = -32.5


@dataclass(frozen=True)
class Layout:
    names: tuple[str, str, str, str]
    """The variables for reflectivity, time, azimuth and range."""
    labels_centres: bool
    """False if a ray is labelled by its start and a gate by its far edge."""


_LAYOUTS = (
    Layout(("Polar_Reflectivity", "Time", "Azimuth", "Distance"), labels_centres=False),
    Layout(("dbz", "time", "azimuth", "range"), labels_centres=True),
)


def find_layout(root: Node) -> tuple[Layout, list[Node]] | None:
    """Return the layout and its variables. Reflectivity has three dimensions, where CfRadial's has two."""
    for layout in _LAYOUTS:
        variables = [variable for name in layout.names if (variable := root.child(name))]
        if len(variables) == len(layout.names) and len(variables[0].shape) == 3:
            return layout, variables
    return None


def read_netcdf(request: Request) -> Scan:
    with open_hdf5(request.content) as root, np.errstate(all="ignore"):
        if (found := find_layout(root)) is None:
            raise InputError("it is HDF5 but holds no LAWR scan")
        layout, (field, time, azimuth, distance) = found
        scans, rays, gates = field.shape
        if scans != 1:
            raise InputError(f"it holds {scans} scans, and a LAWR file must hold one")
        if (time.shape, azimuth.shape, distance.shape) != ((1,), (rays,), (gates,)) or gates < 2:
            raise InputError("its time, azimuths and ranges do not fit its reflectivity")
        elevation_deg = _number("Elevation", field, root, default=USUAL_ELEVATION_DEG)
        ranges_m, azimuths_deg = _floats(distance), _floats(azimuth)
        gate_length_m = round(float(ranges_m[-1] - ranges_m[0]) / (gates - 1), 4)
        check_geometry(elevation_deg, rays, gates, gate_length_m)
        has_noise = "noise" not in str(field.attribute("tags")).lower()
        return Scan(
            time=_time(time),
            elevation_deg=elevation_deg,
            centres_deg=azimuths_deg if layout.labels_centres else centres_from_edges(azimuths_deg),
            gates=gates,
            gate_length_m=gate_length_m,
            range_start_m=round(float(ranges_m[0]) - gate_length_m * (0.5 if layout.labels_centres else 1), 2) + 0.0,
            dbz=_dbz(field, has_noise) if request.wants(QUANTITY) else None,
            latitude=_number("latitude", field, root),
            longitude=_number("longitude", field, root),
            has_noise=has_noise,
        )


def _floats(variable: Node) -> NDArray[np.float64]:
    return variable.array().astype(np.float64)


def _number(name: str, *nodes: Node, default: float = math.nan) -> float:
    return next((value for node in nodes if isinstance(value := node.attribute(name), float)), default)


def _dbz(field: Node, has_noise: bool) -> Floats:
    gain, offset = _number("scale_factor", field, default=1), _number("add_offset", field, default=0)
    dbz = Moment(field.array()[0], gain, offset, nodata=_number("_FillValue", field)).values()
    if not has_noise:
        dbz[dbz <= _PYLAWR_DRY_DBZ] = NO_ECHO
    return dbz


def _time(variable: Node) -> datetime:
    """Return the time to the second: counted in days, it is stored a little off and could miss its slot."""
    units = str(variable.attribute("units"))
    match = re.fullmatch(r"(second|minute|hour|day)s? since (.+?)(?: ?UTC)?", units, re.IGNORECASE)
    if match is None:
        raise InputError(f"the unit of its time, {units[:60]!r}, is unknown")
    try:
        origin = datetime.fromisoformat(match[2])
        elapsed = timedelta(seconds=round(_floats(variable).item() * _SECONDS_IN[match[1].lower()]))
        return (origin.replace(tzinfo=origin.tzinfo or UTC) + elapsed).astimezone(UTC)
    except (ValueError, OverflowError) as error:
        raise InputError(f"its time is not valid ({error})") from error
