"""The two side views of an HVMI: the strongest echo at each height, along each column and each row of the map."""

from collections.abc import Sequence

import numpy as np

from radard.geometry.lookup import look_from
from radard.geometry.plane import reach_m
from radard.model import Floats, Grid
from radard.model.kernel import kernel
from radard.products.columns import Columns
from radard.products.structure.levels import profiles

LEVELS = 40


def side_views(sites: Sequence[Columns], grid: Grid, top_m: float) -> tuple[Floats, Floats]:
    """Return the view along the map's columns and the view along its rows, each stretched to the grid's shape.

    In the first, the bottom edge is sea level and the top edge is `top_m`; in the second, the left and the right.
    """
    heights_m = ((np.arange(LEVELS) + 0.5) * top_m / LEVELS).tolist()
    by_row, by_column = (np.full((count, LEVELS), np.nan, np.float32) for count in grid.shape)
    for columns in sites:
        if lookup := look_from(columns.site, reach_m([beam.sweep for beam in columns.beams]), grid):
            plane, (rows, cells) = columns.plane, lookup.window.slices
            numbers = plane.to_map(np.arange(np.prod(plane.shape), dtype=np.float32).reshape(plane.shape), lookup)
            _project(profiles(columns, heights_m), numbers, by_row[rows], by_column[cells])
    upward, rightward = (((np.arange(count) + 0.5) * LEVELS / count).astype(np.intp) for count in grid.shape)
    return by_column.T[upward[::-1]], by_row[:, rightward]


@kernel
def _project(values: Floats, places: Floats, by_row: Floats, by_column: Floats) -> None:
    for row in range(places.shape[0]):
        for column in range(places.shape[1]):
            if np.isnan(places[row, column]):
                continue
            profile, along, across = values[int(places[row, column])], by_row[row], by_column[column]
            for level in range(len(profile)):
                value, first, second = profile[level], along[level], across[level]
                along[level] = value if (value > first) | (first != first) else first
                across[level] = value if (value > second) | (second != second) else second
