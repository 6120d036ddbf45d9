"""Put an image on the map. Its projection, corners and cells must agree: a misplaced map is worse than none.

ODIM gives exact corners, of which two are enough, and perhaps no size of cell: `grid_from_corners`.
BUFR gives the size of a cell, and four corners that may be rounded to a kilometre: `centred_among`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyproj

from radard.geometry.projection import to_degrees, to_map
from radard.model import Grid, InputError

_LENGTHS = re.compile(r"\+(a|b|R|x_0|y_0)=(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?!\S)")
_FILE_TERMS = re.compile(
    r"\+init=(?=epsg:\d+\s*$)|\+(?:nadgrids|geoidgrids|grids|file|init(?!=epsg:))=\S*", re.IGNORECASE
)
_NAMES_A_FILE = re.compile(r"(grids|file)\s*=(?!@null(\s|$))|init\s*=(?!epsg:)|pipeline|parameterfile", re.IGNORECASE)
_METRES_PER_DEGREE = 111_200
_SLACK_M = 10


def grid_from_corners(
    projdef: str, corners: dict[str, tuple[float, float]], shape: tuple[int, int], cell_m: tuple[float, float] | None
) -> tuple[Grid, list[str]]:
    """Return the grid, and notes on what had to be put right. Corners are WGS 84, and named LL, UL, UR and LR.

    Terms of the projection that name files, such as datum grids, are left out.
    """
    projection, _, notes = _read_projection(_FILE_TERMS.sub("", projdef))
    rows, columns = shape
    pair = next(((a, b) for a, b in (("UL", "LR"), ("LL", "UR")) if a in corners and b in corners), None)
    if pair is None:
        raise InputError("it gives no two opposite corners, so it cannot be placed")
    is_in_degrees = projection.crs.is_geographic
    points = (corners[name] if is_in_degrees else to_map(projection.srs, *corners[name]) for name in pair)
    (west, y0), (east, y1) = ((float(x), float(y)) for x, y in points)
    north, south = (y0, y1) if pair[0] == "UL" else (y1, y0)
    if not (0 < east - west < 1e8 and 0 < north - south < 1e8):
        raise InputError("its corners are swapped or lie outside its projection")
    width, height = (east - west) / columns, (north - south) / rows
    if cell_m and not is_in_degrees:
        scale = 1000 if cell_m[0] < width / 100 else 1  # Some producers give the cells in km.
        stated = cell_m[0] * scale, cell_m[1] * scale
        spare = columns - (east - west) / stated[0], rows - (north - south) / stated[1]
        if all(abs(cells - 1) < 0.1 for cells in spare):
            west, north, (width, height) = west - stated[0] / 2, north + stated[1] / 2, stated
            notes.append("its corners are the centres of the corner cells, not their outer edges")
        elif all(abs(cells) < 0.1 for cells in spare):
            width, height = stated
        elif any(abs(cells) > max(1.5, 0.01 * count) for cells, count in zip(spare, (columns, rows), strict=True)):
            raise InputError(
                f"its corners span {columns - spare[0]:.1f} x {rows - spare[1]:.1f} cells, not its {columns} x {rows}"
            )
    if not is_in_degrees:
        west, north = round(west, 1), round(north, 1)
    return Grid(projection.srs, west, north, width, height, rows, columns), notes


def metric_crs(text: str) -> str:
    """Return a projection that counts metres to the east and north, or raise an InputError."""
    projection, text, _ = _read_projection(text)
    if not projection.crs.is_projected or any(axis.unit_conversion_factor != 1 for axis in projection.crs.axis_info):
        raise InputError(f"its projection {text[:100]!r} is not in metres")
    return text


def centred_among(
    grid: Grid, longitudes: Sequence[float], latitudes: Sequence[float], step_deg: float, stated: tuple[float, float]
) -> Grid:
    """Centre the grid among the corners NW, NE, SE, SW, which is right whether they are cell edges or centres.

    The corners are rounded to `step_deg`. `stated` is the west and north edge in the projection, or NaN. Being finer
    than the corners, it is used if it agrees with them.
    """
    corners = np.array(to_map(grid.crs, longitudes, latitudes))
    if not np.isfinite(corners).all():
        raise InputError(f"its corners are missing, or outside the projection {grid.crs!r}")
    rounding_m, cell_m = _METRES_PER_DEGREE * step_deg, np.array([grid.cell_width_m, grid.cell_height_m])
    size_m = np.array([[grid.columns * grid.cell_width_m], [-grid.rows * grid.cell_height_m]])
    guesses = corners - np.array([[0, 1, 1, 0], [0, 0, 1, 1]]) * size_m
    mean = guesses.mean(axis=1)
    miss_m = np.abs(guesses - mean[:, None]).max(axis=1)
    if np.any(miss_m > 0.75 * cell_m + rounding_m):
        raise InputError(
            f"it cannot be placed: its corners are {miss_m.max():,.0f} m off {grid.columns} x {grid.rows} pixels "
            f"of {grid.cell_width_m:g} x {grid.cell_height_m:g} m in the projection {grid.crs!r}"
        )
    west, north = stated if np.abs(mean - stated).max() <= rounding_m + _SLACK_M else mean.tolist()
    return replace(grid, west=west, north=north)


def _read_projection(text: str) -> tuple[pyproj.Proj, str, list[str]]:
    """Return the projection, its text with lengths in metres, and notes. Some producers give the earth's axes in km."""
    if _NAMES_A_FILE.search(text):
        # PROJ would open them.
        raise InputError(f"its projection {text[:100]!r} refers to other files")
    lengths = {name: float(value) for name, value in _LENGTHS.findall(text)}
    if is_in_km := 6000 < lengths.get("a", lengths.get("R", 0)) < 7000:
        text = _LENGTHS.sub(lambda match: f"+{match[1]}={float(match[2]) * 1000:.3f}", text)
    text = re.sub(r"\+units=[\w-]+", "+units=m", text.strip())
    try:
        projection = pyproj.Proj(text)
        # A valid projection may still have no transformation to WGS 84, as on a sphere of another size.
        to_degrees(projection.srs, 0, 0)
    except (pyproj.exceptions.ProjError, UnicodeError):
        raise InputError(f"its projection {text[:100]!r} is not understood") from None
    return projection, text, ["its projection gives the earth's axes in km"] * is_in_km
