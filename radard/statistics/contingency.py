"""Scores of a yes-or-no forecast or detection, from its hits H, misses M and false alarms F."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Contingency(NamedTuple):
    """The counts are numbers, or arrays of them. A score is NaN where its denominator is zero."""

    hits: Any
    misses: Any
    false_alarms: Any

    @classmethod
    def of(cls, is_predicted: NDArray[np.bool_], is_observed: NDArray[np.bool_]) -> Self:
        hits = int((is_predicted & is_observed).sum())
        return cls(hits, int(is_observed.sum()) - hits, int(is_predicted.sum()) - hits)

    @property
    def csi(self) -> Any:
        """The critical success index, H / (H + M + F)."""
        return _ratio(self.hits, self.hits + self.misses + self.false_alarms)

    @property
    def pod(self) -> Any:
        """The probability of detection, H / (H + M)."""
        return _ratio(self.hits, self.hits + self.misses)

    @property
    def far(self) -> Any:
        """The false alarm ratio, F / (H + F)."""
        return _ratio(self.false_alarms, self.hits + self.false_alarms)

    @property
    def frequency_bias(self) -> Any:
        """Predicted over observed events, (H + F) / (H + M)."""
        return _ratio(self.hits + self.false_alarms, self.hits + self.misses)

    def scores(self) -> dict[str, float | None]:
        """Return `csi`, `pod` and `far` of counts that are numbers, with None in place of NaN."""
        scores = {"csi": self.csi, "pod": self.pod, "far": self.far}
        return {name: None if np.isnan(score) else float(score) for name, score in scores.items()}


def _ratio(part: Any, whole: Any) -> Any:
    return part / np.where(whole > 0, whole, np.nan)
