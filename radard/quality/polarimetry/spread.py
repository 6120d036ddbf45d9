"""The mean and the standard deviation of a moment in a box of gates, for angles as well."""

import math
from typing import NamedTuple

import numpy as np

from radard.model import Floats
from radard.model.kernel import kernel


class Spread(NamedTuple):
    """Each is NaN where the gate has no value, or too few of those in its box have."""

    deviation: Floats
    to_mean: Floats
    """What must be added to the gate to give the mean of its box."""


def spread(values: Floats, box_rays: int, box_gates: int, at_least: int, period: float = 0.0) -> Spread:
    """Return the spread round each gate, leaving out NaN. Values with a period differ by the shorter way round."""
    found = Spread(np.full(values.shape, np.nan, np.float32), np.full(values.shape, np.nan, np.float32))
    _spread(values, box_rays // 2, box_gates // 2, np.float32(at_least), np.float32(period), *found)
    return found


@kernel
def _spread(
    values: Floats, across: int, along: int, at_least: np.float32, period: np.float32, deviation: Floats, mean: Floats
) -> None:
    rays, gates = values.shape
    sums, squares, counts = np.empty(gates, np.float32), np.empty(gates, np.float32), np.empty(gates, np.float32)
    for ray in range(rays):
        end = gates
        while end > 0 and math.isnan(values[ray, end - 1]):
            end -= 1
        for gate in range(end):
            sums[gate] = squares[gate] = counts[gate] = 0
        for turn in range(-across, across + 1):
            other = values[(ray + turn) % rays]
            for shift in range(-along, along + 1):
                first, last = max(0, -shift), min(end, gates - shift)
                if first < last:
                    centres = values[ray, first:last]
                    _add(centres, other[first + shift :], period, sums[first:], squares[first:], counts[first:])
        for gate in range(end):
            if counts[gate] >= at_least:
                mean[ray, gate] = step = sums[gate] / counts[gate]
                deviation[ray, gate] = math.sqrt(max(squares[gate] / counts[gate] - step * step, 0))


@kernel
def _add(centres: Floats, others: Floats, period: np.float32, sums: Floats, squares: Floats, counts: Floats) -> None:
    zero, half = np.float32(0), period * np.float32(0.5)
    for gate in range(centres.size):
        step = others[gate] - centres[gate]
        step += (period if step < -half else zero) - (period if step > half else zero)
        both = step == step
        step = step if both else zero
        sums[gate] += step
        squares[gate] += step * step
        counts[gate] += np.float32(1) if both else zero
