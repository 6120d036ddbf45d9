"""A vertical section through the network, along the geodesic between two points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from radard.composite.merge import Method, Tile, merge
from radard.geometry.projection import bearing, travel
from radard.model import NO_ECHO, NOT_OBSERVED, Floats, SettingsError, Site, Window

_STEP_M, _MOST_STEPS = 250, 2000
_SHORTEST_M = 100
_LAYER_M = 100
_RISING_DBZ = 5.0


@dataclass(frozen=True, eq=False)
class Curtain:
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


@dataclass(frozen=True, eq=False)
class Cut:
    """One site's view of the curtain. All but `dbz` hold one value for each place along it."""

    dbz: Floats
    """Places x heights."""
    distances_m: Floats
    lowest_m: Floats
    quality: Floats

    @property
    def window(self) -> Window:
        return Window(0, 0, *self.dbz.shape)

    def distance_m(self) -> Floats:
        return self._at_all_heights(self.distances_m)

    def height_m(self) -> Floats:
        return self._at_all_heights(self.lowest_m)

    def merit(self) -> Floats:
        return self._at_all_heights(self.quality)

    def is_above_open_top(self) -> NDArray[np.bool_]:
        """Return the cells above echo that rises out of the top of the scan."""
        levels = np.arange(self.dbz.shape[1])
        highest = np.where(np.isnan(self.dbz), 0, levels).max(axis=1, keepdims=True)
        return np.asarray((levels > highest) & (np.take_along_axis(self.dbz, highest, axis=1) >= _RISING_DBZ))

    def _at_all_heights(self, values: Floats) -> Floats:
        return np.repeat(values[:, np.newaxis], self.dbz.shape[1], axis=1)


def merge_cuts(cuts: Sequence[Cut], curtain: Curtain, method: Method) -> Floats:
    """Return places x heights of dBZ. As on the maps, a far site's no echo does not fill a cone of silence."""
    tiles = [Tile(number, cut, cut.dbz) for number, cut in enumerate(cuts, start=1)]
    dbz = merge(tiles, curtain.shape, method, in_decibels=True)
    for cut in cuts:
        dbz[(dbz == NO_ECHO) & cut.is_above_open_top()] = NOT_OBSERVED
    return dbz
