"""Read a land-sea mask: a raster, polygons in any format that GDAL reads, or the installed coastlines."""

import contextlib
import threading
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyproj
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.features import rasterize

from radard.formats.coastlines import Box, land_in
from radard.formats.dem import assumed_crs, cells_at, check_raster, open_raster, patches
from radard.formats.text import opening
from radard.formats.vector_layers import read_layer
from radard.formats.vector_limits import check_size
from radard.geometry.terrain_sampling import TerrainPoints
from radard.model import InputError, Mask

Marked = Literal["land", "sea"]

_DEGREES = "EPSG:4326"
_DRAWING = threading.Lock()
"""`rasterize` changes the process's filters of warnings, which two threads at once would mix up."""


def read_sea(path: Path, points: TerrainPoints, marks: Marked = "land", crs: str | None = None) -> Mask:
    """Return the points that lie over the sea.

    `marks` says what the polygons, or the cells other than 0 and nodata, stand for. What lies beyond a raster
    counts as land, since the test for sea clutter is the harsher one.
    """
    if (polygons_crs := check_mask(path, crs)) is not None:
        return np.asarray(_within_polygons(path, points, polygons_crs) == (marks == "sea"))
    is_sea, is_near = np.zeros(points.shape, bool), False
    with open_raster(path) as raster:
        for patch in patches(raster, points, crs, Resampling.nearest):
            is_sea[patch.inside], is_near = (np.nan_to_num(patch.nearest()) != 0) == (marks == "sea"), True
    if not is_near:
        raise InputError("it covers nothing of what the radar sees")
    return is_sea


def sea_by_coastlines(points: TerrainPoints) -> Mask:
    """Return the points that lie over the sea by the installed coastlines. Lakes count as land."""
    box, detail_deg = points.bounds(_DEGREES)[0][1], points.bin_length_m / points.unit_m(_DEGREES)
    return ~_within(land_in(box, detail_deg), box, *points.points(_DEGREES))


def check_mask(path: Path, crs: str | None) -> str | None:
    """Return the projection of a file of polygons, or None for a raster. Raise an InputError if it is neither."""
    try:
        check_raster(path, crs)
    except InputError as not_a_raster:
        import pyogrio

        if path.exists():
            check_size(path, "vector_mb" if _is_text(path) else "mask_mb")
        try:
            about = pyogrio.read_info(path, layer=0, force_total_bounds=True, force_feature_count=True)
        except (RuntimeError, ValueError):
            raise not_a_raster from None
        kind = about["geometry_type"] or ""
        if not about["features"] or not any(name in kind for name in ("Polygon", "Unknown", "Collection")):
            raise InputError("it holds no polygons; a coastline must be closed into areas") from None
        return str(about["crs"] or assumed_crs(about["total_bounds"], crs))
    return None


def _is_text(path: Path) -> bool:
    """JSON and XML have no index, and are parsed whole."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return opening(file.read(512)).lstrip().startswith(("{", "<"))
    return False


def _within_polygons(path: Path, points: TerrainPoints, crs: str) -> Mask:
    within = np.zeros(points.shape, bool)
    try:
        for shift, box in points.bounds(crs):
            parts = shapely.get_parts(shapely.get_parts(read_layer(path, box=box).shapes))
            x, y = points.points(crs)
            areas = shapely.clip_by_rect(parts[shapely.get_dimensions(parts) == 2], *box)
            within |= _within(areas, box, x + shift, y)
    except (RuntimeError, ValueError, shapely.errors.ShapelyError, pyproj.exceptions.ProjError) as error:
        raise InputError(f"its polygons cannot be read: {error}") from None
    return within


def _within(polygons: Any, box: Box, x: NDArray[np.float64], y: NDArray[np.float64]) -> Mask:
    """Return which of the points, rays x bins and all in the box, lie in any of the polygons."""
    if not (areas := [polygon for polygon in polygons if not polygon.is_empty]):
        return np.zeros(x.shape, bool)
    # With this many cells each way, a cell is as long as a bin.
    side, (west, south, east, north) = 2 * x.shape[1], box
    to_map = rasterio.Affine((east - west) / side, 0, west, 0, (south - north) / side, north)
    with _DRAWING:
        drawn = rasterize(areas, (side, side), transform=to_map, dtype="uint8")
    columns, rows = (np.nan_to_num(axis).clip(0, side - 1).astype(np.intp) for axis in cells_at(to_map, x, y))
    return np.asarray((drawn[rows, columns] > 0) & ~np.isnan(x))
