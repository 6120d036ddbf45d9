"""Read an ODIM image or composite: a neighbour's map of reflectivity or rain."""

import numpy as np

from radard.formats.georeference import grid_from_corners
from radard.formats.limits import check_shape
from radard.formats.odim.attributes import Level
from radard.formats.odim.moments import quantity_of, read_moment
from radard.formats.odim.source import read_site
from radard.formats.request import Request
from radard.model import Floats, Grid, Image, ImageSet, InputError, Site
from radard.model.image import QUALITY, RAIN_RATE, RAIN_TOTAL, REFLECTIVITY_MAXIMUM

_KINDS = {
    "DBZH": REFLECTIVITY_MAXIMUM,
    "TH": REFLECTIVITY_MAXIMUM,
    "RATE": RAIN_RATE,
    "ACRR": RAIN_TOTAL,
    "QIND": QUALITY,
}
_CORNERS = ("LL", "UL", "UR", "LR")
_SIDE_VIEWS = ("HSP", "VSP", "RHI", "XSEC")


def read_cartesian(root: Level, request: Request) -> ImageSet:
    """Read one image of each kind. Of several reflectivities, the column maximum is taken, else the first."""
    members = [data for dataset in root.members("dataset") for data in dataset.members("data")]
    usable = [
        data for data in members if quantity_of(data) in _KINDS and data.text("what", "product") not in _SIDE_VIEWS
    ]
    if not usable:
        found = ", ".join(sorted({quantity_of(data) for data in members})) or "nothing"
        raise InputError(f"the image holds {found}, and none of {', '.join(_KINDS)}")
    usable.sort(key=lambda data: (quantity_of(data) == "TH", data.text("what", "product") != "MAX"))
    images: dict[str, Image] = {}
    notes: list[str] = []
    for data in usable:
        kind = _KINDS[quantity_of(data)]
        if kind.name in images:
            continue
        grid = _read_grid(data, notes)
        values = np.empty((0, *grid.shape), np.float32)
        if request.quantities != frozenset():
            values = _read_values(data)[np.newaxis]
        if kind != REFLECTIVITY_MAXIMUM:
            values[values == -np.inf] = 0
            values[values < 0] = np.nan
        images[kind.name] = Image(kind, grid, values)
    time = root.moment_in_time() or usable[0].moment_in_time("end")
    if time is None:
        raise InputError("it has no valid date and time")
    return ImageSet(_sender(root), time, tuple(images.values()), tuple(dict.fromkeys(notes)))


def _read_values(data: Level) -> Floats:
    try:
        return read_moment(data).values()
    except InputError as error:
        raise InputError(f"{quantity_of(data)} in {data.name} cannot be read: {error}") from error


def _read_grid(data: Level, notes: list[str]) -> Grid:
    array = data.node.child("data")
    if array is None or len(array.shape) != 2:
        raise InputError(f"{data.name} holds no array of rows x columns")
    rows, columns = array.shape
    check_shape(rows, columns)
    points = {name: (data.number("where", f"{name}_lon"), data.number("where", f"{name}_lat")) for name in _CORNERS}
    corners = {name: (lon, lat) for name, (lon, lat) in points.items() if lon is not None and lat is not None}
    width, height = data.number("where", "xscale"), data.number("where", "yscale")
    cell_m = (abs(width), abs(height)) if width and height else None
    grid, more = grid_from_corners(data.text("where", "projdef"), corners, (rows, columns), cell_m)
    notes.extend(more)
    return grid


def _sender(root: Level) -> Site:
    """A composite may name one of its radars as its source and place; it is none of them."""
    site = read_site(root)
    if root.text("what", "object").upper() != "COMP":
        return site
    identifiers = {kind: value for kind, value in site.identifiers.items() if kind in ("ORG", "CTY", "CMT")}
    return Site(id=f"org{identifiers['ORG']}" if "ORG" in identifiers else "mosaic", identifiers=identifiers)
