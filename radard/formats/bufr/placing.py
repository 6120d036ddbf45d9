"""Put an image on the map. Its projection, corners and pixel size must agree, or it is refused."""

import math
import re
from dataclasses import replace

import numpy as np
import pyproj

from radard.formats.bufr.record import Record
from radard.geometry.projection import to_map
from radard.model import Grid, InputError

_METRES_PER_DEGREE = 111_200
_SLACK_M = 10
_NAMES_A_FILE = re.compile(r"(grids|file)\s*=(?!@null(\s|$))|init\s*=(?!epsg:)|pipeline|parameterfile", re.IGNORECASE)
_PROJECTIONS = {0: "gnom", 1: "stere", 2: "lcc", 4: "aeqd", 5: "laea"}
_WMO_PROJECTIONS = {0: "gnom", 1: "stere", 2: "lcc", 3: "merc"}


def checked_crs(text: str) -> str:
    """Return a projection that counts metres to the east and north. Some producers give the earth's axes in km."""
    if _NAMES_A_FILE.search(text):
        raise InputError(f"its projection {text!r} refers to other files")
    text = re.sub(r"(\+(?:a|b|R)=)(6[0-9]{3}(?:\.[0-9]*)?)(?!\S)", lambda axis: f"{axis[1]}{axis[2]}e3", text)
    text = text.replace("+units=km", "+units=m")
    try:
        crs = pyproj.CRS(text)
        if not crs.is_projected or any(axis.unit_conversion_factor != 1 for axis in crs.axis_info):
            raise InputError(f"its projection {text!r} is not in metres")
        to_map(text, 0, 0)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"its projection {text!r} is not understood") from error
    return text


def coded_crs(record: Record, latitude: float, longitude: float) -> str:
    """Return the projection of a run-length image. Without an origin, it is centred on the position given."""
    code = record.required("the projection", 29_201, 29_001)
    name = (_PROJECTIONS if 29_201 in record else _WMO_PROJECTIONS).get(int(code))
    if name is None:
        raise InputError(f"projection type {code:.0f} is not read")
    origin = record.number(29_204, 29_194), record.number(29_203, 29_193)
    # The coarse origin of a single radar's image is its position, rounded to a kilometre.
    is_rounded = 29_204 not in record and abs(origin[0] - latitude) < 0.0051 and abs(origin[1] - longitude) < 0.0051
    if not is_rounded and not math.isnan(sum(origin)):
        latitude, longitude = origin
    if math.isnan(latitude + longitude):
        raise InputError("the origin of its projection is missing")
    first, second, major, minor = (record.number(descriptor) for descriptor in (29_197, 29_198, 29_199, 29_200))
    terms = {"lat_0": latitude, "lon_0": longitude}
    terms |= (
        {"lat_1": first, "lat_2": second} if name == "lcc" else {"lat_ts": first} if name in ("stere", "merc") else {}
    )
    given = " ".join(f"+{key}={value:.10g}" for key, value in terms.items() if not math.isnan(value))
    earth = f"+a={major:.0f} +b={minor if minor > 0 else major:.0f}" if major > 0 else "+R=6371000"
    return checked_crs(f"+proj={name} {given} {earth} +units=m")


def sized_grid(record: Record, crs: str) -> Grid:
    """Return a grid of the message's size, with its north-west corner at the origin of the projection."""
    width, height = record.required("the pixel width", 5033), record.required("the pixel height", 6033)
    if min(width, height) <= 0:
        raise InputError(f"pixels of {width:g} x {height:g} m are not plausible")
    rows, columns = record.required("the number of rows", 30_022), record.required("the number of columns", 30_021)
    return Grid(crs, 0.0, 0.0, width, height, int(rows), int(columns))


def grid_from_corners(record: Record, crs: str, west: float = math.nan, north: float = math.nan) -> Grid:
    """Centre the grid among the corners NW, NE, SE, SW, which is right whether they are pixel edges or centres.

    `west` and `north` are the outer corner in the projection, if the message has it. Being finer than the
    corners, they are used where they agree with them.
    """
    grid = sized_grid(record, crs)
    latitudes, longitudes = record.numbers(5001, 5002)[:4], record.numbers(6001, 6002)[:4]
    if not len(latitudes) == len(longitudes) == 4:
        raise InputError("its four corners are missing")
    corners = np.array(to_map(crs, longitudes, latitudes))
    if not np.isfinite(corners).all():
        raise InputError(f"its corners are missing, or outside the projection {crs!r}")
    rounding_m = _METRES_PER_DEGREE * (1e-5 if 5001 in record else 1e-2)
    from_north_west = np.array([[0, 1, 1, 0], [0, 0, 1, 1]]) * [[grid.east], [grid.south]]
    guesses = corners - from_north_west
    mean = guesses.mean(axis=1)
    miss_m = np.abs(guesses - mean[:, None]).max(axis=1)
    if np.any(miss_m > 0.75 * np.array([grid.cell_width_m, grid.cell_height_m]) + rounding_m):
        raise InputError(
            f"it cannot be placed: its corners are {miss_m.max():,.0f} m off {grid.columns} x {grid.rows} pixels "
            f"of {grid.cell_width_m:g} x {grid.cell_height_m:g} m in the projection {crs!r}"
        )
    if not np.abs(mean - [west, north]).max() <= rounding_m + _SLACK_M:
        west, north = mean.tolist()
    return replace(grid, west=west, north=north)
