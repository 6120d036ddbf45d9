"""The grid of a neighbour's image, from its projection and the longitude and latitude of its corners."""

import re

import pyproj

from radard.geometry.projection import to_degrees
from radard.model import Grid, InputError

_KM_AXES = re.compile(r"\+(a|b|R|x_0|y_0)=(-?[0-9.]+)")


def grid_from_corners(
    projdef: str, corners: dict[str, tuple[float, float]], shape: tuple[int, int], cell_m: tuple[float, float] | None
) -> tuple[Grid, list[str]]:
    """Return the grid, and notes on what had to be put right. Corners are named LL, UL, UR and LR.

    The corners must agree with the number and size of the cells: a misplaced map is worse than none.
    """
    projection, notes = _projection(projdef)
    rows, columns = shape
    pair = next(((a, b) for a, b in (("UL", "LR"), ("LL", "UR")) if a in corners and b in corners), None)
    if pair is None:
        raise InputError("it gives no two opposite corners, so it cannot be placed")
    is_in_degrees = projection.crs.is_geographic
    (west, y0), (east, y1) = (corners[name] if is_in_degrees else projection(*corners[name]) for name in pair)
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


def _projection(projdef: str) -> tuple[pyproj.Proj, list[str]]:
    """Return the projection in metres, and notes."""
    lengths = {
        name: float(value) for name, value in _KM_AXES.findall(projdef) if value.count(".") < 2 and value.strip("-.")
    }
    is_in_km = 6000 < lengths.get("a", lengths.get("R", 0)) < 7000
    if is_in_km:
        projdef = _KM_AXES.sub(lambda match: f"+{match[1]}={lengths.get(match[1], 0) * 1000:.3f}", projdef)
    # PROJ would open the files that these name.
    projdef = re.sub(r"\+init=(?=epsg:)|\+(?:nadgrids|geoidgrids|grids|file|init)=\S*", "", projdef, flags=re.I)
    try:
        projection = pyproj.Proj(re.sub(r"\+units=\w+", "+units=m", projdef.strip()))
        # A sound projection may still have no way to the earth: one on a sphere of another size, for one.
        to_degrees(projection.srs, 0, 0)
    except (pyproj.exceptions.ProjError, UnicodeError):
        raise InputError(f"its projection {projdef[:100]!r} is not understood") from None
    return projection, ["its projection gives the earth's axes in km"] * is_in_km
