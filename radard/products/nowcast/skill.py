"""How well forecasts of reflectivity came true, counted cell by cell."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from radard.model import Bytes, Floats
from radard.statistics.contingency import Contingency

THRESHOLDS_DBZ = (10, 20, 30, 40)

_UNKNOWN = len(THRESHOLDS_DBZ) + 1
_CLASSES = _UNKNOWN + 1
_HALF_STEP_DB = 0.25
"""Products are stored in half decibels, and are scored as they are stored."""


def classes_of(dbz: Floats) -> Bytes:
    """Return how many of the thresholds each cell reaches, with a class of its own for not observed."""
    classes = np.isnan(dbz) * np.uint8(_UNKNOWN)
    for threshold_dbz in THRESHOLDS_DBZ:
        classes += dbz >= threshold_dbz - _HALF_STEP_DB
    return classes


@dataclass
class SkillCounts:
    """Only observed cells count. Where the forecast is unknown it has not warned, so rain there is a miss."""

    forecasts: int = 0
    cells: NDArray[np.int64] = field(default_factory=lambda: np.zeros((_CLASSES, _UNKNOWN), np.int64))
    """By forecast class and observed class."""

    def add(self, forecast: Bytes, observed: Bytes) -> None:
        pairs = np.bincount((forecast * np.uint8(_CLASSES) + observed).ravel(), minlength=_CLASSES**2)
        self.cells += pairs.reshape(_CLASSES, _CLASSES)[:, :_UNKNOWN]
        self.forecasts += 1

    def scores(self, threshold_dbz: int) -> dict[str, float | None]:
        """Return CSI, POD, FAR and the share of unknown cells."""
        least = THRESHOLDS_DBZ.index(threshold_dbz) + 1
        warned, happened = self.cells[least:_UNKNOWN].sum(), self.cells[:, least:].sum()
        hits = self.cells[least:_UNKNOWN, least:].sum()
        unknown = float(self.cells[_UNKNOWN].sum() / self.cells.sum()) if self.cells.any() else None
        scores = Contingency(hits, happened - hits, warned - hits).scores() | {"unknown": unknown}
        return {name: None if score is None else round(score, 4) for name, score in scores.items()}
