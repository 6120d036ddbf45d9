"""The composites of one slot."""

import threading
from collections.abc import Sequence

import numpy as np

from radard.model import Floats, Grid, Image
from radard.model.image import SOURCE
from radard.pipeline.site_stage import SiteWork
from radard.products.composite import Sources, Tile, choose, merge, pick
from radard.products.product import Bands
from radard.products.table import COLUMN_PRODUCTS
from radard.settings.config import Config


class Composites:
    """Each is made once, by the first thread that asks. A site's number is its place in the settings."""

    def __init__(self, works: Sequence[SiteWork], config: Config, grid: Grid) -> None:
        self.works = [work for work in works if work.maps]
        self._legend = {number: site.id for number, site in enumerate(config.sites, start=1)}
        numbers = {name: number for number, name in self._legend.items()}
        self._maps = {numbers[work.settings.id]: work.maps for work in works if work.maps}
        self._grid, self._method = grid, config.composite.method
        self._bands: dict[str, list[Floats]] = {}
        self._sources: dict[str, Sources] = {}
        self._locks = {name: threading.RLock() for name in COLUMN_PRODUCTS}

    def bands(self, name: str) -> list[Floats]:
        with self._locks[name]:
            if name not in self._bands:
                self._bands[name] = self._merge(name)
            return self._bands[name]

    def source_image(self, followed: tuple[str, ...]) -> Image:
        """Return the site that gave each cell, with a band for each of these products."""
        numbers = np.stack([self._source(name) for name in followed])
        values = np.where(numbers, numbers.astype(np.float32), np.float32(np.nan))
        details = {"bands": followed, "legend": self._legend}
        return Image(SOURCE, self._grid, values, followed, legend=self._legend, details=details)

    def _merge(self, name: str) -> list[Floats]:
        if name == "quality":
            return [pick(self._tiles(name), self._source("vmi"))]
        count = max(len(maps.bands(name)) for maps in self._maps.values())
        in_decibels, shape = COLUMN_PRODUCTS[name].kind.unit == "dBZ", self._grid.shape
        return [merge(self._tiles(name, band), shape, self._method, in_decibels=in_decibels) for band in range(count)]

    def _source(self, name: str) -> Sources:
        with self._locks[name]:
            if name not in self._sources:
                self._sources[name] = choose(self._tiles(name), self._grid.shape, self._method)
            return self._sources[name]

    def _tiles(self, name: str, band: int = 0) -> list[Tile]:
        every = {number: maps.bands(name) for number, maps in self._maps.items()}
        return [Tile(number, self._maps[number], bands[band]) for number, bands in every.items() if band < len(bands)]


def sweep_labels(strategies: Sequence[tuple[float, ...]]) -> Bands:
    """Band n of a PPI holds each site's nth lowest sweep, and is labelled by the span of their angles."""
    levels = range(max(map(len, strategies)))
    angles = [[round(each[level], 2) for each in strategies if level < len(each)] for level in levels]
    names = (" to ".join(f"{angle:g}" for angle in sorted({min(level), max(level)})) + " deg" for level in angles)
    lowest = tuple(map(min, angles))
    return Bands(tuple(names), lowest, {"elevations_deg": lowest})
