"""Work out once what depends only on where a sweep's gates are, which is the same from scan to scan."""

import functools
import operator
from collections.abc import Callable, Hashable
from typing import ParamSpec, TypeVar

from radard.model import Sweep

P = ParamSpec("P")
R = TypeVar("R")

_MOST_RESULTS = 512
"""Of each function. Angles that jitter give ever new geometries, which then cost what they would without a cache."""
_geometry_of = operator.attrgetter(
    "elevation_deg", "rays", "gates", "gate_length_m", "range_start_m", "azimuth_start_deg", "earth_radius_m"
)


def per_geometry(function: Callable[P, R]) -> Callable[P, R]:
    """Cache a function of sweeps and hashable values, given by position. Its results must never be changed."""
    results: dict[Hashable, R] = {}

    @functools.wraps(function)
    def cached(*arguments: P.args, **named: P.kwargs) -> R:
        key = (*[_geometry_of(each) if type(each) is Sweep else each for each in arguments], *named.items())
        if (known := results.get(key)) is not None:
            return known
        if len(results) >= _MOST_RESULTS:
            results.clear()
        results[key] = result = function(*arguments, **named)
        return result

    return cached
