"""How much rough or fading echo says for clutter, given where it is and what surrounds it.

A small shower is as rough as the ground. But the ground is low and jagged from gate to gate, comes in fields,
and has nothing above it. Each of these clues gives a factor, and their product is the weight of a gate's ambiguous
evidence. Physics sets the direction of each factor. `benchmarks/clutter_weights.py` fits the sizes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.sampling import beam_over, rays_at
from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.quality.work import ENOUGH_TO_DOUBT, ENOUGH_TO_REMOVE, SweepWork, VolumeWork
from radard.statistics.boxes import Boxes, Indices

Values = NDArray[np.floating]

LEAST_EVIDENCE = 20
"""Echo with less is smooth, and is weather wherever it lies."""
JUMP_DB = 28
"""A hail core has shoulders, and does not jump by so much. Beside such a jump, no clue lessens the evidence."""

_NEAR_GATES = 2
_FIELD_GATES = 10
"""How far the small and the wide box reach from their gate, in rays and in gates."""
_JUMP_FROM_DBZ, _JUMP_TO_DBZ = 12, 55
"""From or to weaker echo even rain jumps: at a storm's edge, or beside a hole that the radar's filter has cut."""
_ALOFT_M, _MOST_RISE_M = 1000, 6000
_ALOFT_BEAM_WIDTHS = 0.95


class Factor(NamedTuple):
    """A factor at some values of its clue. It changes geometrically between them, and stays level beyond."""

    values: tuple[float, ...]
    factors: tuple[float, ...]
    unknown: float = 1.0
    """Where the clue is NaN."""

    def at(self, clue: Values | float) -> Values:
        logarithms = np.interp(clue, self.values, np.log(self.factors))
        return np.where(np.isnan(logarithms), self.unknown, np.exp(logarithms))


def per_cent_table(factor: Factor, clue: Values) -> Bytes:
    """Return the factor as `SweepWork.weights` holds it."""
    return np.rint(100 * factor.at(clue)).astype(np.uint8)


MOST_WEIGHT = 25.6
FACTORS = {
    "unfiltered": Factor((0, 1), (0.22, 1.0)),
    "gate_length_m": Factor((60, 250, 1000, 2000), (1.0, 0.68, 0.68, 0.21)),
    "height_m": Factor((200, 1000, 4000), (1.0, 0.3, 0.19)),
    "dbz": Factor((30, 45, 60), (0.54, 0.62, 1.0)),
    "field": Factor((40, 120), (0.32, 1.0)),
    "curvature_db": Factor((3, 6, 12, 25), (0.2, 0.45, 0.68, 1.0), unknown=1.0),
    "aloft": Factor((0, 0.5, 1), (1.0, 0.41, 0.073), unknown=0.22),
}


class Clues:
    """What is known of some gates of a sweep. Each name in `FACTORS` is that of a method."""

    def __init__(self, work: SweepWork, volume: VolumeWork, evidence: Bytes, unfiltered: float) -> None:
        self._work, self._volume, self._evidence, self._unfiltered = work, volume, evidence, unfiltered

    def unfiltered(self, rays: Indices, gates: Indices) -> float:
        """From 0, if the radar has filtered its clutter, to 1."""
        return self._unfiltered

    def gate_length_m(self, rays: Indices, gates: Indices) -> float:
        """Rain differs the more between gates the longer they are. The ground is rough at every scale."""
        return self._work.sweep.gate_length_m

    def height_m(self, rays: Indices, gates: Indices) -> Values:
        """The height of the beam above the antenna, or above the terrain where that is higher."""
        sweep = self._work.sweep
        return beam_height_m(sweep.ranges_m, sweep.elevation_deg, sweep.earth_radius_m)[gates] - self._hills_m(
            rays, gates
        )

    def dbz(self, rays: Indices, gates: Indices) -> Values:
        """Mountains and buildings are often stronger than nearly all rain."""
        return self._work.dbz[rays, gates]

    def field(self, rays: Indices, gates: Indices) -> Values:
        """The mean evidence in the wide box, dry gates included. Clutter comes in fields, and showers stand apart."""
        sweep = self._work.sweep
        along = np.minimum(gates, _FIELD_GATES) + np.minimum(sweep.gates - 1 - gates, _FIELD_GATES) + 1
        sums = Boxes(self._evidence).count(rays, gates, _FIELD_GATES, _FIELD_GATES)
        return np.asarray(sums / (along * min(2 * _FIELD_GATES + 1, sweep.rays)))

    def curvature_db(self, rays: Indices, gates: Indices) -> Values:
        """The mean size of the second difference along the ray. A shower's flank is steep, but it is straight."""
        means = np.empty(len(rays), np.float32)
        _mean_curvature(self._work.dbz, rays, gates, means)
        return means

    def aloft(self, rays: Indices, gates: Indices) -> Values:
        """The share of the mean dBZ that is left in the first beam that is a beam width higher and 1 km up."""
        lower, above_dbz = self._work.sweep, np.full(len(rays), np.nan, np.float32)
        distances_m = ground_distance_m(lower.ranges_m, lower.elevation_deg, lower.earth_radius_m)
        highest_m = beam_height_m(lower.ranges_m, lower.elevation_deg, lower.earth_radius_m) + _MOST_RISE_M
        least_deg = lower.elevation_deg + _ALOFT_BEAM_WIDTHS * max(self._volume.site.assumed_beam_width_deg, 1)
        lowest_m, left = _ALOFT_M + self._hills_m(rays, gates), np.arange(len(rays))
        for upper in self._volume.sweeps:
            if upper.sweep.elevation_deg >= least_deg and len(left):
                beam, along = beam_over(upper.sweep, distances_m), gates[left]
                is_aloft = (beam.is_covered & (beam.heights_m < highest_m))[along]
                is_aloft &= beam.heights_m[along] >= lowest_m[left]
                found, left = left[is_aloft], left[~is_aloft]
                upper_rays = rays_at(upper.sweep, lower.azimuths_deg)[rays[found]]
                above_dbz[found] = _mean_dbz(upper.dbz, upper_rays, beam.gates[gates[found]])
        return np.asarray(above_dbz / (_mean_dbz(self._work.dbz, rays, gates) + 1))

    def jump_db(self, rays: Indices, gates: Indices) -> Values:
        """The largest step between adjacent gates of 3 x 3, per kilometre where they are further apart than that."""
        sweep, jumps = self._work.sweep, np.empty(len(rays), np.float32)
        across_km = np.maximum(sweep.ranges_m * (2 * math.pi / sweep.rays / 1000), 1)
        _largest_jump(self._work.dbz, rays, gates, across_km, max(sweep.gate_length_m / 1000, 1.0), jumps)
        return jumps

    def _hills_m(self, rays: Indices, gates: Indices) -> Values:
        """Return how far the terrain rises above the antenna: 0 where it is lower or unknown."""
        terrain, sweep = self._volume.terrain, self._work.sweep
        if terrain is None or terrain.heights_m is None:
            return np.zeros(len(rays))
        rows, bins = terrain.heights_m.shape
        turns = (sweep.azimuths_deg / 360 * rows).astype(np.intp) % rows
        steps = np.clip(
            ground_distance_m(sweep.ranges_m, sweep.elevation_deg, sweep.earth_radius_m) // terrain.bin_length_m,
            0,
            bins - 1,
        )
        ground_m: Floats = terrain.heights_m[turns[rays], steps.astype(np.intp)[gates]]
        return np.asarray(np.fmax(ground_m - self._volume.antenna_m, 0))


