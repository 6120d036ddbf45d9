"""Which ray and gate of a sweep lie over a point on the ground, and how high the beam is there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radard.geometry.beam import Lengths, beam_height_m, ground_distance_m, slant_range_m
from radard.geometry.cache import per_geometry
from radard.model import Mask, Sweep

_NEVER_M = 1e7
"""The range given to a point that the beam never passes over. No sweep is so long, and it keeps the sums finite."""
_EDGE_RAYS = 1e-9
"""An azimuth on the edge between two rays belongs to the clockwise one, however it was rounded."""


class BeamSamples(NamedTuple):
    """A sweep's beam over some ground distances. Each array has their shape."""

    ranges_m: Lengths
    heights_m: Lengths
    """Of the beam's axis above the antenna."""
    gates: NDArray[np.int64]
    """The first or the last gate where the sweep has none, so always a valid index."""
    is_covered: Mask
    """Whether the sweep has a gate there."""


@per_geometry
def gate_heights_m(sweep: Sweep) -> Lengths:
    """Return the height of each gate's centre above the antenna."""
    return beam_height_m(sweep.ranges_m, sweep.elevation_deg, sweep.earth_radius_m)


@per_geometry
def gate_distances_m(sweep: Sweep) -> Lengths:
    """Return the distance along the ground to each gate's centre."""
    return ground_distance_m(sweep.ranges_m, sweep.elevation_deg, sweep.earth_radius_m)


@per_geometry
def matching_rays(other: Sweep, sweep: Sweep) -> NDArray[np.int64]:
    """Return, for each ray of the sweep, the other's ray in the same direction."""
    return rays_at(other, sweep.azimuths_deg)


def beam_over(sweep: Sweep, distances_m: ArrayLike) -> BeamSamples:
    """Return the slant range, height and gate of the beam over these ground distances from the radar."""
    ranges_m = np.minimum(slant_range_m(distances_m, sweep.elevation_deg, sweep.earth_radius_m), _NEVER_M)
    gates = np.floor((ranges_m - sweep.range_start_m) / sweep.gate_length_m).astype(np.int64)
    nearest = np.clip(gates, 0, sweep.gates - 1)
    return BeamSamples(
        ranges_m, beam_height_m(ranges_m, sweep.elevation_deg, sweep.earth_radius_m), nearest, gates == nearest
    )


def rays_at(sweep: Sweep, azimuths_deg: ArrayLike) -> NDArray[np.int64]:
    """Return the ray that holds each azimuth, which may be negative or beyond 360 degrees."""
    return rays_at_turns(sweep, np.asarray(azimuths_deg, np.float64) / 360)


def rays_at_turns(sweep: Sweep, turns: NDArray[np.floating]) -> NDArray[np.int64]:
    """Return the ray that holds each azimuth, given as a share of the circle. It computes in the array's precision."""
    rays = np.floor((turns + (1 - sweep.azimuth_start_deg / 360)) * sweep.rays + _EDGE_RAYS)
    return np.asarray(rays.astype(np.int64) % sweep.rays)
