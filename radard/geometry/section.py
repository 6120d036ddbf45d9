"""The cells of a vertical section along the geodesic between two points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from radard.geometry.projection import bearing, travel
from radard.model import SettingsError, Site

_STEP_M, _MOST_STEPS = 250, 2000
_SHORTEST_M = 100
_LAYER_M = 100


@dataclass(frozen=True, eq=False)
class SectionGrid:
    """The cells of a section, each by its centre. Heights are above sea level."""

    ends: tuple[Site, Site]
    length_m: float
    top_m: float
    distances_m: NDArray[np.float64]
    longitudes: NDArray[np.float64]
    latitudes: NDArray[np.float64]
    heights_m: NDArray[np.float64]

    @classmethod
    def between(cls, start: Site, end: Site, top_m: float) -> Self:
        azimuth_deg, length_m = map(float, bearing(start, end.longitude, end.latitude))
        if not length_m >= _SHORTEST_M:
            raise SettingsError(f"the ends of a section must be at least {_SHORTEST_M} m apart")
        steps, layers = min(max(round(length_m / _STEP_M), 2), _MOST_STEPS), round(top_m / _LAYER_M)
        distances_m, heights_m = (np.arange(steps) + 0.5) * length_m / steps, (np.arange(layers) + 0.5) * top_m / layers
        return cls((start, end), length_m, top_m, distances_m, *travel(start, azimuth_deg, distances_m), heights_m)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.distances_m), len(self.heights_m)