def weigh(work: SweepWork, volume: VolumeWork, evidence: Bytes, unfiltered: float) -> Bytes:
    """Return the evidence times its weight, or 0 where that is too little for doubt."""
    clues, indices = Clues(work, volume, evidence, unfiltered), np.flatnonzero(evidence >= LEAST_EVIDENCE)
    amounts = evidence.take(indices).astype(np.float64)
    for per_cent in work.weights.values():
        amounts *= per_cent.take(indices) / 100
    (rays, gates), weighted = np.divmod(indices, work.sweep.gates), np.zeros_like(evidence)
    is_jagged = amounts >= ENOUGH_TO_REMOVE
    is_jagged[is_jagged] = clues.jump_db(rays[is_jagged], gates[is_jagged]) >= JUMP_DB
    weighted.put(indices[is_jagged], ENOUGH_TO_REMOVE)
    rays, gates, amounts = rays[~is_jagged], gates[~is_jagged], MOST_WEIGHT * amounts[~is_jagged]
    for name, factor in FACTORS.items():
        # No factor exceeds 1, so a gate that has fallen below doubt is spared the later clues, which cost more.
        if len(rays):
            amounts *= factor.at(getattr(clues, name)(rays, gates))
            left = np.flatnonzero(amounts >= ENOUGH_TO_DOUBT)
            rays, gates, amounts = rays[left], gates[left], amounts[left]
    weighted[rays, gates] = np.minimum(amounts, 255)
    return weighted


