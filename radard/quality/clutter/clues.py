"""What tells the ground from a small shower, which is just as rough.

The ground is low, strong and jagged from gate to gate, comes in fields, and has nothing above it. `weight.py` turns
each clue into a factor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radard.geometry.sampling import gate_distances_m, gate_heights_m, matching_rays
from radard.model import Bytes, Floats
from radard.model.kernel import kernel, light_kernel
from radard.quality.clutter.vertical import beam_above
from radard.quality.work import SweepWork, VolumeWork
from radard.statistics.boxes import Indices, byte_means

Values = NDArray[np.floating]

_NEAR_GATES = 2
_FIELD_GATES = 10
"""How far the small and the wide box reach from their gate, in rays and in gates."""
_JUMP_FROM_DBZ, _JUMP_TO_DBZ = 12, 55
"""From or to weaker echo even rain jumps: at a storm's edge, or beside a hole that the radar's filter has cut."""
_ALOFT_M, _MOST_RISE_M = 1000, 6000
_ALOFT_BEAM_WIDTHS = 0.95
_AT_ONCE = 144
"""Gates. With a power of two, their boxes would share a few places in the processor's cache."""


class Clues:
    """What is known of some gates of a sweep. Each clue is a method that is given their rays and gates."""

    def __init__(self, work: SweepWork, volume: VolumeWork, evidence: Bytes, unfiltered: float) -> None:
        self._work, self._volume, self._unfiltered = work, volume, unfiltered
        self._distances_m, self.heights_m = gate_distances_m(work.sweep), gate_heights_m(work.sweep)
        self.fields = byte_means(evidence, _FIELD_GATES)

    def unfiltered(self, rays: Indices, gates: Indices) -> float:
        """From 0, if the radar has filtered its clutter, to 1."""
        return self._unfiltered

    def gate_length_m(self, rays: Indices, gates: Indices) -> float:
        """Rain differs the more between gates the longer they are. The ground is rough at every scale."""
        return self._work.sweep.gate_length_m

    def height_m(self, rays: Indices, gates: Indices) -> Values:
        """The height of the beam above the antenna, or above the terrain where that is higher."""
        return np.asarray(self.heights_m[gates] - self._hills_m(rays, gates))

    def dbz(self, rays: Indices, gates: Indices) -> Values:
        """Mountains and buildings are often stronger than nearly all rain."""
        return self._work.dbz[rays, gates]

    def field(self, rays: Indices, gates: Indices) -> Values:
        """The mean evidence in the wide box, dry gates included. Clutter comes in fields, and showers stand apart."""
        return np.asarray(self.fields[rays, np.minimum(gates, self.fields.shape[1] - 1)], np.float32)

    def curvature_db(self, rays: Indices, gates: Indices) -> Values:
        """The mean size of the second difference along the ray. A shower's flank is steep, but it is straight."""
        means = np.empty(len(rays), np.float32)
        _mean_curvature(self._work.dbz, rays, gates, means)
        return means

    def aloft(self, rays: Indices, gates: Indices) -> Values:
        """The share of the mean dBZ that is left in the first beam that is a beam width higher and 1 km up."""
        lower, shares = self._work.sweep, np.full(len(rays), np.nan, np.float32)
        least_deg = lower.elevation_deg + _ALOFT_BEAM_WIDTHS * max(self._volume.site.assumed_beam_width_deg, 1)
        lowest_m, left = np.asarray(_ALOFT_M + self._hills_m(rays, gates), np.float64), np.arange(len(rays))
        for upper in self._volume.sweeps:
            if upper.sweep.elevation_deg >= least_deg and len(left):
                above = upper.dbz, matching_rays(upper.sweep, lower), *beam_above(lower, upper.sweep)
                left = _compare_aloft(self._work.dbz, rays, gates, lowest_m, left, *above, shares)
        return shares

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
        steps = np.clip(self._distances_m // terrain.bin_length_m, 0, bins - 1)
        ground_m: Floats = terrain.heights_m[turns[rays], steps.astype(np.intp)[gates]]
        return np.asarray(np.fmax(ground_m - self._volume.antenna_m, 0))


@kernel
def _compare_aloft(
    dbz: Floats,
    rays: Indices,
    gates: Indices,
    lowest_m: Values,
    left: Indices,
    upper_dbz: Floats,
    upper_rays: Indices,
    heights_m: Floats,
    rises_m: Floats,
    upper_gates: NDArray[np.int32],
    shares: Floats,
) -> Indices:
    """Fill in the shares of those `left` that this beam is high enough over. Return those that need a higher one."""
    count = 0
    for index in left:
        ray, gate = rays[index], gates[index]
        if rises_m[gate] >= _MOST_RISE_M:
            continue
        if heights_m[gate] >= lowest_m[index]:
            above_dbz = _mean_dbz(upper_dbz, upper_rays[ray], int(upper_gates[gate]))
            shares[index] = above_dbz / (_mean_dbz(dbz, ray, gate) + np.float32(1))
        else:
            left[count] = index
            count += 1
    return left[:count]


@kernel
def _round_north(ray: int, rays: int) -> np.uint64:
    return np.uint64(ray if 0 <= ray < rays else ray % rays)


@kernel
def _gate(dbz: Floats, ray: np.uint64, gate: int) -> np.float32:
    """Return a gate that may lie beyond the ray's ends, where it is not observed."""
    return np.float32(dbz[ray, np.uint64(gate)] if np.uint64(gate) < np.uint64(dbz.shape[1]) else np.float32(np.nan))


@light_kernel
def _mean_dbz(dbz: Floats, ray: int, gate: int) -> np.float32:
    """Return the mean in the small box. No echo, and weaker echo, count as 0 dBZ."""
    total, count, is_inner = np.float32(0), 0, _NEAR_GATES <= gate < dbz.shape[1] - _NEAR_GATES
    for turn in range(-_NEAR_GATES, _NEAR_GATES + 1):
        line = _round_north(ray + turn, len(dbz))
        for shift in range(-_NEAR_GATES, _NEAR_GATES + 1):
            value = dbz[line, np.uint64(gate + shift)] if is_inner else _gate(dbz, line, gate + shift)
            total += value if value > np.float32(0) else np.float32(0)
            count += value == value
    return total / np.float32(count)


@kernel
def _mean_curvature(dbz: Floats, rays: Indices, gates: Indices, means: Floats) -> None:
    """The boxes of many gates are laid side by side, so that vector instructions can work on them."""
    side, zero = 2 * _NEAR_GATES + 1, np.float32(0)
    boxes, sums = np.zeros((side, side + 2, _AT_ONCE), np.float32), np.empty((2, _AT_ONCE), np.float32)
    for start in range(0, len(rays), _AT_ONCE):
        found = means[start : start + _AT_ONCE]
        for index in range(len(found)):
            ray, gate = rays[start + index] - _NEAR_GATES, gates[start + index] - _NEAR_GATES - 1
            is_inner = 0 <= gate <= dbz.shape[1] - (side + 2)
            for turn in range(side):
                line = _round_north(ray + turn, len(dbz))
                for shift in range(side + 2):
                    value = dbz[line, np.uint64(gate + shift)] if is_inner else _gate(dbz, line, gate + shift)
                    boxes[turn, shift, index] = value
        sums.fill(0)
        for turn in range(side):
            for shift in range(side):
                for index in range(_AT_ONCE):
                    value = boxes[turn, shift + 1, index]
                    size = abs(value + value - boxes[turn, shift, index] - boxes[turn, shift + 2, index])
                    all_echo = size < np.float32(np.inf)
                    sums[0, index] += size if all_echo else zero
                    sums[1, index] += np.float32(all_echo)
        for index in range(len(found)):
            found[index] = sums[0, index] / sums[1, index]


@kernel
def _largest_jump(
    dbz: Floats, rays: Indices, gates: Indices, across_km: NDArray[np.float64], along_km: float, jumps: Floats
) -> None:
    for index in range(rays.size):
        largest, last = 0.0, min(gates[index] + 1, dbz.shape[1] - 1)
        for turn in range(-1, 2):
            line, beside = _round_north(rays[index] + turn, len(dbz)), _round_north(rays[index] + turn + 1, len(dbz))
            for gate in range(max(gates[index] - 1, 0), last + 1):
                if gate < last:
                    largest = max(largest, _jump(dbz[line, gate], dbz[line, gate + 1]) / along_km)
                if turn < 1:
                    largest = max(largest, _jump(dbz[line, gate], dbz[beside, gate]) / across_km[gate])
        jumps[index] = largest


@kernel
def _jump(one: float, other: float) -> float:
    is_counted = one >= _JUMP_FROM_DBZ and other >= _JUMP_FROM_DBZ and max(one, other) >= _JUMP_TO_DBZ
    return abs(one - other) if is_counted else 0.0
