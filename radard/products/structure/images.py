"""The storm products as images that say what they rest on."""

from typing import Any

import numpy as np

from radard.model import Floats, Image, ImageKind
from radard.model.image import (
    ECHO_TOP,
    HAIL_PROBABILITY,
    LIQUID,
    LIQUID_DENSITY,
    REFLECTIVITY_LEVELS,
    REFLECTIVITY_VIEWS,
    STORM_CLASSES,
)
from radard.products.product import NotMadeError, Scene
from radard.products.structure.cones import mend_columns, mend_levels
from radard.products.structure.convection import LEGEND, classify
from radard.products.structure.settings import HIGHEST_M, StructureTables
from radard.products.structure.side_views import side_views
from radard.products.structure.storm import freezing_level_in_use_m, hail_method

_NEEDS_SWEEPS = "it needs sweeps, and only images have come"
_NEEDS_ELEVATIONS = "it needs sweeps at two elevations or more"


def cappi(scene: Scene, settings: StructureTables) -> Image:
    if not (bands := scene.maps("cappi")):
        raise NotMadeError(_NEEDS_SWEEPS)
    heights_m, values = settings.cappi.heights_m, np.stack(bands)
    mend_levels(values, scene, settings)
    names = tuple(f"{height_m:g} m" for height_m in heights_m)
    return Image(REFLECTIVITY_LEVELS, scene.grid, values, names, heights_m, details={"heights_m": heights_m})


def echo_top(scene: Scene, settings: StructureTables) -> Image:
    threshold_dbz, values = settings.echo_top.threshold_dbz, _map(scene, ECHO_TOP, settings)
    details = {"threshold_dbz": threshold_dbz, "cone_top_m": settings.storm.cone_top_m}
    return Image(ECHO_TOP, scene.grid, values, band_parameters=(threshold_dbz,), details=details)


def vil(scene: Scene, settings: StructureTables) -> Image:
    values = _map(scene, LIQUID, settings)
    layer_m = min(columns.altitude_m for columns in scene.columns), HIGHEST_M
    return Image(LIQUID, scene.grid, values, details=_assumptions(scene, settings), layer_m=layer_m)


def vil_density(scene: Scene, settings: StructureTables) -> Image:
    values = _map(scene, LIQUID_DENSITY, settings)
    return Image(LIQUID_DENSITY, scene.grid, values, details=_assumptions(scene, settings))


def poh(scene: Scene, settings: StructureTables) -> Image:
    methods = {each.site.id: hail_method(each.site, settings.poh) for each in scene.columns if len(each.beams) > 1}
    details = _assumptions(scene, settings) | {"methods": methods}
    return Image(HAIL_PROBABILITY, scene.grid, _map(scene, HAIL_PROBABILITY, settings), details=details)


def csd(scene: Scene, settings: StructureTables) -> Image:
    """The composite is classed as one map, so that a storm on the border between two sites is judged whole."""
    classes = classify(_maximum(scene), (scene.grid.cell_height_m, scene.grid.cell_width_m), settings.csd)
    return Image(STORM_CLASSES, scene.grid, classes[np.newaxis], legend=LEGEND, details={"legend": LEGEND})


def hvmi(scene: Scene, settings: StructureTables) -> Image:
    """The side views are bands of their own. In margins round the map they would lie on real places."""
    if not scene.columns:
        raise NotMadeError(_NEEDS_SWEEPS)
    top_m = settings.hvmi.top_m
    names = (
        "vmi",
        f"side view, not a map: west to east, 0 m at the bottom to {top_m:g} m at the top",
        f"side view, not a map: north to south, 0 m at the left to {top_m:g} m at the right",
    )
    values = np.stack([_maximum(scene), *side_views(scene.columns, scene.grid, top_m)])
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


def _maximum(scene: Scene) -> Floats:
    if not (bands := scene.maps("vmi")):
        raise NotMadeError("it needs reflectivity or rain rate")
    return bands[0]


def _map(scene: Scene, kind: ImageKind, settings: StructureTables) -> Floats:
    if not (bands := scene.maps(kind.name)):
        raise NotMadeError(_NEEDS_ELEVATIONS if scene.columns else _NEEDS_SWEEPS)
    return mend_columns(bands[0], kind.name, scene, settings)[np.newaxis]


def _assumptions(scene: Scene, settings: StructureTables) -> dict[str, Any]:
    return {
        "freezing_level_m": round(freezing_level_in_use_m(scene.freezing_level_m, settings)),
        "freezing_level_assumed": scene.freezing_level_m is None,
        "cone_top_m": settings.storm.cone_top_m,
    }
