"""All that a plug-in needs from radard. These names are kept from release to release.

A package offers a `Step`, a `Product` or a `Reader` through an entry point in the group `radard.steps`,
`radard.products` or `radard.readers`. The entry point's name is its name in the settings and the manifest.

Values have three states: a number, no echo (-inf) and not observed (NaN).
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from radard.model import InputError, Moment, Site, Sweep, Volume, options

__all__ = ["InputError", "Moment", "Product", "Profiles", "Reader", "Settings", "Site", "Step", "Sweep", "Volume"]


class Settings(options.Settings):
    """The base of a plug-in's table in the settings file: a pydantic model in which every field has a default."""

    def __hash__(self) -> int:
        """Tables serve as keys, and a plug-in's may hold lists."""
        return hash(self.model_dump_json())


@dataclass(frozen=True)
class Step:
    """A quality step. It runs after the built-in clutter filters, and before gaps are filled and losses corrected."""

    run: Callable[[Volume, Any], Sequence[NDArray[Any]]]
    """Is given the volume, lowest sweep first and with DBZH as it now stands, and the settings.
    Returns each sweep's new DBZH. A gate that it turns into NaN, or from echo into -inf, counts as removed clutter."""
    _: KW_ONLY
    settings: type[Settings] = Settings
    quantities: tuple[str, ...] = ()
    """The ODIM quantities that it wants besides DBZH. A sweep has them only if the radar sent them."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """One radar's corrected reflectivity above each point of the ground, lowest beam first."""

    site: Site
    dbz: NDArray[Any]
    """Beams x rays x bins. The rays divide the circle evenly, clockwise from within half a ray of north."""
    heights_m: NDArray[Any]
    """Beams x bins: the height of each beam's axis above sea level; NaN beyond its range."""
    distances_m: NDArray[Any]
    """Of each bin, along the ground."""
    freezing_level_m: float | None
    """Above sea level; None if it is not known."""


@dataclass(frozen=True)
class Product:
    """A map that is made for each radar from its profiles. radard grids it, composites it and writes it."""

    make: Callable[[Profiles, Any], NDArray[Any]]
    """Is given the profiles and the settings, and returns rays x bins."""
    _: KW_ONLY
    unit: str
    odim_quantity: str
    gain: float
    offset: float = 0.0
    """Values are stored in 16 bits, as offset + gain x code. Code 0 stands for no echo."""
    odim_factor: float = 1.0
    """Turns `unit` into the unit that ODIM prescribes for the quantity."""
    composite: Literal["max", "nearest", "mean", "quality", "lowest"] = "max"
    """The method that is used unless the settings name one."""
    settings: type[Settings] = Settings


@dataclass(frozen=True)
class Reader:
    """An input format. It runs in a decoder process, within the limits on time and memory."""

    recognises: Callable[[bytes], bool]
    """Says, cheaply, whether the content of a file is of this format. Any gzip or bzip2 has been taken off."""
    read: Callable[[bytes, Path, Any], Volume]
    """Is given the content, the path at which the file arrived, and the settings. Raises InputError with the cause."""
    _: KW_ONLY
    settings: type[Settings] = Settings
