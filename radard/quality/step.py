"""What a quality step declares about itself."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from radard.model.options import Settings
from radard.quality.work import VolumeWork

Stage = Literal["noise", "clean", "network", "correct"]
"""Noise and cleaning need one site alone. The network check and then correcting follow when the slot has closed."""


@dataclass(frozen=True)
class BySweep:
    """A `run` that yields after each of the volume's sweeps, and changes no other sweep than that one.

    Such steps go through the volume together, so that a sweep is fetched from memory once for them all. When one is at
    a sweep, those below it may therefore have been through the later steps. Before its first yield, none has.
    """

    sweeps: Callable[[VolumeWork, Any], Iterator[None]]

    def __call__(self, volume: VolumeWork, settings: Any) -> None:
        for _ in self.sweeps(volume, settings):
            pass


@dataclass(frozen=True)
class Step:
    """`run`, `lacks` and `suits` are given the volume and the step's own table of settings, or None if it has none."""

    name: str
    """Also the name of its table in `[quality]`, and the name under which a filter adds its evidence."""
    stage: Stage
    run: Callable[[VolumeWork, Any], None]
    _: KW_ONLY
    settings: type[Settings] | None = None
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By preset, the settings that a paper tuned on its own kind of radar."""
    lacks: Callable[[VolumeWork, Any], str | None] = lambda *_: None
    """Says why the step cannot run on a volume, if so."""
    suits: Callable[[VolumeWork, Any], bool] = lambda *_: True
    """Whether the step is meant for this kind of site. If not, it is left out silently unless it is asked for."""
    quantities: tuple[str, ...] = ()
    """What it needs decoded besides reflectivity."""
    flags: Mapping[str, int] = field(default_factory=dict)
    """The bits that it sets in a gate's flags, by name. They are stored in products, and so never moved or reused.

    The verdict sets the bit that has a filter's own name.
    """
    figures: Mapping[str, str] = field(default_factory=dict)
    """What it measures, with the meaning. Each is in the manifest, and is the metric `radard_site_<name>`."""
    ambiguous_sign: str | None = None
    """For a filter, the sign of clutter that it looks for, if rain can show that sign too.

    Such evidence weighs less in data that the radar has filtered, and never removes a storm core. Of the filters that
    name the same sign, only the strongest counts at each gate. With None, the evidence always counts in full.
    """
    is_vital: bool = False
    """True if the site's data are unfit for a map should the step fail."""
    is_optional: bool = True
    """False for a step that others depend on. It always runs, and is not listed."""
    needs_listing: bool = True
    """False if it runs wherever it suits, even when `quality.steps` lists only others."""
