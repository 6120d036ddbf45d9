"""The vertical profile of reflectivity round a radar, and what a beam of finite width sees of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import Lengths

Decibels = NDArray[np.float64]

STEP_M = 150.0
LEVELS_M = np.arange(81) * STEP_M
"""Above sea level."""
DIRECTIONS = 12
"""A profile is known towards so many azimuths, clockwise from north, and is interpolated between them."""

_LEVELS_IN_MANIFEST = slice(0, 61, 2)


@dataclass(frozen=True, eq=False)
class VerticalProfile:
    """Of stratiform precipitation. Only the differences between levels mean anything."""

    db: Decibels
    """Directions x levels."""
    source: str
    """In the manifest's words."""

    def seen_db(self, weights: NDArray[np.float64]) -> Decibels:
        """Return what beams with these `beam_weights` measure. The directions take the place of the levels."""
        return np.asarray(10 * np.log10(weights @ self._linear))

    @cached_property
    def _linear(self) -> NDArray[np.float64]:
        return np.asarray(10 ** (self.db.T / 10))

    def for_manifest(self, ground_m: float) -> dict[str, Any]:
        mean_db = self.db.mean(axis=0)
        listed = mean_db[_LEVELS_IN_MANIFEST] - np.interp(ground_m, LEVELS_M, mean_db)
        return {"source": self.source, "step_m": round(2 * STEP_M), "db": (np.round(listed, 1) + 0).tolist()}


def beam_weights(heights_m: Lengths, sigmas_m: Lengths) -> NDArray[np.float64]:
    """Return the share of a Gaussian beam's power at each level, as a new last axis."""
    offsets_m = LEVELS_M - np.clip(heights_m, 0, LEVELS_M[-1])[..., None]
    # The cap keeps far levels out of the denormal numbers, which are slow.
    weights = np.exp(-0.5 * np.minimum((offsets_m / np.maximum(sigmas_m, STEP_M / 2)[..., None]) ** 2, 100))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
