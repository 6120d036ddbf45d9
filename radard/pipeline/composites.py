"""The composites of one slot."""

from collections.abc import Sequence

from radard.model import Floats, Grid
from radard.model.once import OnceCache
from radard.pipeline.site_stage import SiteWork
from radard.products.composite import Sources, Tile, choose, merge, pick
from radard.products.table import PRODUCTS, composite_method
from radard.settings.config import Config


class Composites:
    """Each is made once, by the first thread that asks. A site's number is its place in the settings."""

    def __init__(self, works: Sequence[SiteWork], config: Config, grid: Grid) -> None:
        self.works = [work for work in works if work.maps]
        self.site_ids = {number: site.id for number, site in enumerate(config.sites, start=1)}
        self.published_products = config.output.products
        numbers = {name: number for number, name in self.site_ids.items()}
        self._maps = {numbers[work.settings.id]: work.maps for work in works if work.maps}
        self._shape, self._settings = grid.shape, config.composite
        self._once = OnceCache()

    def bands(self, name: str) -> list[Floats]:
        return self._once(("bands", name), lambda: self._merge(name))

    def sources(self, name: str) -> Sources:
        """Return the number of the site that gave each cell of a product."""
        method = composite_method(name, self._settings)
        return self._once(("sources", name), lambda: choose(self._tiles(name, 0), self._shape, method))

    def _merge(self, name: str) -> list[Floats]:
        product = PRODUCTS[name]
        if product.composite_follows and name not in self._settings.methods:
            return [pick(self._tiles(name, 0), self.sources(product.composite_follows))]
        bands = range(max(len(maps.bands(name)) for maps in self._maps.values()))
        method, in_decibels = composite_method(name, self._settings), (product.map_unit or product.kind.unit) == "dBZ"
        if method == "blend" and len(self._maps) == 1:
            # One site needs no weights.
            method = "max"
        return [merge(self._tiles(name, band), self._shape, method, in_decibels=in_decibels) for band in bands]

    def _tiles(self, name: str, band: int) -> list[Tile]:
        every = {number: maps.bands(name) for number, maps in self._maps.items()}
        return [Tile(number, self._maps[number], bands[band]) for number, bands in every.items() if band < len(bands)]
