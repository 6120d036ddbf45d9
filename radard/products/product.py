"""What a product declares about itself."""

import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, TypeVar, cast

from radard.model import Floats, Grid, Image, ImageKind
from radard.model.memory import Memory
from radard.products.columns import Columns

T = TypeVar("T")


@dataclass(frozen=True)
class Bands:
    """How a product's bands are labelled."""

    names: tuple[str, ...] = ()
    parameters: tuple[float, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ColumnProduct:
    """Made from one site's columns, put on the map, and composited."""

    kind: ImageKind
    make: Callable[[Columns, Any], list[Floats]]
    """Is given the `[products]` settings, and returns the bands on the columns' plane; none if it cannot be made."""
    bands: Callable[[Any], Bands] = lambda _: Bands()
    needs: str = ""
    """What to tell the operator if it cannot be made."""


@dataclass(frozen=True, eq=False)
class Scene:
    """The maps of one site or of the composite, at one slot."""

    time: datetime
    cadence: timedelta
    grid: Grid
    """A site's is its window of the network's grid, which changes if its range does."""
    maps: Callable[[str], list[Floats]]
    """Returns the bands of a column product, which must not be changed; none if no site can give it."""
    memory: Memory
    freezing_level_m: float | None = None
    columns: tuple[Columns, ...] = ()
    """Of the sites in it that sent sweeps."""
    _shared: dict[Hashable, Any] = field(default_factory=dict)
    _locks: dict[Hashable, threading.Lock] = field(default_factory=dict)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Work out, once, something that several products need, whichever thread asks first."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._shared:
                self._shared[key] = make()
            return cast("T", self._shared[key])


class NotMadeError(Exception):
    """A product cannot be made from what there is. The manifest gives the reason."""


@dataclass(frozen=True)
class SceneProduct:
    """Made from finished maps, and perhaps from their past."""

    make: Callable[[Scene, Any], Image]
    """Is given the `[products]` settings."""
    needs: tuple[str, ...] = ()
    """The column products that it will ask for."""
