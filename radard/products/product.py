"""What a product declares about itself, and what it is made from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal, Protocol

import numpy as np

from radard.geometry.gridding import CellValue
from radard.model import Floats, Grid, Image, ImageKind
from radard.model.memory import Memory
from radard.model.once import OnceCache
from radard.model.options import Settings
from radard.products.columns import Columns
from radard.products.composite import Method, Sources

NEEDS_SWEEPS = "it needs sweeps, and only images have come"


class NotMadeError(Exception):
    """A product cannot be made from what there is. The manifest gives the reason."""


class CompositeSources(Protocol):
    """Which site gave each cell of the composites."""

    @property
    def site_ids(self) -> Mapping[int, str]: ...
    @property
    def published_products(self) -> tuple[str, ...]: ...
    def sources(self, name: str) -> Sources: ...


@dataclass(frozen=True, eq=False)
class Scene:
    """The maps of one site or of the composite, at one slot."""

    time: datetime
    cadence: timedelta
    grid: Grid
    """A site's is its window of the network's grid, which changes if its range does."""
    maps: Callable[[str], list[Floats]]
    """Returns the bands of a product with `from_columns`, which must not be changed; none if no site can give it."""
    memory: Memory
    columns: tuple[Columns, ...] = ()
    """Of the sites in it that sent sweeps."""
    composite: CompositeSources | None = None
    """None in the scene of one site."""
    once: OnceCache = field(default_factory=OnceCache)
    """Holds what several products need."""


@dataclass(frozen=True)
class Bands:
    """How a product's bands are labelled. The fields become those of its `Image`."""

    names: tuple[str, ...] = ()
    parameters: tuple[float, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Product:
    """A map product, with `from_columns`, `from_scene` or both.

    Its functions are given all the `[products]` settings, among which its own table has its name.
    """

    kind: ImageKind
    from_columns: Callable[[Columns, Any], list[Floats]] | None = None
    """Returns one site's bands on the columns' plane; none if it has too little. They are mapped and composited."""
    from_scene: Callable[[Scene, Any], Image] | None = None
    """Makes the image from finished maps, and perhaps their past. Without it, the image is the product's own map."""
    settings: type[Settings] | None = None
    """The table `[products.NAME]`."""
    shared_settings: Mapping[str, type[Settings]] = field(default_factory=dict)
    """The tables that it shares with other products, by name."""
    needs: tuple[str, ...] = ()
    """The other products whose maps it asks for. If it has no map of its own, the first is its main input."""
    bands: Callable[[Scene, Any], Bands] = lambda _scene, _settings: Bands()
    """The labels of an image that is made without `from_scene`."""
    reason_not_made: str = "no site's sweeps can give it"
    """What the operator is told if `from_columns` returns no bands."""
    map_unit: str | None = None
    """The unit of what `from_columns` returns, if it is not the image's."""
    cell_value: CellValue = "centre"
    """What a cell of the map takes of the bins in it. A product whose cells are means is in linear units."""
    composite_method: Method = "max"
    """The method that suits it. A `composite.method` in the settings overrules this."""
    composite_follows: str | None = None
    """Another product. The composite then has one band, with each cell from the site that gave that product's."""
    only_scope: Literal["composite", "site"] | None = None
    uses_rain_law: bool = False
    """Whether its files record the Z-R law."""
    needs_only_maps: bool = False
    """Whether a composite of it can be made from the sites' maps, after their sweeps have been let go."""

    @property
    def name(self) -> str:
        return self.kind.name

    def maps(self, scene: Scene) -> list[Floats]:
        """Return the bands that `from_columns` led to, or raise a NotMadeError."""
        if not (bands := scene.maps(self.name)):
            raise NotMadeError(self.reason_not_made if scene.columns else NEEDS_SWEEPS)
        return bands

    def image(self, scene: Scene, settings: Any) -> Image:
        """Return the finished product, or raise a NotMadeError."""
        if make := self.from_scene:
            return scene.once(("image", self.name), lambda: make(scene, settings))
        bands, labels = self.maps(scene), self.bands(scene, settings)
        values = bands[0][np.newaxis] if len(bands) == 1 else np.stack(bands)
        return Image(self.kind, scene.grid, values, labels.names, labels.parameters, details=labels.details)
