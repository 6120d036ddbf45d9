"""Count the marked gates near a gate, in a time that does not depend on how near."""

import numpy as np
from numpy.typing import NDArray

from radard.model import Mask
from radard.model.kernel import kernel

Indices = NDArray[np.int64]


class Boxes:
    """A summed-area table of a mask of rays x gates, which wraps round north."""

    def __init__(self, marked: Mask) -> None:
        self._rays, self._gates = marked.shape
        self._sums = np.zeros((self._rays + 1, self._gates + 1), np.int32)
        _accumulate(np.ascontiguousarray(marked), self._sums)

    def count(self, rays: Indices, gates: Indices, reach_rays: Indices | int, reach_gates: Indices | int) -> Indices:
        """Return how many marked gates lie within so many rays and gates of each gate."""
        turns, shifts = (np.full(len(rays), reach, np.int64) for reach in (reach_rays, reach_gates))
        counts = np.empty(len(rays), np.int64)
        _count(self._sums, np.ascontiguousarray(rays), np.ascontiguousarray(gates), turns, shifts, counts)
        return counts

    def any_within(self, rays: Indices, gates: Indices, radius_gates: NDArray[np.floating] | float) -> Mask:
        """Say whether the box round a circle holds a marked gate. Gate 0 is taken to start at the radar."""
        sine = radius_gates / (gates + 0.5)
        turn = np.where(sine < 1, np.arcsin(np.minimum(sine, 1)), np.pi)
        reach_rays = np.ceil(turn * (self._rays / (2 * np.pi))).astype(np.int64)
        return self.count(rays, gates, reach_rays, np.ceil(radius_gates).astype(np.int64)) > 0


@kernel
def _accumulate(marked: Mask, sums: NDArray[np.int32]) -> None:
    for ray in range(marked.shape[0]):
        total = 0
        for gate in range(marked.shape[1]):
            total += marked[ray, gate]
            sums[ray + 1, gate + 1] = sums[ray, gate + 1] + total


@kernel
def _count(
    sums: NDArray[np.int32], rays: Indices, gates: Indices, reach_rays: Indices, reach_gates: Indices, counts: Indices
) -> None:
    turn, length = sums.shape[0] - 1, sums.shape[1] - 1
    for index in range(rays.size):
        near = min(max(gates[index] - reach_gates[index], 0), length)
        far = min(gates[index] + reach_gates[index] + 1, length)
        first = (rays[index] - reach_rays[index]) % turn
        last = first + min(2 * reach_rays[index] + 1, turn)
        count = sums[min(last, turn), far] - sums[min(last, turn), near] - sums[first, far] + sums[first, near]
        counts[index] = count + (sums[last - turn, far] - sums[last - turn, near] if last > turn else 0)
