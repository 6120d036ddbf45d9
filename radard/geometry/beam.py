"""The path of a beam in a standard atmosphere (Doviak and Zrnic 1993; Antonini et al. 2017, eq. 3).

Refraction is allowed for by a straight beam over an earth of 4/3 its true radius.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EFFECTIVE_RADIUS_M = 4 / 3 * 6_371_000

Lengths = NDArray[np.float64]


def beam_height_m(range_m: ArrayLike, elevation_deg: float) -> Lengths:
    """Return the height of the beam's axis above the antenna at a slant range."""
    slant, radius = np.asarray(range_m, np.float64), EFFECTIVE_RADIUS_M
    return np.asarray(np.sqrt(slant**2 + radius**2 + 2 * slant * radius * np.sin(np.radians(elevation_deg))) - radius)


def ground_distance_m(range_m: ArrayLike, elevation_deg: float) -> Lengths:
    """Return the distance along the ground to the point below a slant range."""
    slant, elevation = np.asarray(range_m, np.float64), np.radians(elevation_deg)
    arc = np.arctan2(slant * np.cos(elevation), EFFECTIVE_RADIUS_M + slant * np.sin(elevation))
    return np.asarray(EFFECTIVE_RADIUS_M * arc)


def slant_range_m(distance_m: ArrayLike, elevation_deg: float) -> Lengths:
    """Return the range at which the beam passes over a ground distance; infinite if it never does."""
    arc = np.asarray(distance_m, np.float64) / EFFECTIVE_RADIUS_M
    slope = np.cos(arc + np.radians(elevation_deg))
    return np.where(slope > 0, EFFECTIVE_RADIUS_M * np.sin(arc) / np.maximum(slope, 1e-12), np.inf)
