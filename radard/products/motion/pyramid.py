"""A map as a stack of scales, each twice as coarse as the last (a Laplacian pyramid).

Cells that are not observed take no part, so the edge of the coverage is not mistaken for the edge of the rain.
"""

import numpy as np

from radard.model import Floats
from radard.model.kernel import kernel


def shrink(values: Floats) -> Floats:
    """Halve the resolution with the weights 1, 3, 3, 1. A cell is NaN only if all sixteen are."""
    rows, columns = values.shape
    smaller = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    _shrink(values, np.zeros(columns + 3, np.float32), np.zeros(columns + 3, np.float32), smaller)
    return smaller


def enlarge(coarse: Floats, detail: Floats, weight: float, out: Floats | None = None) -> Floats:
    """Return the coarse map at twice its resolution, plus `weight` times the detail."""
    out = np.empty_like(detail) if out is None else out
    _enlarge(coarse, detail, np.float32(weight), np.empty(coarse.shape[1] + 2, np.float32), out)
    return out


def split(values: Floats, count: int) -> list[Floats]:
    """Return `count` bands of detail, finest first, and then the smooth rest."""
    bands = []
    for _ in range(count):
        coarse = shrink(values)
        bands.append(enlarge(-coarse, values, 1))
        values = coarse
    return [*bands, values]


@kernel
def _shrink(values: Floats, sums: Floats, weights: Floats, smaller: Floats) -> None:
    zero, three = np.float32(0), np.float32(3)
    inner_sums, inner_weights = sums[1:], weights[1:]
    for row in range(len(smaller)):
        for column in range(len(sums)):
            sums[column] = weights[column] = zero
        for source in range(max(2 * row - 1, 0), min(2 * row + 3, len(values))):
            line, weight = values[source], three if source // 2 == row else np.float32(1)
            for column in range(len(line)):
                value = line[column]
                inner_sums[column] += weight * value if value == value else zero
                inner_weights[column] += weight if value == value else zero
        out = smaller[row]
        for column in range(len(out)):
            at = 2 * column
            total = sums[at] + three * (sums[at + 1] + sums[at + 2]) + sums[at + 3]
            out[column] = total / (weights[at] + three * (weights[at + 1] + weights[at + 2]) + weights[at + 3])


@kernel
def _enlarge(coarse: Floats, detail: Floats, weight: np.float32, line: Floats, larger: Floats) -> None:
    near, far = np.float32(0.75), np.float32(0.25)
    middle, east = line[1:], line[2:]
    for row in range(len(larger)):
        own, other = coarse[row // 2], coarse[min(max(row // 2 + 2 * (row % 2) - 1, 0), len(coarse) - 1)]
        for column in range(len(own)):
            middle[column] = near * own[column] + far * other[column]
        line[0], line[-1] = line[1], line[-2]
        out, fine = larger[row], detail[row]
        for column in range(len(out) // 2):
            centre = near * middle[column]
            out[2 * column] = centre + far * line[column] + weight * fine[2 * column]
            out[2 * column + 1] = centre + far * east[column] + weight * fine[2 * column + 1]
        if len(out) % 2:
            out[-1] = near * line[-2] + far * line[-3] + weight * fine[-1]
