"""Scores of one series of values against a reference, each with a jackknife uncertainty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.statistics.estimate import Estimate
from radard.statistics.jackknife import Statistic, Sums, block_sums, jackknife


def pair_sums(blocks: NDArray[Any], tested: NDArray[Any], reference: NDArray[Any], count: int = 0) -> Sums:
    """Return the sums that `PAIR_SCORES` take."""
    x, y = reference.astype(np.float64), tested.astype(np.float64)
    return block_sums(blocks, (x, y, x * x, y * y, x * y, np.abs(y - x)), count)


def _covariance(sums: Sums, product: int, one: int, other: int) -> Any:
    return sums[product] / sums[0] - sums[one] * sums[other] / sums[0] ** 2


def _slope(sums: Sums) -> Any:
    return _covariance(sums, 5, 1, 2) / _covariance(sums, 3, 1, 1)


def _reverse_slope(sums: Sums) -> Any:
    return _covariance(sums, 5, 1, 2) / _covariance(sums, 4, 2, 2)


PAIR_SCORES: dict[str, Statistic] = {
    "bias": lambda sums: (sums[2] - sums[1]) / sums[0],
    "mae": lambda sums: sums[6] / sums[0],
    "rmse": lambda sums: np.sqrt(np.maximum(sums[3] + sums[4] - 2 * sums[5], 0) / sums[0]),
    "ratio_db": lambda sums: 10 * np.log10(sums[2] / sums[1]),
    "correlation": lambda sums: np.sign(_slope(sums)) * np.sqrt(_slope(sums) * _reverse_slope(sums)),
    "slope": _slope,
    "intercept": lambda sums: (sums[2] - _slope(sums) * sums[1]) / sums[0],
    "reverse_slope": _reverse_slope,
    "reverse_intercept": lambda sums: (sums[1] - _reverse_slope(sums) * sums[2]) / sums[0],
}
"""Differences are tested minus reference. The reverse line has the tested values as its regressor."""


def as_json(estimate: Estimate | None) -> dict[str, float] | None:
    return {name: round(value, 4) for name, value in estimate._asdict().items()} if estimate else None


def pair_scores(groupings: Sequence[Sums], **names: str) -> dict[str, dict[str, float] | None]:
    """Return scores for a report: `rmse_mm="rmse"` puts that of `PAIR_SCORES` under a name with its unit."""
    return {name: as_json(jackknife(PAIR_SCORES[score], groupings)) for name, score in names.items()}
