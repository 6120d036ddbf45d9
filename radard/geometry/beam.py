"""The path of a beam (Doviak and Zrnic 1993; Antonini et al. 2017, eq. 3).

Refraction is allowed for by a straight beam over an earth of an effective radius, as a rule 4/3 of the true one.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radard.model.volume import EARTH_RADIUS_M, EFFECTIVE_RADIUS_M

Lengths = NDArray[np.float64]


def effective_radius_m(refractivity_per_km: float) -> float:
    """Return R / (1 + R dn/dh), for a gradient of refractivity in N units per km (Picciotti et al. 2018, 2.2)."""
    return EARTH_RADIUS_M / (1 + EARTH_RADIUS_M * refractivity_per_km * 1e-9)


def beam_height_m(range_m: ArrayLike, elevation_deg: float, radius_m: float = EFFECTIVE_RADIUS_M) -> Lengths:
    """Return the height of the beam's axis above the antenna at a slant range."""
    slant, radius = np.asarray(range_m, np.float64), radius_m
    return np.asarray(np.sqrt(slant**2 + radius**2 + 2 * slant * radius * np.sin(np.radians(elevation_deg))) - radius)


def ground_distance_m(range_m: ArrayLike, elevation_deg: float, radius_m: float = EFFECTIVE_RADIUS_M) -> Lengths:
    """Return the distance along the ground to the point below a slant range."""
    slant, elevation = np.asarray(range_m, np.float64), np.radians(elevation_deg)
    arc = np.arctan2(slant * np.cos(elevation), radius_m + slant * np.sin(elevation))
    return np.asarray(radius_m * arc)


def slant_range_m(distance_m: ArrayLike, elevation_deg: float, radius_m: float = EFFECTIVE_RADIUS_M) -> Lengths:
    """Return the range at which the beam passes over a ground distance; infinite if it never does."""
    arc = np.asarray(distance_m, np.float64) / radius_m
    slope = np.cos(arc + np.radians(elevation_deg))
    return np.where(slope > 0, radius_m * np.sin(arc) / np.maximum(slope, 1e-12), np.inf)


def beam_sigma_m(range_m: ArrayLike, beam_width_deg: float) -> Lengths:
    """Return the standard deviation across a Gaussian beam of its two-way pattern, from the half-power width."""
    return np.asarray(np.asarray(range_m, np.float64) * np.radians(beam_width_deg) / np.sqrt(16 * np.log(2)))
