"""The ground round a radar, and the altitude of its antenna."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import Lengths
from radard.geometry.sampling import gate_distances_m
from radard.model import Floats, Mask, Site, Sweep

MAST_M = 10.0
"""The height above the ground that is assumed for an antenna."""


@dataclass(frozen=True, eq=False)
class Terrain:
    """Arrays are rays x bins: even rays clockwise from north, and even steps of ground distance."""

    bin_length_m: float
    heights_m: Floats | None
    """Above sea level; None without a terrain model."""
    is_sea: Mask | None
    """None if no sea is known within range."""
    cell_m: float = 0.0
    """The size of the terrain model's cells, where they are larger than a bin."""
    failure: str | None = None
    """Why there are no heights although a terrain model is set."""
    sea_bin_length_m: float | None = None
    """If the mask has bins of its own."""
    token: object = field(default_factory=object, init=False, repr=False)
    """Stands for this terrain in a cache's key, without keeping its arrays alive."""

    @property
    def ground_m(self) -> float:
        """The height of the ground at the radar; NaN without a terrain model."""
        return math.nan if self.heights_m is None else float(self.heights_m[:, 0].mean())

    def heights_at(self, azimuths_deg: Lengths, distances_m: Lengths) -> Floats | None:
        """Return the ground's height as azimuths x distances."""
        return None if self.heights_m is None else _at(self.heights_m, azimuths_deg, distances_m / self.bin_length_m)

    @cached_property
    def highest_m(self) -> float:
        """The height of the highest ground; NaN without a terrain model."""
        return math.nan if self.heights_m is None else float(np.fmax.reduce(self.heights_m, axis=None))

    def sea_below(self, sweep: Sweep, gates: int | None = None) -> Mask | None:
        """Return which gates of the sweep, or of so many of each ray's first, lie over the sea."""
        if self.is_sea is None:
            return None
        distances_m = gate_distances_m(sweep)[:gates]
        return _at(self.is_sea, sweep.azimuths_deg, distances_m / (self.sea_bin_length_m or self.bin_length_m))


def _at(values: NDArray[Any], azimuths_deg: Lengths, distances_in_bins: Lengths) -> NDArray[Any]:
    rays, bins = values.shape
    columns = np.clip(distances_in_bins, 0, bins - 1).astype(np.intp)
    return np.asarray(values[(azimuths_deg / 360 * rays).astype(np.intp) % rays].take(columns, axis=1))


def antenna_altitude_m(site: Site, terrain: Terrain | None) -> float:
    """Return the stated altitude; if there is none, the ground plus a mast; and without a terrain model, sea level."""
    if math.isnan(site.altitude_m) and terrain and not math.isnan(terrain.ground_m):
        return terrain.ground_m + MAST_M
    return site.assumed_altitude_m
