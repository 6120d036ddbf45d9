"""The mean of a mark over a box round each gate, which most filters turn into their evidence."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import OddInt

Side = Literal[1] | OddInt
Marks = NDArray[np.int16]
"""Rays x gates. A negative mark leaves its gate out of the mean."""

_COUNT_BITS = 20
"""The sum of the marks and their count share one integer, so that one running total serves both."""


def box_evidence(marks: Marks, dbz: Floats, box: tuple[int, int], threshold: float, fewest: int = 1) -> Bytes:
    """Return, for the gates with echo, the mean mark in per cent of the threshold.

    The box is rays x gates and wraps round north. A box with fewer marks than `fewest` is made up with zeros,
    since a mean of a few gates proves little. The marks may end before the rays do; there is no evidence beyond.
    """
    evidence = np.zeros(dbz.shape, np.uint8)
    # The scale errs upwards by more than float32 rounds, so that a mean equal to the threshold is 100.
    scale = np.float32(100.0001 / threshold)
    columns, totals = np.zeros(marks.shape[1], np.int64), np.zeros(marks.shape[1] + box[1], np.int64)
    _box_evidence(marks, dbz, box[0] // 2, box[1] // 2, scale, np.int32(max(fewest, 1)), columns, totals, evidence)
    return evidence


@kernel
def _box_evidence(
    marks: Marks,
    dbz: Floats,
    across: int,
    along: int,
    scale: np.float32,
    fewest: np.int32,
    columns: NDArray[np.int64],
    totals: NDArray[np.int64],
    evidence: Bytes,
) -> None:
    rays, gates = marks.shape
    running, beyond, ahead = totals[along + 1 :], totals[along + 1 + gates :], totals[2 * along + 1 :]
    for ray in range(-2 * across, rays):
        entering = marks[(ray + across) % rays]
        for gate in range(gates):
            columns[gate] += (np.int64(entering[gate]) << _COUNT_BITS) + 1 if entering[gate] >= 0 else 0
        if ray < 0:
            continue
        total = 0
        for gate in range(gates):
            total += columns[gate]
            running[gate] = total
        for gate in range(along):
            beyond[gate] = total
        line, found, leaving = dbz[ray], evidence[ray], marks[(ray - across) % rays]
        for gate in range(gates):
            both = ahead[gate] - totals[gate]
            count = max(np.int32(both & ((1 << _COUNT_BITS) - 1)), fewest)
            mean = np.float32(np.int32(both >> _COUNT_BITS)) / np.float32(count)
            found[gate] = np.int32(min(scale * mean, np.float32(255))) if line[gate] > -np.inf else 0
        for gate in range(gates):
            columns[gate] -= (np.int64(leaving[gate]) << _COUNT_BITS) + 1 if leaving[gate] >= 0 else 0
