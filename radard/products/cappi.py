"""CAPPI: reflectivity at given heights, from the beams that pass above and below."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from radard.model import NO_ECHO, NOT_OBSERVED, Floats, Image, ImageKind
from radard.model.kernel import kernel
from radard.model.options import Settings, in_rising_order
from radard.products.columns import EMPTY_DBZ, FRINGE_DBZ, Columns, Height
from radard.products.product import Product, Scene
from radard.products.storm import StormSettings, cones_of_silence

REFLECTIVITY_LEVELS = ImageKind("cappi", "dBZ", "CAPPI", "DBZH", "uint8", gain=0.5, offset=-32)
MOST_LEVELS = 100

_WIDEST_MARGIN_M = 500
"""A far, wide beam that overshoots the rain must not declare the air far below it dry."""


class CappiSettings(Settings):
    heights_m: Annotated[tuple[Height, ...], AfterValidator(in_rising_order)] = Field(
        (1000.0, 2000.0, 3000.0, 5000.0, 7000.0),
        min_length=1,
        max_length=MOST_LEVELS,
        description="Above sea level. Each is a band, lowest first.",
    )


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


def make_cappi(scene: Scene, settings: Any) -> Image:
    """Above echo that rises into a cone of silence, a neighbour's no echo becomes not observed."""
    heights_m, values = settings.cappi.heights_m, np.stack(CAPPI.maps(scene))
    for storm, cone in cones_of_silence(scene, settings):
        open_top_m = cone.to_map(storm.open_top_m())
        for level, height_m in zip(values, heights_m, strict=True):
            part = level[cone.window.slices]
            part[(part == NO_ECHO) & (open_top_m < min(height_m, settings.storm.cone_top_m))] = NOT_OBSERVED
    names = tuple(f"{height_m:g} m" for height_m in heights_m)
    return Image(REFLECTIVITY_LEVELS, scene.grid, values, names, heights_m, details={"heights_m": heights_m})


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


CAPPI = Product(
    REFLECTIVITY_LEVELS,
    from_columns=lambda columns, settings: cappi(columns, settings.cappi.heights_m),
    from_scene=make_cappi,
    settings=CappiSettings,
    shared_settings={"storm": StormSettings},
)
