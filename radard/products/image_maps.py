"""The maps of a site that sends finished images (Antonini et al. 2014, section 2.1)."""

import functools

import numpy as np

from radard.geometry.beam import beam_height_m
from radard.geometry.projection import bearing, to_degrees
from radard.geometry.regrid import cell_centres, regridding
from radard.model import Floats, Grid, ImageSet, Site, Window
from radard.products.rain_rate import rain_rate, reflectivity_of
from radard.products.site_maps import SiteMaps
from radard.products.table import ProductSettings

_FAR_M = 500_000
"""The distance assumed for an image whose radar is not known, so that any known radar counts as nearer."""
_LOWEST_ELEVATION_DEG = 0.5


class ImageMaps(SiteMaps):
    """Where only reflectivity or only rain rate was sent, the other follows from the Z-R law."""

    def __init__(self, sent: ImageSet, grid: Grid, window: Window, settings: ProductSettings, quality: float) -> None:
        super().__init__(window, is_graded=True)
        self._site, self._grid, self._settings, self._quality = sent.site, grid.cut(window), settings, quality
        self._images = {image.kind.name: image for image in sent.images}

    def _make(self, name: str) -> list[Floats]:
        match name:
            case "vmi":
                return self._sent("vmi") or [reflectivity_of(rate, self._settings.sri) for rate in self._sent("sri")]
            case "sri":
                return self._sent("sri") or [rain_rate(dbz, self._settings.sri) for dbz in self.bands("vmi")]
            case "quality":
                quality = next(iter(self._sent("quality")), np.float32(self._quality))
                return [np.where(np.isnan(dbz), np.float32(np.nan), quality) for dbz in self.bands("vmi")]
            case "distance":
                return [_distances_m(self._site.latitude, self._site.longitude, self._grid)]
            case "height":
                heights_m = beam_height_m(self.distance_m(), _LOWEST_ELEVATION_DEG) + np.nan_to_num(
                    self._site.altitude_m
                )
                return [heights_m.astype(np.float32)]
        return []

    def _sent(self, name: str) -> list[Floats]:
        if (image := self._images.get(name)) is None:
            return []
        values = np.full(self._grid.shape, np.nan, np.float32)
        if found := regridding(image.grid, self._grid):
            values[found.window.slices] = found.apply(image.values[0])
        return [values]


def _distances_m(latitude: float, longitude: float, grid: Grid) -> Floats:
    if not Site(latitude=latitude, longitude=longitude).is_placed:
        return np.full(grid.shape, _FAR_M, np.float32)
    return _geodesics_m(latitude, longitude, grid)


@functools.lru_cache(maxsize=32)
def _geodesics_m(latitude: float, longitude: float, grid: Grid) -> Floats:
    site = Site(latitude=latitude, longitude=longitude)
    return bearing(site, *to_degrees(grid.crs, *cell_centres(grid)))[1].astype(np.float32)
