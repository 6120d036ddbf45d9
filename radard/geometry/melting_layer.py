"""The melting layer: where it lies, what stands in when it is unknown, and the freezing level of a sounding.

`quality/bright_band.py` finds the layer in the radars' own data.

An unknown layer is None. No one height suits every method, since each is harmed more by one error than by the other:

- attenuation assumes a high freezing level (`attenuating_below_m`);
- rain from KDP assumes rain at every height (`rain_below_m`);
- VIL and hail assume a middling level, which can be set (`storm_freezing_level_m`);
- the quality index and the ZDR bias assume nothing: a guess would mark the wrong gates as melting.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from radard.model import InputError

USUAL_FREEZING_LEVEL_M = 3000.0
"""In the season of thunderstorms at middle latitudes."""

_HIGHEST_FREEZING_LEVEL_M = 5000.0
_BELOW_M, _ABOVE_M = 500.0, 200.0
_PEAK_BELOW_M, _PEAK_ABOVE_BOTTOM_M = 300.0, 400.0
"""Snow falls some way below the freezing level before it is wet enough to be brightest."""
_LAPSE_K_PER_M = 0.0065
_HIGH_ENOUGH_M = 3000
"""A profile that ends lower may have missed warm air above a frosty layer."""


@dataclass(frozen=True)
class MeltingLayer:
    """Heights above sea level. There is rain below the layer, and dry snow or ice above it."""

    freezing_level_m: float
    bottom_m: float
    top_m: float
    source: str = "settings"
    """What says most of it, in the manifest's words."""
    is_seen: bool = False
    """Whether a radar saw snow melt there. A sounding tells only where it would."""

    @classmethod
    def around(cls, freezing_level_m: float, source: str = "settings") -> Self:
        """Return the layer from 500 m below the freezing level to 200 m above (Picciotti et al. 2018, 2.4.6)."""
        return cls(freezing_level_m, freezing_level_m - _BELOW_M, freezing_level_m + _ABOVE_M, source)

    @classmethod
    def seen(cls, peak_m: float, source: str) -> Self:
        """Return the layer whose bright band peaks at this height."""
        level_m = peak_m + _PEAK_BELOW_M
        return cls(level_m, peak_m - _PEAK_ABOVE_BOTTOM_M, level_m + _ABOVE_M, source, is_seen=True)

    @property
    def peak_m(self) -> float:
        """The height at which the bright band is strongest."""
        return self.freezing_level_m - _PEAK_BELOW_M

    def for_manifest(self) -> dict[str, float | str]:
        heights_m = {"freezing_level_m": self.freezing_level_m, "bottom_m": self.bottom_m, "top_m": self.top_m}
        return {**{name: round(height_m) for name, height_m in heights_m.items()}, "source": self.source}


def attenuating_below_m(layer: MeltingLayer | None) -> float:
    """Return the height up to which echo attenuates: the freezing level, since melting snow does so too.

    If that is unknown it is taken to be high. It is better to correct for some snow than to miss a summer storm.
    """
    return layer.freezing_level_m if layer else _HIGHEST_FREEZING_LEVEL_M


def rain_below_m(layer: MeltingLayer | None) -> float:
    """Return the height up to which echo is rain alone: the layer's bottom.

    If that is unknown there is no limit. Rain is taken from KDP only where it is heavy, which snow seldom seems.
    """
    return layer.bottom_m if layer else math.inf


def storm_freezing_level_m(layer: MeltingLayer | None, assumed_m: float = USUAL_FREEZING_LEVEL_M) -> float:
    """Return the height that parts water from ice in a storm.

    If it is unknown, a middling one is assumed: too low a level invents hail, and too high a one hides it.
    """
    return layer.freezing_level_m if layer else assumed_m


def freezing_level_m(levels: Sequence[tuple[float, float]]) -> float:
    """Return the highest crossing of 0 degrees in pairs of height and degrees Celsius, lowest first.

    With frost all the way down, the standard lapse rate carries the profile on below the station, for radars that
    stand lower; but no farther than puts the whole melting layer below sea level.
    """
    top_m, top_c = levels[-1]
    if top_c >= 0 or top_m < _HIGH_ENOUGH_M:
        raise InputError(f"it ends at {top_m:.0f} m and {top_c:.1f} C; it must reach {_HIGH_ENOUGH_M} m, and frost")
    for (upper_m, upper_c), (lower_m, lower_c) in itertools.pairwise(reversed(levels)):
        if lower_c >= 0:
            return lower_m + (upper_m - lower_m) * lower_c / (lower_c - upper_c)
    ground_m, ground_c = levels[0]
    return max(ground_m + ground_c / _LAPSE_K_PER_M, -_ABOVE_M)
