"""The ground below a volume, in rays and bins.

Column products are made on this plane, where every sweep is a run of neighbouring gates, and only the
result goes onto the map. That is one look-up for each cell, however many sweeps there are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import Lengths, ground_distance_m, slant_range_m
from radard.geometry.cache import per_geometry
from radard.geometry.lookup import OUT_OF_REACH
from radard.geometry.sampling import beam_over, rays_at
from radard.model import NO_ECHO, NOT_OBSERVED, Floats, Sweep
from radard.model.kernel import light_kernel

_MAX_SUBDIVISION = 8
_MAX_CELLS = 8_000_000
"""Unless the lowest sweep itself has more."""

Indices = NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class Trace:
    """Which gates of one sweep lie over the plane. It covers the bins from `first_bin` on, one for each gate listed."""

    rays: Indices
    first_bin: int
    gates: Indices
    heights_m: Floats
    """Of the beam's axis above the antenna."""
    in_step: int
    """How many of the first gates follow one another, with none skipped or repeated."""

    @property
    def bins(self) -> slice:
        return slice(self.first_bin, self.first_bin + len(self.gates))

    def beyond(self, first_bin: int) -> "Trace":
        skipped = min(max(first_bin - self.first_bin, 0), len(self.gates))
        in_step = max(self.in_step - skipped, 0)
        return Trace(self.rays, self.first_bin + skipped, self.gates[skipped:], self.heights_m[skipped:], in_step)


@light_kernel
def take_gates(line: Floats, gates: Indices, in_step: int, values: Floats) -> None:
    """Fill in a ray's reflectivity at rising gates. Most are in step or dry, and need no look-up of their own."""
    if not len(gates):
        return
    run, rest, out = line[gates[0] :], gates[in_step:], values[in_step : len(gates)]
    for index in range(in_step):
        values[index] = run[index]
    if not len(rest):
        return
    far, end = line[rest[0] :], np.int32(0)
    for gate in range(len(far)):
        end = max(end, np.int32(0 if far[gate] == NO_ECHO else gate + 1))
    wet = np.searchsorted(rest, rest[0] + end)
    for index in range(wet):
        out[index] = line[rest[index]]
    out[wet:].fill(NO_ECHO)


def count_in_step(gates: Indices) -> int:
    return int(np.append(gates != np.arange(len(gates)) + gates[:1], True).argmax())


@dataclass(frozen=True, eq=False)
class Plane:
    rays: int
    azimuth_start_deg: float
    edges_m: Lengths
    """Ground distances of the bins' edges."""

    @classmethod
    def below(cls, sweeps: Sequence[Sweep]) -> Self:
        """Follow the lowest sweep's gates, split as finely and carried as far as any sweep needs.

        The same scan strategy gives the same object, by which other caches know it.
        """
        return cls._below(*sweeps)

    @classmethod
    @per_geometry
    def _below(cls, *sweeps: Sweep) -> Self:
        lowest = min(sweeps, key=lambda sweep: sweep.elevation_deg)
        split_rays = min(round(max(sweep.rays for sweep in sweeps) / lowest.rays), _MAX_SUBDIVISION)
        split_gates = min(round(lowest.gate_length_m / min(sweep.gate_length_m for sweep in sweeps)), _MAX_SUBDIVISION)
        length_m = lowest.gate_length_m / split_gates
        end_m = float(slant_range_m(reach_m(sweeps), lowest.elevation_deg, lowest.earth_radius_m))
        # A fine, short sweep below a long one must not ask for all the memory, or for more bins than 16 bits count.
        most_bins = min(max(_MAX_CELLS // (lowest.rays * split_rays), lowest.gates), OUT_OF_REACH - 1)
        length_m *= max(1, math.ceil(end_m / length_m / most_bins - 1e-6))
        start_m = lowest.range_start_m % length_m
        bins = max(1, math.ceil((end_m - start_m) / length_m - 1e-6))
        ranges_m = start_m + np.arange(bins + 1) * length_m
        edges_m = ground_distance_m(ranges_m, lowest.elevation_deg, lowest.earth_radius_m)
        return cls(lowest.rays * split_rays, lowest.azimuth_start_deg, edges_m)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rays, len(self.edges_m) - 1

    @property
    def distances_m(self) -> Lengths:
        return (self.edges_m[:-1] + self.edges_m[1:]) / 2

    def blank(self) -> Floats:
        return np.full(self.shape, NOT_OBSERVED, np.float32)

    @per_geometry
    def trace(self, sweep: Sweep) -> Trace:
        rays = rays_at(sweep, self.azimuth_start_deg + (np.arange(self.rays) + 0.5) * 360 / self.rays)
        beam = beam_over(sweep, self.distances_m)
        first_bin = int(np.searchsorted(beam.ranges_m, sweep.range_start_m))
        gates, heights_m = beam.gates[beam.is_covered].astype(np.uint32), beam.heights_m[beam.is_covered]
        return Trace(rays.astype(np.uint32), first_bin, gates, heights_m.astype(np.float32), count_in_step(gates))


def reach_m(sweeps: Sequence[Sweep]) -> float:
    """Return how far along the ground the sweeps see."""
    return max(map(_reach_m, sweeps))


@per_geometry
def _reach_m(sweep: Sweep) -> float:
    return float(ground_distance_m(sweep.range_end_m, sweep.elevation_deg, sweep.earth_radius_m))
