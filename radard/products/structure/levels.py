"""Reflectivity at given heights, from the beams that pass above and below."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radard.model import NO_ECHO, NOT_OBSERVED, Floats
from radard.model.kernel import kernel
from radard.products.columns import Columns

EMPTY_DBZ = 0.0
"""What a beam without echo counts as when a value is sought between it and one with echo."""

FRINGE_DBZ = 5.0
"""Nearer to an empty beam than to one with echo, anything weaker is no echo."""

_WIDEST_MARGIN_M = 500
"""A far, wide beam that overshoots the rain must not declare the air far below it dry."""


def profiles(columns: Columns, heights_m: Sequence[float], places: NDArray[np.intp] | None = None) -> Floats:
    """Return places x heights of reflectivity. The heights are above sea level, and rise.

    A place is an index into the flattened plane; the default is all of it. Between two beams that
    observed the column, dBZ is linear in height. The lowest and the highest hold for half a beam width
    beyond their axis, 500 m at most. The air below and above that is not observed.
    """
    rays, bins = columns.plane.shape
    chosen = slice(None) if places is None else places
    beams = np.stack([level.reshape(-1)[chosen] for level in columns.levels()])
    bin_of = np.tile(np.arange(bins), rays)[chosen]
    margins_m = np.minimum(
        columns.plane.distances_m * math.tan(math.radians(columns.beam_width_deg / 2)), _WIDEST_MARGIN_M
    )
    values = np.empty((len(bin_of), len(heights_m)), np.float32)
    sought_m = np.array(heights_m, np.float32)
    _interpolate(
        beams, bin_of, columns.heights_m(), margins_m.astype(np.float32), sought_m, np.float32(EMPTY_DBZ), values
    )
    return values


def cappi(columns: Columns, heights_m: Sequence[float]) -> list[Floats]:
    """Return the reflectivity at each height, on the plane."""
    return [np.ascontiguousarray(level).reshape(columns.plane.shape) for level in profiles(columns, heights_m).T]


@kernel
def _interpolate(
    beams: Floats,
    bin_of: NDArray[np.intp],
    axes_m: Floats,
    margins_m: Floats,
    sought_m: Floats,
    empty_dbz: np.float32,
    values: Floats,
) -> None:
    for place in range(bin_of.size):
        margin_m, profile, level = margins_m[bin_of[place]], values[place], 0
        below, below_m = NOT_OBSERVED, NOT_OBSERVED
        for beam in range(beams.shape[0]):
            above, above_m = beams[beam, place], axes_m[beam, bin_of[place]]
            if above != above:
                continue
            while level < sought_m.size and sought_m[level] <= above_m:
                if below != below:
                    profile[level] = above if above_m - sought_m[level] <= margin_m else NOT_OBSERVED
                else:
                    share = (sought_m[level] - below_m) / (above_m - below_m)
                    start = min(above, empty_dbz) if below == NO_ECHO else below
                    end = min(below, empty_dbz) if above == NO_ECHO else above
                    value, nearer = start + share * (end - start), below if share < 0.5 else above
                    profile[level] = value if nearer > NO_ECHO or value >= FRINGE_DBZ else NO_ECHO
                level += 1
            below, below_m = above, above_m
        for rest in range(level, sought_m.size):
            profile[rest] = below if sought_m[rest] - below_m <= margin_m else NOT_OBSERVED
