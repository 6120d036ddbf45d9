"""Between longitude and latitude, a grid's projection, and bearings from a site."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

from radard.model import Grid, Site

WGS84 = pyproj.Geod(ellps="WGS84")

Coordinates = tuple[NDArray[np.float64], NDArray[np.float64]]


@functools.lru_cache(maxsize=32)
def _from_degrees(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)


def to_map(crs: str, longitude: ArrayLike, latitude: ArrayLike) -> Coordinates:
    """Return x and y in the projection; infinite where it does not reach."""
    x, y = _from_degrees(crs).transform(longitude, latitude)
    return np.asarray(x), np.asarray(y)


def to_degrees(crs: str, x: ArrayLike, y: ArrayLike) -> Coordinates:
    """Return the WGS 84 longitude and latitude of points in the projection."""
    longitude, latitude = _from_degrees(crs).transform(x, y, direction="INVERSE")
    return np.asarray(longitude), np.asarray(latitude)


def travel(site: Site, azimuth_deg: ArrayLike, distance_m: ArrayLike) -> Coordinates:
    """Return the longitude and latitude reached from a site along geodesics."""
    longitude, latitude, _ = _from_site(WGS84.fwd, site, azimuth_deg, distance_m)
    return np.asarray(longitude), np.asarray(latitude)


def bearing(site: Site, longitude: ArrayLike, latitude: ArrayLike) -> Coordinates:
    """Return the azimuth from true north, in degrees, and the distance in metres from a site to points."""
    azimuth, _, distance = _from_site(WGS84.inv, site, longitude, latitude)
    return np.asarray(azimuth) % 360, np.asarray(distance)


def separation_m(site: Site, other: Site) -> float:
    """Return the distance between two sites; NaN if either has no position."""
    if site.is_placed and (site.latitude, site.longitude) == (other.latitude, other.longitude):
        return 0.0
    return float(bearing(site, other.longitude, other.latitude)[1]) if site.is_placed and other.is_placed else math.nan


def outline(crs: str, site: Site, reach_m: float) -> Coordinates:
    """Return points in the projection all round the edge of a site's coverage."""
    return to_map(crs, *travel(site, np.arange(360.0), reach_m))


def holds(grid: Grid, site: Site) -> bool:
    x, y = to_map(grid.crs, site.longitude, site.latitude)
    return bool(grid.west <= x <= grid.east and grid.south <= y <= grid.north)


def corners(grid: Grid) -> dict[str, tuple[float, float]]:
    """Return the longitude and latitude of the grid's outer corners, under ODIM's names for them."""
    x, y = [grid.west, grid.west, grid.east, grid.east], [grid.south, grid.north, grid.north, grid.south]
    points = zip(*(axis.tolist() for axis in to_degrees(grid.crs, x, y)), strict=True)
    return dict(zip(("LL", "UL", "UR", "LR"), points, strict=True))


def centred_crs(sites: Sequence[Site]) -> str:
    """Return an equal-area projection centred among the sites, also if they straddle the date line."""
    longitude = np.angle(np.exp(1j * np.radians([site.longitude for site in sites])).sum(), deg=True)
    latitude = np.mean([site.latitude for site in sites])
    return f"+proj=laea +lat_0={latitude:.1f} +lon_0={longitude:.1f} +datum=WGS84 +units=m +no_defs"


def _from_site(solve: Callable[..., Any], site: Site, first: ArrayLike, second: ArrayLike) -> Any:
    """Call a geodesic solver, which wants four arrays of one shape."""
    arrays = np.broadcast_arrays(site.longitude, site.latitude, first, second)
    return solve(*(np.array(array, np.float64) for array in arrays))
