"""One site's products on its window of the network's grid."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from radard.geometry.lookup import Lookup
from radard.model import Floats, Window
from radard.products.columns import Columns
from radard.products.table import COLUMN_PRODUCTS, ProductSettings


class SiteMaps(ABC):
    """Each map is made on first use and then kept. Not for use by two threads at once."""

    elevations_deg: tuple[float, ...] = ()

    def __init__(self, window: Window, *, is_graded: bool) -> None:
        self.window = window
        self._is_graded = is_graded
        self._made: dict[str, list[Floats]] = {}

    def bands(self, name: str) -> list[Floats]:
        """Return the product's bands; none if the site cannot give it."""
        if name == "quality" and not self._is_graded:
            return [np.full((self.window.rows, self.window.columns), np.nan, np.float32)]
        return self._once(name)

    def make_ahead(self, names: Iterable[str]) -> None:
        """Make maps now, on the site's own thread, that the composites will ask for."""
        for name in names:
            # A failure recurs when the product is asked for, and is reported there.
            with contextlib.suppress(Exception):
                self._once(name)

    def merit(self) -> Floats:
        """Return the quality by which sites are ranked. It is a number even where `quality` must say unknown."""
        return (self._once("merit") or self._once("quality"))[0]

    def height_m(self) -> Floats:
        """Return the height above sea level of the lowest observation."""
        return self._once("height")[0]

    def distance_m(self) -> Floats:
        return self._once("distance")[0]

    def _once(self, name: str) -> list[Floats]:
        if name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    @abstractmethod
    def _make(self, name: str) -> list[Floats]: ...


class VolumeMaps(SiteMaps):
    def __init__(self, columns: Columns, lookup: Lookup, settings: ProductSettings, *, is_graded: bool) -> None:
        super().__init__(lookup.window, is_graded=is_graded)
        self._columns, self._lookup, self._settings = columns, lookup, settings
        self.elevations_deg = tuple(beam.sweep.elevation_deg for beam in columns.beams)

    def _make(self, name: str) -> list[Floats]:
        if name == "distance":
            return [self._lookup.distance_m()]
        columns = self._columns
        if name == "merit":
            # It differs from the quality only in the melting layer.
            bands = [] if columns.freezing_level_m is None else [columns.surface_merit()]
        else:
            bands = (
                [columns.surface_height_m()]
                if name == "height"
                else COLUMN_PRODUCTS[name].make(columns, self._settings)
            )
        return [columns.plane.to_map(band, self._lookup) for band in bands]
