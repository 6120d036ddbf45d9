"""What a quality step declares about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from radard.quality.work import VolumeWork

Stage = Literal["noise", "clean", "network", "correct"]
"""Noise and cleaning need one site alone. The network check and then correcting follow when the slot has closed."""

FLAG_BITS = {
    "texture": 0,
    "speckle": 1,
    "tdbz": 2,
    "spin": 3,
    "spike": 4,
    "ring": 5,
    "spoke": 6,
    "gradient": 7,
    "sea": 8,
    "static": 9,
    "temporal": 10,
    "pulses": 11,
    "bayes": 12,
    "network": 13,
    "filled": 14,
    "blocked": 15,
    "attenuation_capped": 16,
    "attenuation_unknown": 17,
}
"""Stored in products: a bit is never moved or reused."""


@dataclass(frozen=True)
class Step:
    name: str
    """Also the name of its table in `[quality]`."""
    stage: Stage
    run: Callable[[VolumeWork, Any], None]
    """Is given the site's quality settings."""
    lacks: Callable[[VolumeWork, Any], str | None] = lambda *_: None
    """Says why a volume cannot feed the step, if so."""
    suits: Callable[[VolumeWork, Any], bool] = lambda *_: True
    """Whether the step is meant for this kind of site. If not, it is left out silently unless it is asked for."""
    quantities: tuple[str, ...] = ()
    """What it needs decoded besides reflectivity."""
    figures: Mapping[str, str] = field(default_factory=dict)
    """What it measures, with the meaning. Each is in the manifest, and is the metric `radard_site_<name>`."""
    is_vital: bool = False
    """True if the site's data are unfit for a map should the step fail."""
    is_optional: bool = True
    """False for the glue between steps, which always runs and is not listed."""
