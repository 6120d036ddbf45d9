"""The height at which falling snow starts to melt, from a profile of temperature."""

import itertools
from collections.abc import Sequence

from radard.model import InputError

LAYER_BELOW_M, LAYER_ABOVE_M = 500.0, 200.0
"""How far the melting layer reaches from the freezing level (Picciotti et al. 2018, section 2.4.6)."""

_LAPSE_K_PER_M = 0.0065
_HIGH_ENOUGH_M = 3000
"""A profile that ends lower may have missed warm air above a frosty layer."""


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
    return max(ground_m + ground_c / _LAPSE_K_PER_M, -LAYER_ABOVE_M)
