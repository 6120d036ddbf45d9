"""Equally likely maps of the rain to come, whose errors hang together in space."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from radard.model import Floats
from radard.products.nowcast.forecast import rain_to_come
from radard.products.nowcast.pyramid import enlarge, split
from radard.products.product import Scene

MEMBERS = 40

_ERROR_M = 16_000
_RELATIVE_SPREAD = 0.35


@dataclass(frozen=True, eq=False)
class RainEnsemble:
    """The square root of each cell's rain is normal, and cut off at 0. Members are made one at a time."""

    centre: Floats
    spread: Floats
    levels: int
    """How often the map is halved to reach the scale of the errors."""

    def __len__(self) -> int:
        return MEMBERS

    def __iter__(self) -> Iterator[Floats]:
        """Yield each member in mm on the scene's grid, NaN where nothing can be said. They repeat exactly."""
        random = np.random.default_rng(0)
        bands = split(np.zeros_like(self.centre), self.levels)
        for _ in range(MEMBERS // 2):
            noise = random.standard_normal(bands[-1].shape, np.float32)
            for band in reversed(bands[:-1]):
                noise = enlarge(noise, band, 0)
            noise *= self.spread / noise.std()
            for root in (self.centre + noise, self.centre - noise):
                yield np.square(np.maximum(root, 0))


def rain_ensemble(scene: Scene, settings: Any, minutes: float) -> RainEnsemble:
    """Return the rain of the next minutes, up to 180. A scene without a past gives members that are NaN throughout."""
    root = np.sqrt(rain_to_come(scene, settings, minutes))
    levels = max(1, round(math.log2(_ERROR_M / scene.grid.cell_width_m)))
    *bands, wide = split(root, levels)
    for band in reversed(bands):
        wide = enlarge(wide, band, 0)
    return RainEnsemble((root + wide) / np.float32(2), _RELATIVE_SPREAD * wide + np.abs(root - wide) / 2, levels)
