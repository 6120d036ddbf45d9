"""A coarse sample of a volume, in which every sweep is read over the same points on the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import Lengths, beam_sigma_m
from radard.geometry.cache import per_geometry
from radard.geometry.sampling import beam_over, rays_at
from radard.model import NOT_OBSERVED, Floats, Sweep
from radard.model.kernel import kernel, light_kernel

SECTORS = 36
_AZIMUTHS_IN_SECTOR, _DISTANCES_IN_RING = 5, 3
_NEAREST_M = 3000.0
_NARROWEST_RING_M, _RING_GROWTH = 750.0, 0.05
"""Rings are narrow near the radar, where steep sweeps climb fast, and from 15 km on a share of their distance."""
_RAIN_DB = 16.0
"""Reflectivity is averaged as Z^(1/1.6), like rain, so that a few strong gates do not rule a box."""
_STRONGEST_DBZ = np.float32(60)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Rings and sectors round a radar. Each of their boxes holds a few points."""

    edges_m: Lengths
    """Ground distances of the rings' edges."""

    @classmethod
    def out_to(cls, distance_m: float) -> Self:
        edges_m = [_NEAREST_M]
        while edges_m[-1] < distance_m:
            edges_m.append(edges_m[-1] + max(_NARROWEST_RING_M, _RING_GROWTH * edges_m[-1]))
        return cls(np.array(edges_m))

    @property
    def distances_m(self) -> Lengths:
        return (self.edges_m[:-1] + self.edges_m[1:]) / 2

    @property
    def box_areas_km2(self) -> Lengths:
        return math.pi * np.diff((self.edges_m / 1000) ** 2) / SECTORS

    def sample(self, sweep: Sweep, values: Floats) -> Floats:
        """Return a sweep's values as points x sectors x rings; NaN beyond its range."""
        rays, gates = self._points(sweep)
        found = np.empty((_AZIMUTHS_IN_SECTOR * _DISTANCES_IN_RING, SECTORS, gates.shape[1]), np.float32)
        _gather(values, rays, gates, found)
        return found

    def beams(self, sweeps: Sequence[Sweep], beam_width_deg: float) -> tuple[Lengths, Lengths]:
        """Return, as sweeps x rings, the beam's height above the antenna and the standard deviation of what it sees.

        That is the beam's own depth together with its climb across the ring, or across a gate if that is longer.
        """
        heights_m, sigmas_m = zip(*(self._beam(sweep, beam_width_deg) for sweep in sweeps), strict=True)
        return np.array(heights_m), np.array(sigmas_m)

    @per_geometry
    def _points(self, sweep: Sweep) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        steps = np.arange(_AZIMUTHS_IN_SECTOR)[:, None] + _AZIMUTHS_IN_SECTOR * np.arange(SECTORS)
        shares = (np.arange(_DISTANCES_IN_RING)[:, None] + 0.5) / _DISTANCES_IN_RING
        beam = beam_over(sweep, self.edges_m[:-1] + np.diff(self.edges_m) * shares)
        return rays_at(sweep, (steps + 0.25) * 360 / steps.size), np.where(beam.is_covered, beam.gates, -1)

    @per_geometry
    def _beam(self, sweep: Sweep, beam_width_deg: float) -> tuple[Lengths, Lengths]:
        beam, slope = beam_over(sweep, self.distances_m), math.tan(math.radians(sweep.elevation_deg))
        climb_m = np.maximum(np.diff(self.edges_m), sweep.gate_length_m) * slope
        return beam.heights_m, np.hypot(beam_sigma_m(beam.ranges_m, beam_width_deg), climb_m / math.sqrt(12))


@light_kernel
def _gather(values: Floats, rays: NDArray[np.int64], gates: NDArray[np.int64], found: Floats) -> None:
    for point in range(len(found)):
        own_rays, own_gates = rays[point // len(gates)], gates[point % len(gates)]
        for sector in range(len(own_rays)):
            line = values[own_rays[sector]]
            for ring in range(len(own_gates)):
                found[point, sector, ring] = NOT_OBSERVED if own_gates[ring] < 0 else line[own_gates[ring]]


def box_means(points: Floats, others: Floats | None = None) -> Floats:
    """Return the mean over the points of each box; NaN unless most of them are known, in the others too."""
    *leading, count, sectors, rings = points.shape
    means = np.empty((*leading, sectors, rings), np.float32)
    both = points, points if others is None else others
    own, other = (np.ascontiguousarray(each).reshape(-1, count, sectors * rings) for each in both)
    _box_means(own, other, means.reshape(-1, sectors * rings))
    return means


@kernel
def _box_means(points: Floats, others: Floats, means: Floats) -> None:
    counts, zero = np.empty(means.shape[1], np.float32), np.float32(0)
    for level in range(len(points)):
        sums = means[level]
        sums[:], counts[:] = 0, 0
        for point in range(points.shape[1]):
            line, other = points[level, point], others[level, point]
            for box in range(sums.size):
                is_known = (line[box] == line[box]) & (other[box] == other[box])
                sums[box] += line[box] if is_known else zero
                counts[box] += np.float32(is_known)
        for box in range(sums.size):
            sums[box] = sums[box] / counts[box] if 2 * counts[box] >= points.shape[1] else np.float32(np.nan)


def to_linear(dbz: Floats) -> Floats:
    """Return reflectivity on the scale on which it is averaged, where no echo is 0."""
    linear = np.minimum(dbz, _STRONGEST_DBZ)
    linear *= np.float32(math.log(10) / _RAIN_DB)
    return np.exp(linear, out=linear)


def to_decibels(linear: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.float32(_RAIN_DB) * np.log10(linear)
