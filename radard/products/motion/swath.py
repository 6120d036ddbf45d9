"""The mean rain rate between two maps, following the motion, so that a moving cell leaves a swath."""

import math

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats
from radard.model.kernel import kernel
from radard.products.motion.flow import Flow

Rates = NDArray[np.uint16]
"""Rain rates in steps of `RATE_MM_H`, or `UNSEEN`."""

RATE_MM_H, UNSEEN = 0.01, 65535

_BLOCK_ROWS, _BLOCK_COLUMNS = 8, 64


def coded(rain_mm_h: Floats) -> Rates:
    steps = rain_mm_h * np.float32(1 / RATE_MM_H)
    steps += np.float32(0.5)
    np.clip(steps, 0, UNSEEN - 1, out=steps)
    np.fmin(steps, UNSEEN, out=steps)
    return steps.astype(np.uint16)


def mean_rate(earlier: Rates, later: Rates, flow: Flow, seconds: float) -> Floats:
    """Return the mean over f from 0 to 1 of (1 - f) R0(x - f d) + f R1(x + (1 - f) d), in mm/h.

    d is the way that the rain goes in this time, and there is a step for each cell of it. Samples that are not
    observed are left out; a cell with none has the later map's rate. The result means nothing where that is unseen.
    """
    blocks = -(-later.shape[0] // _BLOCK_ROWS), -(-later.shape[1] // _BLOCK_COLUMNS)
    centres = (np.indices(blocks, np.float32) + 0.5) * np.array([[[_BLOCK_ROWS]], [[_BLOCK_COLUMNS]]], np.float32)
    ways = flow.at(centres.astype(np.float32)) * np.float32(seconds)
    margin = min(int(np.abs(ways).max()) + 1, max(later.shape))
    padding = (margin, margin + _BLOCK_ROWS), (margin, margin + _BLOCK_COLUMNS)
    before, after = (np.pad(each, padding, constant_values=UNSEEN) for each in (earlier, later))
    out = np.empty(later.shape, np.float32)
    _sweep(
        before, after, ways.clip(-margin, margin), margin, np.empty((2, _BLOCK_ROWS, _BLOCK_COLUMNS), np.float32), out
    )
    return out


@kernel
def _sweep(before: Rates, after: Rates, ways: Floats, margin: int, work: Floats, out: Floats) -> None:
    """The motion is taken as uniform within a block, which makes each step a sum of shifted rows."""
    zero, height, width = np.float32(0), work.shape[1], work.shape[2]
    for block_row in range(ways.shape[1]):
        for block_column in range(ways.shape[2]):
            top, left = block_row * height, block_column * width
            south, east = ways[0, block_row, block_column], ways[1, block_row, block_column]
            way = max(abs(south), abs(east), 1)
            work.fill(0)
            for step in range(2 * math.ceil(way)):
                # Both maps are shifted by whole cells, each away from its own time: the trapezoid rule.
                share, is_later = step // 2 / way, step % 2
                rates, sign = (after, 1) if is_later else (before, -1)
                weight = np.float32(1 - share if step > 1 else 0.5)
                y = int(top + margin + sign * share * south + 0.5)
                x = int(left + margin + sign * share * east + 0.5)
                for row in range(height):
                    source, start = np.uintp(y + row), np.uintp(x)
                    for column in range(_BLOCK_COLUMNS):
                        code = rates[source, start + np.uintp(column)]
                        counted = weight if code != UNSEEN else zero
                        work[0, row, column] += counted * np.float32(code)
                        work[1, row, column] += counted
            for row in range(min(height, len(out) - top)):
                line, own = out[top + row, left : left + width], after[top + margin + row, left + margin :]
                sums, weights = work[0, row], work[1, row]
                for column in range(len(line)):
                    mean = sums[column] / weights[column] if weights[column] > 0 else np.float32(own[column])
                    line[column] = mean * np.float32(RATE_MM_H)
