"""How well chances of rain came true: the Brier score and the reliability diagram.

What fell is the total of `srt`, in the cells that were observed throughout the hour.
"""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.model import Bytes
from radard.products.accumulation.totals import rain_so_far
from radard.products.nowcast.ensemble import LEAD_MINUTES, RAIN_CHANCE
from radard.products.product import NotMadeError, Scene

_UNKNOWN = 101
_WHOLE_HOUR = 0.999


class ChanceCounts:
    """The cells of one threshold, by the per cent that they were given and by whether they got the rain."""

    def __init__(self) -> None:
        self.cells = np.zeros((_UNKNOWN + 1, 2), np.int64)

    def add(self, per_cent: Bytes, happened: NDArray[np.bool_]) -> None:
        self.cells += np.bincount(2 * per_cent + happened, minlength=self.cells.size).reshape(-1, 2)

    def scores(self) -> dict[str, Any]:
        """A cell without a forecast has not warned, so it has a chance of 0 in the score. It is in no tenth."""
        chances, total = np.append(np.arange(_UNKNOWN) / 100, 0), int(self.cells.sum())
        brier = float(self.cells[:, 0] @ chances**2 + self.cells[:, 1] @ (1 - chances) ** 2) / total
        frequency = float(self.cells[:, 1].sum()) / total
        tenths = np.minimum(np.arange(_UNKNOWN) // 10, 9)
        counts = self.cells[:_UNKNOWN].sum(axis=1)
        sums = (np.bincount(tenths, each) for each in (counts, counts * chances[:_UNKNOWN], self.cells[:_UNKNOWN, 1]))
        return {
            "brier": round(brier, 6),
            "brier_skill": round(1 - brier / (frequency * (1 - frequency)), 4) if 0 < frequency < 1 else None,
            "frequency": round(frequency, 6),
            "unknown": round(float(self.cells[_UNKNOWN].sum()) / total, 4),
            "reliability": [
                {"chance": round(said / cells, 4), "frequency": round(wet / cells, 4), "cells": int(cells)}
                for cells, said, wet in zip(*(each.tolist() for each in sums), strict=True)
                if cells
            ],
        }


class ChanceSkill:
    """Is shown every scene in turn, and scores each forecast an hour later."""

    def __init__(self, settings: Any) -> None:
        self._settings, self._forecasts = settings, 0
        self._counts = {mm: ChanceCounts() for mm in settings.rain_chance.thresholds_mm}
        self._due: dict[datetime, Bytes] = {}

    def add(self, scene: Scene) -> None:
        try:
            fell_mm, share = rain_so_far(scene, self._settings, LEAD_MINUTES / 60)
            if scene.time in self._due and (seen := share >= _WHOLE_HOUR).any():
                self._forecasts += 1
                for (mm, counts), band in zip(self._counts.items(), self._due[scene.time], strict=True):
                    counts.add(band[seen], fell_mm[seen] >= mm)
            self._due = {time: bands for time, bands in self._due.items() if time > scene.time}
            per_cent = np.fmin(np.asarray(RAIN_CHANCE.image(scene, self._settings).values), _UNKNOWN).astype(np.uint8)
        except NotMadeError:
            return
        self._due[scene.time + timedelta(minutes=LEAD_MINUTES)] = per_cent

    def scores(self) -> list[dict[str, Any]]:
        """Return a row for each threshold; none if no forecast was followed by a whole hour of maps."""
        return [
            {"threshold_mm": mm, "forecasts": self._forecasts} | counts.scores()
            for mm, counts in self._counts.items()
            if self._forecasts
        ]
