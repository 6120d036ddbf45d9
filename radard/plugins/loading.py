"""Find the installed plug-ins. One that cannot be used is kept with the reason, so that it can be reported."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import metadata
from typing import Generic, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ConfigDict, ValidationError

from radard.model import Floats
from radard.plugins import Product, Reader, Settings, Step

Offer = TypeVar("Offer", Step, Product, Reader)
T = TypeVar("T")
_COMPOSITE_METHODS = get_args(get_type_hints(Product)["composite"])


class PluginError(Exception):
    """Whatever went wrong in a plug-in. It is never an OSError, which would pass for a failing disk."""


class _AnyTable(Settings):
    """Lets the settings load although the plug-in that would check this table did not."""

    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True)
class Plugin(Generic[Offer]):
    name: str
    title: str
    """Names it and its package for the operator."""
    offer: Offer | None
    failure: str | None = None
    has_its_name: bool = True
    """False if the name is unfit or taken. Such a plug-in has no place in the settings."""

    @property
    def settings(self) -> type[Settings]:
        return self.offer.settings if self.offer else _AnyTable

    @property
    def state(self) -> str:
        return f"{self.title} is loaded" if self.offer else f"{self.title} did not load: {self.failure}"

    def call(self, use: Callable[[Offer], T]) -> T:
        """Use what the plug-in offers, or raise a PluginError that names it."""
        if self.offer is None:
            raise PluginError(self.state)
        try:
            return use(self.offer)
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self.title} failed: {type(error).__name__}: {error}") from error


def installed(kind: type[Offer], taken: Collection[str]) -> list[Plugin[Offer]]:
    """Load the plug-ins of one kind, in the order of their names. `taken` are the names that radard itself uses."""
    noun, names, plugins = kind.__name__.lower(), set(taken), []
    for entry in sorted(metadata.entry_points(group=f"radard.{noun}s"), key=lambda entry: (entry.name, entry.value)):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
        title = f"the plug-in {noun} {entry.name} ({package})"
        if unfit := _why_unfit(entry.name, names):
            plugins.append(Plugin[Offer](entry.name, title, None, unfit, has_its_name=False))
            continue
        names.add(entry.name)
        try:
            plugins.append(Plugin(entry.name, title, _load(entry, kind)))
        except (Exception, SystemExit) as error:
            plugins.append(Plugin[Offer](entry.name, title, None, f"{type(error).__name__}: {error}"))
    return plugins


def as_values(returned: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Return a copy that is safe for the kernels, which check no bounds. Masked values are not observed."""
    values = np.array(np.ma.filled(np.ma.asarray(returned, np.float32), np.nan), np.float32, order="C")
    if values.shape != shape:
        raise ValueError(f"it returned an array of the shape {values.shape}, where {shape} is needed")
    values[values == np.inf] = np.nan
    return values


def _why_unfit(name: str, taken: Collection[str]) -> str | None:
    if not re.fullmatch("[a-z][a-z0-9_]{0,39}", name):
        return "its name must be 1 to 40 lower-case letters, digits or _, and start with a letter"
    if name in taken or hasattr(Settings, name) or name.startswith("model_"):
        return "its name is taken; give its entry point another"
    return None


def _load(entry: metadata.EntryPoint, kind: type[Offer]) -> Offer:
    offer = entry.load()
    if not isinstance(offer, kind):
        raise TypeError(f"{entry.value} is no radard.plugins.{kind.__name__}")
    if not (isinstance(offer.settings, type) and issubclass(offer.settings, Settings)):
        raise TypeError("its settings must be a subclass of radard.plugins.Settings")
    try:
        hash(offer.settings())
    except ValidationError:
        raise TypeError("each of its settings needs a valid default") from None
    if isinstance(offer, Product) and not (offer.gain > 0 and offer.composite in _COMPOSITE_METHODS):
        raise ValueError(f"its gain must be above 0, and its composite one of {', '.join(_COMPOSITE_METHODS)}")
    return offer
