"""One site's products on its window of the network's grid, from its volume or from the images that it sends."""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from radard.geometry.beam import beam_height_m
from radard.geometry.gridding import CellValue, gridding
from radard.geometry.lookup import Lookup
from radard.geometry.projection import bearing, to_degrees
from radard.geometry.regrid import cell_centres, regridding
from radard.model import Floats, Grid, ImageSet, Site, Window
from radard.model.image import QUALITY
from radard.model.once import OnceCache
from radard.products.columns import Columns
from radard.products.composite import Method, blend_weight
from radard.products.profile_correction import with_overshooting
from radard.products.rain_rate import rain_rate, reflectivity_of
from radard.products.table import PRODUCTS, ProductSettings

_FAR_M = 500_000
"""The distance assumed for an image whose radar is not known, so that any known radar counts as nearer."""
_LOWEST_ELEVATION_DEG = 0.5
_FADING_SHARE, _IMAGE_FADING_M = 0.3, 25_000
"""In a blend, a site fades out over this last share of its range, and an image over this distance from its edge."""


class SiteMaps(ABC):
    """Each map is made on first use and then kept."""

    elevations_deg: tuple[float, ...] = ()

    def __init__(self, window: Window, *, is_graded: bool) -> None:
        self.window = window
        self._is_graded = is_graded
        self._once = OnceCache()

    def bands(self, name: str) -> list[Floats]:
        """Return the product's bands; none if the site cannot give it."""
        if name == QUALITY.name and not self._is_graded:
            return [np.full((self.window.rows, self.window.columns), np.nan, np.float32)]
        return self._product(name)

    def make_ahead(self, methods: Mapping[str, Method], *, has_rivals: bool) -> bool:
        """Make now, on the site's own thread, the maps that these composites will ask for. Say if all were made."""
        ranks = {"blend": self.blend_weight, "quality": self.composite_weight, "lowest": self.height_m}
        makers: list[Callable[[], object]] = [functools.partial(self._product, name) for name in methods]
        makers += [ranks[method] for method in methods.values() if has_rivals and method in ranks]
        made = 0
        for make in makers:
            # A failure recurs when the product is asked for, and is reported there.
            with contextlib.suppress(Exception):
                make()
                made += 1
        return made == len(makers)

    def composite_weight(self) -> Floats:
        """Return the quality by which sites are ranked. It is a number even where `quality` must say unknown."""
        return self._once("weight", self._make_weight)

    def blend_weight(self) -> Floats:
        return self._once("blend weight", self._make_blend_weight)

    def height_m(self) -> Floats:
        """Return the height above sea level of the lowest observation."""
        return self._once("height", self._make_height)

    def distance_m(self) -> Floats:
        return self._once("distance", self._make_distance)

    def _product(self, name: str) -> list[Floats]:
        return self._once(("product", name), lambda: self._make_product(name))

    def _make_weight(self) -> Floats:
        return self._product(QUALITY.name)[0]

    @abstractmethod
    def _make_product(self, name: str) -> list[Floats]: ...
    @abstractmethod
    def _make_blend_weight(self) -> Floats: ...
    @abstractmethod
    def _make_height(self) -> Floats: ...
    @abstractmethod
    def _make_distance(self) -> Floats: ...


class VolumeMaps(SiteMaps):
    """The maps of a site that sends sweeps."""

    def __init__(self, columns: Columns, lookup: Lookup, settings: ProductSettings, *, is_graded: bool) -> None:
        super().__init__(lookup.window, is_graded=is_graded)
        self._columns, self._lookup, self._settings = columns, lookup, settings
        self.elevations_deg = columns.elevations_deg

    def _to_map(self, values: Floats, cell_value: CellValue = "centre") -> Floats:
        # It is kept with the columns, since the cache of griddings may be too small for the whole network.
        found = self._columns.once(self._lookup, lambda: gridding(self._columns.plane, self._lookup))
        return found.to_map(values, cell_value)

    def _make_product(self, name: str) -> list[Floats]:
        product = PRODUCTS[name]
        bands = product.from_columns(self._columns, self._settings) if product.from_columns else []
        return [self._to_map(band, product.cell_value) for band in bands]

    def _make_weight(self) -> Floats:
        # The weight differs from the quality only in the melting layer.
        if self._columns.melting_layer is None:
            return super()._make_weight()
        return self._to_map(self._ranking_quality())

    def _make_blend_weight(self) -> Floats:
        plane = self._columns.plane
        distances_m = plane.distances_m.astype(np.float32)
        inside = np.minimum((1 - distances_m / np.float32(plane.edges_m[-1])) / _FADING_SHARE, 1)
        return self._to_map(
            blend_weight(self._ranking_quality(), self._columns.surface_height_m(), distances_m, inside)
        )

    def _ranking_quality(self) -> Floats:
        return with_overshooting(self._columns.surface_composite_weight(), self._columns)

    def _make_height(self) -> Floats:
        return self._to_map(self._columns.surface_height_m())

    def _make_distance(self) -> Floats:
        return self._lookup.distance_m


class ImageMaps(SiteMaps):
    """The maps of a site that sends finished images (Antonini et al. 2014, section 2.1).

    Where only reflectivity or only rain rate was sent, the other follows from the Z-R law.
    """

    def __init__(self, sent: ImageSet, grid: Grid, window: Window, settings: ProductSettings, quality: float) -> None:
        super().__init__(window, is_graded=True)
        self._site, self._grid, self._settings, self._quality = sent.site, grid.cut(window), settings, quality
        self._images = {image.kind.name: image for image in sent.images}

    def _make_product(self, name: str) -> list[Floats]:
        match name:
            case "vmi":
                return self._sent("vmi") or [reflectivity_of(rate, self._settings.sri) for rate in self._sent("sri")]
            case "sri":
                return self._sent("sri") or [rain_rate(dbz, self._settings.sri) for dbz in self.bands("vmi")]
            case "csd":
                return self.bands("vmi")
            case "quality":
                quality = next(iter(self._sent("quality")), np.float32(self._quality))
                return [np.where(np.isnan(dbz), np.float32(np.nan), quality) for dbz in self.bands("vmi")]
        return []

    def _make_blend_weight(self) -> Floats:
        from scipy.ndimage import uniform_filter

        # An image does not tell its radar's range, so its weight fades towards any cells that it did not observe.
        is_observed = ~np.isnan(self.bands("vmi")[0])
        size = 2 * round(_IMAGE_FADING_M / self._grid.cell_width_m) + 1
        inside = 2 * uniform_filter(is_observed.astype(np.float32), size, mode="constant") - 1
        return blend_weight(self.composite_weight(), self.height_m(), self.distance_m(), inside)

    def _make_height(self) -> Floats:
        heights_m = beam_height_m(self.distance_m(), _LOWEST_ELEVATION_DEG) + np.float64(self._site.assumed_altitude_m)
        return np.asarray(heights_m, np.float32)

    def _make_distance(self) -> Floats:
        return _distances_m(self._site.latitude, self._site.longitude, self._grid)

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
