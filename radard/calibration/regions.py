"""Merge patches of ground clutter whose reflectivity is distributed alike (Falconi et al. 2016, region merging)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

GevFit = Callable[[NDArray[Any]], tuple[float, float, float]]
"""Gives the shape, location and scale of the GEV distribution of a sample."""

_TOLERANCE = 0.5
_FEWEST_SAMPLES = 25
_MOST_REGIONS, _SMALLEST_SHARE, _FEWEST_GATES = 5, 0.1, 100


def merge_regions(dbz: NDArray[Any], tiles: NDArray[np.intp], fit: GevFit) -> NDArray[np.int8]:
    """Return each gate's region: 1 for the largest and so on, or 0 if it is in none that is large enough to use.

    `dbz` is scans x gates, and `tiles` numbers the square that each gate lies in. The fullest tile founds a region.
    Each further one joins the region with the nearest GEV parameters if their Euclidean distance is below the
    tolerance, and else founds its own. Location and scale count in units of the scale of all the clutter.
    """
    unit_db = max(fit(_sample(dbz))[2], 1.0)
    numbers, sizes = np.unique(tiles, return_counts=True)
    centres, members, regions = np.zeros((0, 3)), list[int](), np.full(tiles.size, -1)
    for tile in numbers[np.argsort(-sizes, kind="stable")]:
        gates = np.flatnonzero(tiles == tile)
        if (sample := _sample(dbz[:, gates])).size < _FEWEST_SAMPLES:
            continue
        parameters = np.array(fit(sample)) / (1, unit_db, unit_db)
        distances = np.linalg.norm(centres - parameters, axis=1)
        if not (distances < _TOLERANCE).any():
            centres, members, distances = np.vstack([centres, parameters]), [*members, 0], np.append(distances, 0)
        regions[gates] = nearest = int(distances.argmin())
        members[nearest] += gates.size
        centres[nearest] += (parameters - centres[nearest]) * gates.size / members[nearest]
    ranks = np.zeros(tiles.size, np.int8)
    for rank, region in enumerate(np.argsort(members, kind="stable")[::-1][:_MOST_REGIONS], start=1):
        if members[region] >= max(_SMALLEST_SHARE * tiles.size, _FEWEST_GATES):
            ranks[regions == region] = rank
    return ranks


def _sample(dbz: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(dbz[np.isfinite(dbz)])
