"""A grid as CF describes it: the cells' centres, the projection, and each cell's latitude and longitude."""

import contextlib
import functools
import math
import re
import warnings
from typing import Any

import numpy as np
import pyproj

from radard.formats.netcdf.storage import Doubles, Maps, Variable, Variables
from radard.formats.proj_strings import proj_string
from radard.geometry.projection import to_degrees
from radard.model import Floats, Grid, RadardError

GRID_MAPPING = "crs"
POSITIONS = ("latitude", "longitude")

_LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_EASTING = {"standard_name": "projection_x_coordinate", "long_name": "x of the cell's centre", "units": "m"}
_NORTHING = {"standard_name": "projection_y_coordinate", "long_name": "y of the cell's centre", "units": "m"}


def grid_variables(grid: Grid, *, with_positions: bool) -> Variables:
    """Positions take more room than a map, so they can be left out where CF has a name for the projection."""
    mapping = _mapping(grid)
    is_in_degrees = mapping.get("grid_mapping_name") == "latitude_longitude"
    x = grid.west + (np.arange(grid.columns) + 0.5) * grid.cell_width_m
    y = grid.north - (np.arange(grid.rows) + 0.5) * grid.cell_height_m
    # GDAL needs this for a grid of one row or column, and `read_grid` gets the edges back without rounding.
    transform = " ".join(repr(float(n)) for n in (grid.west, grid.cell_width_m, 0, grid.north, 0, -grid.cell_height_m))
    variables = {
        "y": Variable(("y",), y, (_LATITUDE if is_in_degrees else _NORTHING) | {"axis": "Y"}),
        "x": Variable(("x",), x, (_LONGITUDE if is_in_degrees else _EASTING) | {"axis": "X"}),
        GRID_MAPPING: Variable((), np.array(0, np.int32), mapping | {"GeoTransform": transform}),
    }
    if not is_in_degrees and (with_positions or "grid_mapping_name" not in mapping):
        for axis, (name, attributes) in enumerate((("longitude", _LONGITUDE), ("latitude", _LATITUDE))):
            variables[name] = Variable(
                ("y", "x"), Maps(grid.shape, functools.partial(_degrees, grid.crs, x, y, axis)), attributes
            )
    return variables


def _degrees(crs: str, x: Doubles, y: Doubles, axis: int, _index: tuple[int, ...]) -> Floats:
    values = np.empty((len(y), len(x)), np.float32)
    for row, northing in zip(values, y, strict=True):
        row[:] = to_degrees(crs, x, np.full_like(x, northing))[axis]
    return np.where(np.isfinite(values), values, np.float32(np.nan))


def read_grid(file: Any) -> Grid:
    """Return the grid of an open file that radard wrote."""
    mapping = file[GRID_MAPPING].attrs
    west, width, _, north, _, height = map(float, mapping["GeoTransform"].split())
    return Grid(mapping["crs_wkt"].decode(), west, north, width, -height, len(file["y"]), len(file["x"]))


@functools.lru_cache(maxsize=32)
def _mapping(grid: Grid) -> dict[str, Any]:
    """`crs_wkt` is exact. The parameters are for readers that know no WKT."""
    with warnings.catch_warnings(action="ignore", category=UserWarning), contextlib.suppress(RadardError):
        mapping: dict[str, Any] = pyproj.CRS(grid.crs).to_cf()
        text = proj_string(grid)
        if "grid_mapping_name" not in mapping:
            mapping |= _nearest_in_cf(text)
        if shift := re.search(r"towgs84=(\S+)", text):
            mapping["towgs84"] = [float(term) for term in shift[1].split(",")]
    if mapping.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in mapping:
        mapping["latitude_of_projection_origin"] = math.copysign(90, mapping["standard_parallel"])
    if "azimuth_of_central_line" in mapping:
        # IOOS's checker knows it by this name.
        mapping["azimuth"] = mapping["azimuth_of_central_line"]
    return mapping


def _nearest_in_cf(text: str) -> dict[str, Any]:
    """Describe two common projections that CF lacks: web Mercator, and the Dutch grid's double stereographic."""
    for old, new in (("+proj=sterea ", "+proj=stere "), ("+nadgrids=@null", ""), ("+wktext", "")):
        text = text.replace(old, new)
    mapping = pyproj.CRS(re.sub(r"\+towgs84=\S+", "", text)).to_cf()
    return {name: value for name, value in mapping.items() if name != "crs_wkt" and value != "unknown"}
