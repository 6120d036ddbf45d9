"""A value that comes with its uncertainty and sample size. Where there is too little data there is None instead."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_OUTLYING_DB = 10.0


class Estimate(NamedTuple):
    value: float
    uncertainty: float
    """One standard deviation."""
    samples: int

    def minus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, math.hypot(self.uncertainty, other.uncertainty), self.samples)

    def at_least(self, uncertainty: float) -> "Estimate":
        return self._replace(uncertainty=max(self.uncertainty, uncertainty))


def mean_with_spread(values: NDArray[Any], fewest: int) -> Estimate | None:
    """Return the mean of the finite values. Its uncertainty is their spread: slow errors do not average out."""
    known = values[np.isfinite(values)]
    return Estimate(float(known.mean()), float(known.std(ddof=1)), known.size) if known.size >= fewest else None


def pooled(timed: Sequence[tuple[datetime, Estimate]], weights: Sequence[float] | None = None) -> Estimate | None:
    """Return the mean of estimates, by default weighted by their samples. Those within one hour share their errors."""
    if not timed:
        return None
    hours, values, uncertainties, samples = np.array([(time.timestamp() / 3600, *each) for time, each in timed]).T
    shares = samples / samples.sum() if weights is None else np.array(weights) / sum(weights)
    mean = shares @ values
    variance = max(shares @ (values - mean) ** 2, shares @ uncertainties**2)
    by_hour = np.bincount((hours - hours.min()).astype(np.intp), shares)
    return Estimate(float(mean), math.sqrt(variance * (by_hour**2).sum()), int(samples.sum()))


def clip_outliers(differences_db: NDArray[Any]) -> NDArray[Any]:
    """Limit the pull of outliers on a mean. The limits follow the median, so a change of gain passes in full."""
    centre = np.median(differences_db)
    return np.asarray(np.clip(differences_db, centre - _OUTLYING_DB, centre + _OUTLYING_DB))
