"""Which radars overlap, and where a place seen from one of them lies as seen from another.

A place is a complex number: its geodesic distance from the radar in metres, times e^(i azimuth). Nothing
here depends on elevations, rays or gates, so angles that jitter from scan to scan cannot outdate it.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radard.geometry.projection import bearing, travel
from radard.model import Floats, Site
from radard.model.kernel import kernel

Places = NDArray[np.complex64]

_EARTH_RADIUS_M = 6_371_000
_REACH_STEP_M = 10_000

_Circle = tuple[float, float, int]
"""Latitude, longitude and reach in metres, all rounded."""


def places_at(azimuth_deg: ArrayLike, distance_m: ArrayLike) -> Places:
    return np.asarray(np.exp(1j * np.radians(azimuth_deg)) * distance_m, np.complex64)


def overlapping(sites: Sequence[Site], reaches_m: Sequence[float]) -> tuple[tuple[int, ...], ...]:
    """Return for each site the positions in the list of those whose coverage meets its own."""
    return _overlapping(tuple(map(_circle, sites, reaches_m)))


def seen_from(other: Site, places: Places, site: Site, reach_m: float) -> Places:
    """Return the places round `site`, out to `reach_m`, as places round `other`. It errs by under 20 m at 300 km."""
    circle = _circle(site, reach_m)
    weights = _conversion(circle, _circle(other, 0))
    return _convert(np.ravel(places), np.float32(circle[2]), weights).reshape(places.shape)


@kernel
def _convert(places: Places, unit_m: np.float32, weights: Places) -> Places:
    converted, north, east = np.empty(len(places), np.complex64), weights.real.copy(), weights.imag.copy()
    for index in range(len(places)):
        x, y = np.float32(places[index].real) / unit_m, np.float32(places[index].imag) / unit_m
        converted[index] = complex(_cubic(north, x, y), _cubic(east, x, y))
    return converted


@kernel
def _cubic(w: Floats, x: np.float32, y: np.float32) -> np.float32:
    by_x, by_y = w[1] + x * (w[3] + x * w[6] + y * w[7]) + y * w[4], w[2] + y * (w[5] + x * w[8] + y * w[9])
    return np.float32(w[0] + x * by_x + y * by_y)


def _circle(site: Site, reach_m: float) -> _Circle:
    return round(site.latitude, 5), round(site.longitude, 5), math.ceil(reach_m / _REACH_STEP_M) * _REACH_STEP_M


@functools.lru_cache(maxsize=16)
def _overlapping(circles: tuple[_Circle, ...]) -> tuple[tuple[int, ...], ...]:
    latitudes, longitudes, reaches_m = np.array(circles).reshape(-1, 3).T
    across = np.cos(np.radians(latitudes)) * np.exp(1j * np.radians(longitudes))
    centres = _EARTH_RADIUS_M * np.stack([across.real, across.imag, np.sin(np.radians(latitudes))], axis=1)
    meets = np.linalg.norm(centres[:, np.newaxis] - centres, axis=2) < reaches_m[:, np.newaxis] + reaches_m
    np.fill_diagonal(meets, False)
    return tuple(tuple(np.flatnonzero(row).tolist()) for row in meets)


@functools.lru_cache(maxsize=8192)
def _conversion(circle: _Circle, other: _Circle) -> Places:
    """Fit a cubic to true geodesics: the two radars' planes differ by a shift, a turn and a slight bend."""
    azimuths_deg, shares = (axis.ravel() for axis in np.meshgrid(np.arange(0, 360, 30), [0.3, 0.7, 1.0]))
    points = travel(Site(latitude=circle[0], longitude=circle[1]), azimuths_deg, shares * circle[2])
    targets = places_at(*bearing(Site(latitude=other[0], longitude=other[1]), *points))
    x, y = shares * np.cos(np.radians(azimuths_deg)), shares * np.sin(np.radians(azimuths_deg))
    terms = np.stack([x**0, x, y, x * x, x * y, y * y, x**3, x * x * y, x * y * y, y**3], axis=1)
    return np.asarray(np.linalg.lstsq(terms, targets)[0], np.complex64)
