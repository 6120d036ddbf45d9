"""Vertically integrated liquid, and its density (Picciotti et al. 2018, products 5 and 6)."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from radard.model import Floats, Image, ImageKind
from radard.model.options import Settings
from radard.products.columns import HIGHEST_M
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


def vil(storm: Storm) -> StormValues:
    """Return the rain below the freezing level plus the ice above it, in kg/m²."""
    kg_m2 = np.float32(RAIN_KG_M3) * storm.integrals.warm + np.float32(ICE_KG_M3) * storm.integrals.cold
    return storm.where_observed(kg_m2, storm.is_cut_off & (kg_m2 < _ALARMING_KG_M2))


def vil_density(storm: Storm) -> StormValues:
    liquid = storm.result(vil)
    return storm.where_observed(density_g_m3(liquid.measured, storm), liquid.is_lower_bound)


def density_g_m3(vil_kg_m2: Floats, storm: Storm) -> Floats:
    """Return VIL divided by the depth from the antenna to the echo top."""
    top_m = storm.integrals.top_m
    return np.where(top_m > 0, 1000 * vil_kg_m2 / np.maximum(top_m - storm.altitude_m, _SHALLOWEST_M), np.float32(0))


def _describe_vil(image: Image, scene: Scene, settings: Any) -> Image:
    layer_m = min(columns.altitude_m for columns in scene.columns), HIGHEST_M
    return replace(image, details=assumptions(scene, settings.storm), layer_m=layer_m)


def _describe_density(image: Image, scene: Scene, settings: Any) -> Image:
    return replace(image, details=assumptions(scene, settings.storm))


VIL = storm_product(ImageKind("vil", "kg/m²", "VIL", "VIL", "uint16", gain=0.01), vil, _describe_vil, VilSettings)
VIL_DENSITY = storm_product(
    ImageKind("vil_density", "g/m³", "COMP", "VILD", "uint16", gain=0.01), vil_density, _describe_density
)
