"""The generalised extreme value distribution (Falconi et al. 2016, eq. 1)."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_LEAST_SHAPE, _LEAST_SCALE = 1e-6, 1e-6


class Gev(NamedTuple):
    shape: float
    """k, in the paper's sign: positive for a long upper tail."""
    location: float
    scale: float

    @classmethod
    def fit(cls, sample: NDArray[Any]) -> Self:
        """Fit by L-moments, which need no search and are little moved by a few wrong labels."""
        ordered, size = np.sort(sample).astype(np.float64), sample.size
        rank = np.arange(size)
        weights = rank / (size - 1)
        b0, b1, b2 = ordered.mean(), (weights * ordered).mean(), (weights * (rank - 1) / (size - 2) * ordered).mean()
        if (width := 2 * b1 - b0) < _LEAST_SCALE:
            return cls(0.0, float(b0), _LEAST_SCALE)
        c = width / (3 * b2 - b0) - math.log(2) / math.log(3)
        k = max(7.8590 * c + 2.9554 * c * c, -0.95) or _LEAST_SHAPE
        scale = width * k / (math.gamma(1 + k) * (1 - 2**-k))
        return cls(float(-k), float(b0 + scale * (math.gamma(1 + k) - 1) / k), float(scale))

    def density(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        shape = self.shape or _LEAST_SHAPE
        base = 1 + shape * (values - self.location) / self.scale
        log_t = np.minimum(-np.log(np.maximum(base, 1e-300)) / shape, 50)
        return np.where(base > 0, np.exp(np.minimum((1 + shape) * log_t - np.exp(log_t), 50)) / self.scale, 0)
