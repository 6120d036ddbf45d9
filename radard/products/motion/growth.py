"""Growth and decay over wide areas, which are taken to stay where they are while the rain passes through.

That is how hills, coasts, slow fronts and the far edge of a radar's view act.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from radard.model import Floats
from radard.products.motion.flow import Flow, between_nodes
from radard.products.motion.pyramid import enlarge, shrink
from radard.products.motion.thumbnail import Thumbnail

_LIFETIME_S = 2700
_STEP_S = 300
_LARGEST_DB = 10


def growth_db_s(now: Thumbnail, expected: Floats, seconds: float) -> Floats:
    """Return the change that the motion does not explain, at the thumbnail's growth level; 0 where it is unknown."""
    change = (now.values - expected) / np.float32(seconds)
    for _ in range(now.growth_level):
        change = shrink(change)
    return np.nan_to_num(enlarge(shrink(change), np.zeros_like(change), 0))


def growth_on_the_way(rates_db_s: Floats, cell: int, flow: Flow, leads_s: Sequence[float]) -> Iterator[Floats]:
    """Yield, for each lead, the integral of rate(x(t)) exp(-t / lifetime) along the way that each cell's rain will go.

    `cell` is the side of the rates' cells, in those of the flow.
    """
    places, total = np.indices(rates_db_s.shape, np.float32), np.zeros_like(rates_db_s)
    for last, lead in itertools.pairwise([0, *leads_s]):
        for start, end in itertools.pairwise(np.linspace(last, lead, math.ceil((lead - last) / _STEP_S) + 1)):
            way = flow.at((places + 0.5) * cell) * np.float32((end - start) / cell)
            lasting_s = _LIFETIME_S * (math.exp(-start / _LIFETIME_S) - math.exp(-end / _LIFETIME_S))
            total += between_nodes(rates_db_s[np.newaxis], places + way / 2)[0] * np.float32(lasting_s)
            places += way
        yield total.clip(-_LARGEST_DB, _LARGEST_DB)
