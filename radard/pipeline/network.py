"""The composites of one slot."""

import functools
from collections.abc import Sequence

from radard.composite.merge import Sources, Tile, choose, merge, pick
from radard.model import Floats, Grid
from radard.pipeline.site_stage import SiteWork
from radard.products.table import PRODUCTS
from radard.settings.config import Config


class Network:
    """A site's number is its place in the settings, the same in every slot."""

    def __init__(self, works: Sequence[SiteWork], config: Config, grid: Grid) -> None:
        self.legend = {number: site.id for number, site in enumerate(config.sites, start=1)}
        self.works = [work for work in works if work.maps]
        numbers = {name: number for number, name in self.legend.items()}
        self._maps = {numbers[work.settings.id]: work.maps for work in works if work.maps}
        self._shape, self._method = grid.shape, config.composite.method
        self.sources = functools.cache(self._sources)

    def bands(self, name: str) -> list[Floats]:
        if name == "quality":
            return [pick(self._tiles(name), self.sources("vmi"))]
        count = max(len(maps.bands(name)) for maps in self._maps.values())
        in_decibels = PRODUCTS[name].kind.unit == "dBZ"
        return [
            merge(self._tiles(name, band), self._shape, self._method, in_decibels=in_decibels) for band in range(count)
        ]

    def sweep_labels(self) -> tuple[tuple[str, ...], tuple[float, ...]]:
        """Band n of a composite PPI holds each site's nth lowest sweep. Return its name and its lowest angle."""
        strategies = [maps.elevations_deg for maps in self._maps.values()]
        levels = range(max(map(len, strategies)))
        angles = [[round(each[level], 2) for each in strategies if level < len(each)] for level in levels]
        names = (" to ".join(f"{angle:g}" for angle in sorted({min(level), max(level)})) + " deg" for level in angles)
        return tuple(names), tuple(map(min, angles))

    def _sources(self, name: str) -> Sources:
        return choose(self._tiles(name), self._shape, self._method)

    def _tiles(self, name: str, band: int = 0) -> list[Tile]:
        return [
            Tile(number, maps, bands[band])
            for number, maps in self._maps.items()
            if band < len(bands := maps.bands(name))
        ]