def _mean_dbz(dbz: Floats, rays: Indices, gates: Indices) -> Floats:
    """Return the mean in the small box. No echo, and weaker echo, count as 0 dBZ."""
    means = np.empty(len(rays), np.float32)
    _mean_in_box(dbz, rays, gates, means)
    return means


@kernel
def _mean_in_box(dbz: Floats, rays: Indices, gates: Indices, means: Floats) -> None:
    zero = np.float32(0)
    for index in range(rays.size):
        total, count = zero, zero
        for ray in range(rays[index] - _NEAR_GATES, rays[index] + _NEAR_GATES + 1):
            line = dbz[ray if 0 <= ray < len(dbz) else ray % len(dbz)]
            for gate in range(max(gates[index] - _NEAR_GATES, 0), min(gates[index] + _NEAR_GATES + 1, line.size)):
                total += line[gate] if line[gate] > zero else zero
                count += np.float32(not math.isnan(line[gate]))
        means[index] = total / count


@kernel
def _mean_curvature(dbz: Floats, rays: Indices, gates: Indices, means: Floats) -> None:
    zero = np.float32(0)
    for index in range(rays.size):
        total, count = zero, zero
        for ray in range(rays[index] - _NEAR_GATES, rays[index] + _NEAR_GATES + 1):
            line = dbz[ray if 0 <= ray < len(dbz) else ray % len(dbz)]
            for gate in range(max(gates[index] - _NEAR_GATES, 1), min(gates[index] + _NEAR_GATES + 1, line.size - 1)):
                size = abs(line[gate] + line[gate] - line[gate - 1] - line[gate + 1])
                all_echo = size < np.float32(np.inf)
                total += size if all_echo else zero
                count += np.float32(all_echo)
        means[index] = total / count


@kernel
def _largest_jump(
    dbz: Floats, rays: Indices, gates: Indices, across_km: NDArray[np.float64], along_km: float, jumps: Floats
) -> None:
    for index in range(rays.size):
        largest, last = 0.0, min(gates[index] + 1, dbz.shape[1] - 1)
        for turn in range(-1, 2):
            line, beside = dbz[(rays[index] + turn) % len(dbz)], dbz[(rays[index] + turn + 1) % len(dbz)]
            for gate in range(max(gates[index] - 1, 0), last + 1):
                if gate < last:
                    largest = max(largest, _jump(line[gate], line[gate + 1]) / along_km)
                if turn < 1:
                    largest = max(largest, _jump(line[gate], beside[gate]) / across_km[gate])
        jumps[index] = largest


@kernel
def _jump(one: float, other: float) -> float:
    is_counted = one >= _JUMP_FROM_DBZ and other >= _JUMP_FROM_DBZ and max(one, other) >= _JUMP_TO_DBZ
    return abs(one - other) if is_counted else 0.0
