"""HVMI: the column maximum with two side views, which show the strongest echo at each height."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from radard.geometry.gridding import Gridding
from radard.geometry.lookup import look_from
from radard.geometry.plane import reach_m
from radard.model import Floats, Grid, Image, ImageKind
from radard.model.choices import higher
from radard.model.kernel import kernel
from radard.model.options import Settings
from radard.products.cappi import profiles
from radard.products.columns import HIGHEST_M, Columns
from radard.products.product import NEEDS_SWEEPS, NotMadeError, Product, Scene
from radard.products.reflectivity import column_maximum

REFLECTIVITY_VIEWS = ImageKind("hvmi", "dBZ", "MAX", "DBZH", "uint8", gain=0.5, offset=-32)
LEVELS = 40


class HvmiSettings(Settings):
    top_m: float = Field(16_000.0, ge=1000, le=HIGHEST_M, description="Above sea level. The top of the side views.")


def make_hvmi(scene: Scene, settings: Any) -> Image:
    """The side views are bands of their own. In margins round the map they would lie on real places."""
    if not scene.columns:
        raise NotMadeError(NEEDS_SWEEPS)
    top_m = settings.hvmi.top_m
    names = (
        "vmi",
        f"side view, not a map: west to east, 0 m at the bottom to {top_m:g} m at the top",
        f"side view, not a map: north to south, 0 m at the left to {top_m:g} m at the right",
    )
    values = np.stack([column_maximum(scene), *side_views(scene.columns, scene.grid, top_m)])
    details = {"bands": names, "top_m": top_m}
    return Image(
        REFLECTIVITY_VIEWS,
        scene.grid,
        values,
        names,
        details=details,
        side_views={1: "HSP", 2: "VSP"},
        layer_m=(0, top_m),
    )


def side_views(sites: Sequence[Columns], grid: Grid, top_m: float) -> tuple[Floats, Floats]:
    """Return the view along the map's columns and the view along its rows, each stretched to the grid's shape.

    In the first, the bottom edge is sea level and the top edge is `top_m`; in the second, the left and the right.
    """
    heights_m = ((np.arange(LEVELS) + 0.5) * top_m / LEVELS).tolist()
    by_row, by_column = (np.full((count, LEVELS), np.nan, np.float32) for count in grid.shape)
    for columns in sites:
        if lookup := look_from(columns.site, reach_m([beam.sweep for beam in columns.beams]), grid):
            plane, (rows, cells) = columns.plane, lookup.window.slices
            numbers = np.arange(np.prod(plane.shape), dtype=np.float32).reshape(plane.shape)
            numbers = Gridding(plane, lookup).to_map(numbers)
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
                value = profile[level]
                along[level], across[level] = higher(along[level], value), higher(across[level], value)


HVMI = Product(REFLECTIVITY_VIEWS, from_scene=make_hvmi, settings=HvmiSettings, needs=("vmi",))
