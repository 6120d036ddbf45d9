"""The ground round a radar."""

from dataclasses import dataclass

import numpy as np

from radard.geometry.beam import ground_distance_m
from radard.model import Floats, Mask, Sweep


@dataclass(frozen=True, eq=False)
class Terrain:
    """Arrays are rays x bins: even rays clockwise from north, and even steps of ground distance."""

    bin_length_m: float
    heights_m: Floats | None
    """Above sea level; None without a terrain model."""
    is_sea: Mask | None
    """None without a land-sea mask."""

    def sea_below(self, sweep: Sweep) -> Mask | None:
        """Return the gates of the sweep that lie over the sea."""
        if self.is_sea is None:
            return None
        rays, bins = self.is_sea.shape
        distances_m = ground_distance_m(sweep.ranges_m, sweep.elevation_deg)
        columns = np.clip(distances_m // self.bin_length_m, 0, bins - 1).astype(np.intp)
        return np.asarray(self.is_sea[np.ix_((sweep.azimuths_deg / 360 * rays).astype(np.intp) % rays, columns)])
