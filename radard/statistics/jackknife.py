"""The block jackknife: the uncertainty of a statistic, from how it changes when one block of samples is left out.

Samples within a block, such as an hour or a gauge, may share their errors. Only each block's sums are kept, so an
archive of any length takes little memory.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.statistics.estimate import Estimate

Sums = NDArray[np.float64]
"""Terms x blocks. The first term counts the samples."""
Statistic = Callable[[Sums], Any]
"""Computes a value from the terms, for each column if there are several."""

_FEWEST_BLOCKS, _FEWEST_SAMPLES = 4, 10


def block_sums(blocks: NDArray[Any], terms: Sequence[NDArray[Any]], count: int = 0) -> Sums:
    """Return for each block how many samples it has, and the sum of each term."""
    return np.array([np.bincount(blocks, term, count) for term in (None, *terms)], np.float64)


def jackknife_variance(statistic: Statistic, sums: Sums) -> float:
    """Return (n - 1) times the variance of the n values that leave out one block each. Empty blocks do not count."""
    without_each = sums.sum(axis=1, keepdims=True) - sums[:, sums[0] > 0]
    return float((without_each.shape[1] - 1) * np.var(statistic(without_each)))


def jackknife(statistic: Statistic, groupings: Sequence[Sums]) -> Estimate | None:
    """Return the statistic of all samples, or None if they are too few.

    Each grouping divides the same samples into blocks in another way. The largest uncertainty counts.
    """
    total = groupings[0].sum(axis=1)
    usable = [sums for sums in groupings if np.count_nonzero(sums[0]) >= _FEWEST_BLOCKS]
    with np.errstate(all="ignore"):
        value, variances = float(statistic(total)), [jackknife_variance(statistic, sums) for sums in usable]
    if total[0] < _FEWEST_SAMPLES or not variances or not math.isfinite(value + sum(variances)):
        return None
    return Estimate(value, math.sqrt(max(variances)), int(total[0]))


def mean_of_sums(sums: Sums) -> Any:
    """The statistic for the mean of a single term."""
    return sums[1] / sums[0]


def mean_over_blocks(values: NDArray[Any], blocks: NDArray[np.intp]) -> Estimate | None:
    """Return the mean of values that are independent only between blocks."""
    return jackknife(mean_of_sums, [block_sums(blocks, [values])])
