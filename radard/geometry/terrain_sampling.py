"""The points round a radar at which the ground is looked up."""

import math

import numpy as np
import pyproj
from numpy.typing import NDArray

from radard.geometry.projection import Coordinates, travel
from radard.model import Site

RAYS = 1080
"""Three to a degree, so that the middle one is the axis of the usual ray."""
BINS = 2000

_STRIDE = 20
"""Geodesics are solved at every so many bins and interpolated between, which errs by less than a metre."""
_LEAP = 1e6
"""A step this long, in a projection's units, has left the map at one edge and come back at the other."""


class TerrainPoints:
    """Even rays clockwise from north, and even steps of ground distance. Not for use by two threads at once."""

    def __init__(self, site: Site, reach_m: float, rays: int = RAYS, bins: int = BINS) -> None:
        self.shape, self.bin_length_m = (rays, bins), reach_m / bins
        azimuths_deg = (np.arange(rays)[:, None] + 0.5) * 360 / rays
        self._degrees = travel(site, azimuths_deg, np.arange(0, bins + 1, _STRIDE) * self.bin_length_m)
        self._knots: dict[str, Coordinates] = {}
        self._points: tuple[str, Coordinates] | None = None

    def bounds(self, crs: str) -> list[tuple[float, tuple[float, float, float, float]]]:
        """Return each shift of x by which a map may hold the points, and their west, south, east and north with it.

        Longitudes run on past the date line here, and a map may count them from -180 or from 0.
        """
        x, y = self._knots_in(crs)
        if np.isnan(x).all():
            return []
        west, south, east, north = np.nanmin(x), np.nanmin(y), np.nanmax(x), np.nanmax(y)
        shifts = (0.0, 360.0, -360.0) if pyproj.CRS(crs).is_geographic else (0.0,)
        return [(shift, (west + shift, south, east + shift, north)) for shift in shifts]

    def points(self, crs: str) -> Coordinates:
        """Return x and y of each bin's centre; NaN where the projection does not reach."""
        if self._points is None or self._points[0] != crs:
            x, y = self._knots_in(crs)
            self._points = crs, (_between(x), _between(y))
        return self._points[1]

    def unit_m(self, crs: str) -> float:
        """Return how long one unit of the projection's y is on the ground, roughly."""
        system = pyproj.CRS(crs)
        return math.radians(6_371_000) if system.is_geographic else system.axis_info[0].unit_conversion_factor

    def _knots_in(self, crs: str) -> Coordinates:
        if crs not in self._knots:
            x, y = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*self._degrees)
            is_off = ~(np.isfinite(x) & np.isfinite(y))
            x[is_off] = y[is_off] = np.nan
            if pyproj.CRS(crs).is_geographic:
                x = x[0, 0] + (x - x[0, 0] + 180) % 360 - 180
            self._knots[crs] = x, y
        return self._knots[crs]


def _between(knots: NDArray[np.float64]) -> NDArray[np.float64]:
    steps = np.diff(knots)
    steps[np.abs(steps) > _LEAP] = np.nan
    shares = (np.arange(_STRIDE) + 0.5) / _STRIDE
    return np.asarray(knots[:, :-1, None] + steps[:, :, None] * shares).reshape(len(knots), -1)
