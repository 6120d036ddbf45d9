"""What echo top, VIL and hail share: their settings, one site's column integrals, and the cone of silence.

Where the echo runs out of the top of the scan, each of these products is only a lower bound. In the cone of silence
such a value would pass for a weak spot in the storm, so the column is not observed, unless the lower bound is
alarming already.

In a composite, a neighbour fills the cone of silence from afar, where it may be blocked, attenuated or short of
sensitivity. Its "no echo" would leave a dry hole in a storm that the site itself sees rise out of its scan.
"""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numba import f4, i8
from pydantic import Field

from radard.geometry.gridding import Gridding, gridding
from radard.geometry.lookup import look_from
from radard.geometry.melting_layer import USUAL_FREEZING_LEVEL_M, storm_freezing_level_m
from radard.model import NOT_OBSERVED, Floats, Image, ImageKind, Mask
from radard.model.choices import either
from radard.model.kernel import kernel, kernel_for
from radard.model.once import OnceCache, once_property
from radard.model.options import Settings
from radard.products.column_integrals import CORE_DBZ, integrate_columns
from radard.products.columns import FRINGE_DBZ, Columns, Height
from radard.products.product import Product, Scene
from radard.products.profile_correction import without_bright_band


class StormSettings(Settings):
    assumed_freezing_level_m: Height = Field(
        USUAL_FREEZING_LEVEL_M,
        description="Above sea level. Stands in for vil, vil_density and poh when no freezing level is known.",
    )
    cone_top_m: Height = Field(
        8000.0,
        description="Above sea level. A column whose echo runs out of the highest beam below this height is in the "
        "cone of silence, and is not observed. 0 publishes the values there, which are too low.",
    )


@dataclass(frozen=True, eq=False)
class StormValues:
    """One product on one site's plane."""

    measured: Floats
    """What the beams account for."""
    is_lower_bound: Mask
    """Where the cone of silence hides too much for that to be published."""

    def values(self) -> Floats:
        return _unless(self.measured, self.is_lower_bound)

    def lower_bounds(self, bins: int) -> Floats:
        """Return those of each ray's first bins."""
        return _unless(np.ascontiguousarray(self.measured[:, :bins]), ~self.is_lower_bound[:, :bins])


Formula = Callable[["Storm"], StormValues]


class Storm:
    """One site's column integrals, and the products that have been worked out from them."""

    def __init__(self, columns: Columns, settings: Any) -> None:
        """`settings` are the `[products]` settings."""
        self.site, self.altitude_m, self.settings = columns.site, columns.altitude_m, settings
        self.melting_layer = columns.melting_layer
        self.distances_m = columns.plane.distances_m
        self._is_hidden = columns.hidden()
        self.freezing_level_m = storm_freezing_level_m(columns.melting_layer, settings.storm.assumed_freezing_level_m)
        limits = settings.echo_top.threshold_dbz, settings.vil.max_dbz, self.freezing_level_m
        columns = without_bright_band(columns)
        self.integrals = integrate_columns(columns, *limits)
        layer_m = settings.vil.layer_m
        self.layer_integrals = integrate_columns(columns, *limits, layer_m) if layer_m else self.integrals
        """Within the layer that is chosen for VIL."""
        self._once = OnceCache()

    @classmethod
    def of(cls, columns: Columns, settings: Any) -> Self:
        """Return the one that all products share."""
        tables = settings.storm, settings.echo_top, settings.vil, settings.poh
        return columns.once(("storm", tables), lambda: cls(columns, settings))

    def result(self, formula: Formula) -> StormValues:
        return self._once(formula, lambda: formula(self))

    def where_observed(self, values: Floats, is_lower_bound: Mask) -> StormValues:
        """Return the values, without those of columns that no beam observed, or that rain in front of them hides."""
        is_unseen = np.isnan(self.integrals.highest_dbz)
        if self._is_hidden is not None:
            is_unseen |= self._is_hidden & (self.integrals.top_m == 0)
        return StormValues(_unless(np.asarray(values, np.float32), is_unseen), is_lower_bound)

    @once_property
    def is_cut_off(self) -> Mask:
        """Where echo runs out of the highest beam, within the cone of silence."""
        has_echo = self.integrals.highest_dbz >= min(self.settings.echo_top.threshold_dbz, CORE_DBZ)
        return np.asarray(has_echo & (self.integrals.highest_m < self.settings.storm.cone_top_m))

    def open_top_m(self) -> Floats:
        """Return the height at which more than a fringe of echo leaves the top of the scan; NaN where none does."""
        return np.where(self.integrals.highest_dbz >= FRINGE_DBZ, self.integrals.highest_m, NOT_OBSERVED)


