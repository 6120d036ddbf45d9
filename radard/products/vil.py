"""Vertically integrated liquid, and its density (Picciotti et al. 2018, products 5 and 6)."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from radard.model import Floats, Image, ImageKind
from radard.model.options import Settings
from radard.products.column_integrals import ColumnIntegrals
from radard.products.columns import HIGHEST_M, Height
from radard.products.product import Scene
from radard.products.storm import Storm, StormValues, assumptions, storm_product

RAIN_KG_M3, ICE_KG_M3 = 3.44e-6, 6.07e-6
"""The water in echo of 1 mm⁶/m³; it grows as Z^(4/7)."""

_ALARMING_KG_M2 = 10.0
"""Stratiform rain rarely holds more."""
_SHALLOWEST_M = 1000.0
"""No density is taken over less depth than this, since weak echo above a low top would inflate it."""


class VilSettings(Settings):
    max_dbz: float = Field(56.0, ge=30, le=80, description="Stronger echo is taken for hail, and counts as this.")
    layer_m: tuple[Height, Height] | None = Field(
        None, description="The bottom and top of the layer that `vil` sums, above sea level. Default: the whole column."
    )

    @field_validator("layer_m")
    @classmethod
    def _bottom_first(cls, layer_m: tuple[float, float] | None) -> tuple[float, float] | None:
        if layer_m and layer_m[0] >= layer_m[1]:
            raise ValueError("must give the bottom first and a higher top second, such as [0, 3000]")
        return layer_m


def vil(storm: Storm) -> StormValues:
    """Return the rain below the freezing level plus the ice above it, in kg/m²."""
    kg_m2, is_cut_off = _water_kg_m2(storm.layer_integrals), storm.is_cut_off
    if layer_m := storm.settings.vil.layer_m:
        is_cut_off = is_cut_off & (storm.integrals.highest_m < layer_m[1])
    return storm.where_observed(kg_m2, is_cut_off & (kg_m2 < _ALARMING_KG_M2))


def vil_density(storm: Storm) -> StormValues:
    """Return the density of the whole column, whatever layer is chosen for VIL."""
    kg_m2 = _water_kg_m2(storm.integrals)
    return storm.where_observed(density_g_m3(kg_m2, storm), storm.is_cut_off & (kg_m2 < _ALARMING_KG_M2))


def _water_kg_m2(integrals: ColumnIntegrals) -> Floats:
    return np.float32(RAIN_KG_M3) * integrals.warm + np.float32(ICE_KG_M3) * integrals.cold


def density_g_m3(vil_kg_m2: Floats, storm: Storm) -> Floats:
    """Return VIL divided by the depth from the antenna to the echo top."""
    top_m = storm.integrals.top_m
    return np.where(top_m > 0, 1000 * vil_kg_m2 / np.maximum(top_m - storm.altitude_m, _SHALLOWEST_M), np.float32(0))


def _describe_vil(image: Image, scene: Scene, settings: Any) -> Image:
    chosen_m, whole_m = settings.vil.layer_m, (min(columns.altitude_m for columns in scene.columns), HIGHEST_M)
    details = assumptions(scene, settings.storm) | ({"layer_m": chosen_m} if chosen_m else {})
    return replace(image, details=details, layer_m=chosen_m or whole_m)


def _describe_density(image: Image, scene: Scene, settings: Any) -> Image:
    return replace(image, details=assumptions(scene, settings.storm))


VIL = storm_product(ImageKind("vil", "kg/m²", "VIL", "VIL", "uint16", gain=0.01), vil, _describe_vil, VilSettings)
VIL_DENSITY = storm_product(
    ImageKind("vil_density", "g/m³", "COMP", "VILD", "uint16", gain=0.01), vil_density, _describe_density
)
