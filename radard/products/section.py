"""A vertical section through the network, along the geodesic between two points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.geometry.projection import bearing
from radard.geometry.section import SectionGrid
from radard.model import NO_ECHO, NOT_OBSERVED, Floats, Window
from radard.products.cappi import profiles
from radard.products.columns import Columns
from radard.products.composite import Method, Tile, blend_weight, merge

_RISING_DBZ = 5.0


@dataclass(frozen=True, eq=False)
class Cut:
    """One site's view of the section. All but `dbz` hold one value for each place along it."""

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

    def composite_weight(self) -> Floats:
        return self._at_all_heights(self.quality)

    def blend_weight(self) -> Floats:
        return self._at_all_heights(blend_weight(self.quality, self.lowest_m, self.distances_m, np.ones(1, np.float32)))

    def is_above_open_top(self) -> NDArray[np.bool_]:
        """Return the cells above echo that rises out of the top of the scan."""
        levels = np.arange(self.dbz.shape[1])
        highest = np.where(np.isnan(self.dbz), 0, levels).max(axis=1, keepdims=True)
        return np.asarray((levels > highest) & (np.take_along_axis(self.dbz, highest, axis=1) >= _RISING_DBZ))

    def _at_all_heights(self, values: Floats) -> Floats:
        return np.repeat(values[:, np.newaxis], self.dbz.shape[1], axis=1)


def cut_through(columns: Columns, section_grid: SectionGrid) -> Cut | None:
    """Take each place from the bin that it lies in, as the maps do. Return None if the site reaches none."""
    plane, (rays, bins) = columns.plane, columns.plane.shape
    azimuths_deg, distances_m = bearing(columns.site, section_grid.longitudes, section_grid.latitudes)
    bin_of = np.searchsorted(plane.edges_m, distances_m, side="right") - 1
    if not (is_reached := (bin_of >= 0) & (bin_of < bins)).any():
        return None
    ray_of = np.floor((azimuths_deg - plane.azimuth_start_deg) / 360 * rays).astype(np.intp) % rays
    places = np.where(is_reached, ray_of * bins + bin_of, 0)
    dbz = profiles(columns, section_grid.heights_m.tolist(), places)
    dbz[~is_reached] = np.nan
    lowest_m, quality = columns.surface_height_m().take(places), columns.surface_quality().take(places)
    return Cut(dbz, distances_m.astype(np.float32), lowest_m, quality)


def merge_cuts(cuts: Sequence[Cut], section: SectionGrid, method: Method) -> Floats:
    """Return places x heights of dBZ. As on the maps, a far site's no echo does not fill a cone of silence."""
    tiles = [Tile(number, cut, cut.dbz) for number, cut in enumerate(cuts, start=1)]
    dbz = merge(tiles, section.shape, method, in_decibels=True)
    for cut in cuts:
        dbz[(dbz == NO_ECHO) & cut.is_above_open_top()] = NOT_OBSERVED
    return dbz