def storm_product(
    kind: ImageKind,
    formula: Formula,
    describe: Callable[[Image, Scene, Any], Image],
    settings: type[Settings] | None = None,
) -> Product:
    """Return the product of a formula. `describe` adds to its image what the values rest on."""

    def from_columns(columns: Columns, tables: Any) -> list[Floats]:
        return [Storm.of(columns, tables).result(formula).values()] if len(columns.beams) > 1 else []

    def from_scene(scene: Scene, tables: Any) -> Image:
        values = _fill_cones_of_silence(product.maps(scene)[0], formula, scene, tables)
        return describe(Image(kind, scene.grid, values[np.newaxis]), scene, tables)

    product = Product(
        kind,
        from_columns,
        from_scene,
        settings,
        shared_settings={"storm": StormSettings},
        needs=("echo_top",),
        reason_not_made="it needs sweeps at two elevations or more",
        cell_value="max",
    )
    return product


def assumptions(scene: Scene, settings: StormSettings) -> dict[str, Any]:
    """Return what the manifest says of a product that depends on the freezing level: the mean of its sites'."""
    layers = [columns.melting_layer for columns in scene.columns]
    levels_m = [storm_freezing_level_m(layer, settings.assumed_freezing_level_m) for layer in layers]
    return {
        "freezing_level_m": round(statistics.mean(levels_m)),
        "freezing_level_assumed": None in layers,
        "cone_top_m": settings.cone_top_m,
    }


def cones_of_silence(scene: Scene, settings: Any) -> Iterator[tuple[Storm, Gridding]]:
    """Yield each site of a composite, with the cells over which its highest beam is below `storm.cone_top_m`."""
    for columns in scene.columns if len(scene.columns) > 1 else ():
        is_low = np.fmax.reduce(columns.heights_m()) < settings.storm.cone_top_m
        if len(columns.beams) > 1 and is_low.any():
            radius_m = float(columns.plane.edges_m[1:][is_low].max())
            if lookup := look_from(columns.site, radius_m, scene.grid):
                yield Storm.of(columns, settings), gridding(columns.plane, lookup)


def _fill_cones_of_silence(composite: Floats, formula: Formula, scene: Scene, settings: Any) -> Floats:
    """Raise each site's cone of silence to its lower bounds. Where no other site has a top, it is not observed."""
    result = composite.copy()
    for storm, cone in cones_of_silence(scene, settings):
        found = storm.result(formula)
        # A low beam that is alone at the end of its range makes the cone as large as the site's whole map.
        bins = np.flatnonzero(found.is_lower_bound[:, : cone.bins].any(axis=0))
        if len(bins) and (part := cone.for_first(int(bins[-1]) + 1)):
            bounds = part.to_map(found.lower_bounds(part.bins), "max")
            _raise_to_bounds(bounds, part.window.row, part.window.column, scene.maps("echo_top")[0], result)
    return result


@kernel_for((f4[:, ::1], i8, i8, f4[:, ::1], f4[:, ::1]), is_light=True)
def _raise_to_bounds(bounds: Floats, top: int, left: int, tops_m: Floats, result: Floats) -> None:
    for row in range(len(bounds)):
        line, heights_m, values = bounds[row], tops_m[top + row, left:], result[top + row, left:]
        for column in range(len(line)):
            bound, value = line[column], values[column]
            raised = max(value, bound) if heights_m[column] > 0 else NOT_OBSERVED
            values[column] = either(bound == bound, raised, value)


@kernel
def _unless(values: Floats, is_left_out: Mask) -> Floats:
    kept = np.empty_like(values)
    for ray in range(len(values)):
        for index in range(values.shape[1]):
            value = values[ray, index]
            kept[ray, index] = np.float32(NOT_OBSERVED) if is_left_out[ray, index] else value
    return kept
