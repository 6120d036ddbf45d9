"""The probability of hail, from the 45 dBZ top (Holleman 2001) or VIL density (Picciotti et al. 2018, product 6)."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from radard.model import Image, ImageKind, Site
from radard.model.options import AnyCase, Settings
from radard.products.column_integrals import CORE_DBZ
from radard.products.product import Scene
from radard.products.storm import Storm, StormValues, assumptions, storm_product
from radard.products.vil import RAIN_KG_M3, density_g_m3

_ALARMING_PER_CENT = 50.0


class HailSettings(Settings):
    method: Annotated[Literal["auto", "holleman", "vil_density"], AnyCase] = Field(
        "auto", description="From the 45 dBZ top, or from VIL density. auto is vil_density at X band, else holleman."
    )
    cubic: tuple[float, float, float, float] = Field(
        (0.07278, -0.5623, 1.483, -0.5395),
        description="The probability, 0 to 1, as a cubic in VIL density, highest power first. Default: Naples' fit.",
    )


def hail_method(site: Site, settings: HailSettings) -> str:
    return settings.method if settings.method != "auto" else "vil_density" if site.band == "X" else "holleman"


def hail_probability(storm: Storm) -> StormValues:
    """Return the probability of hail in per cent."""
    integrals, freezing_m, settings = storm.integrals, storm.freezing_level_m, storm.settings.poh
    is_holleman, per_cent = hail_method(storm.site, settings) == "holleman", np.zeros_like(integrals.top_m)
    # Dense echo wholly below the freezing level is clutter.
    is_stormy = integrals.core_top_m > 0 if is_holleman else integrals.top_m > freezing_m
    core_top_m = integrals.core_top_m[is_stormy]
    if is_holleman:
        # 0.319 + 0.133 ΔH, with ΔH the height in km of the 45 dBZ top above the freezing level.
        chance = 0.319 + 0.133e-3 * (core_top_m - freezing_m)
    else:
        # The cubic was fitted to a VIL that counts ice as rain.
        density = density_g_m3(RAIN_KG_M3 * (integrals.warm + integrals.cold), storm)
        chance = np.polyval(settings.cubic, density[is_stormy])
    if (layer := storm.melting_layer) and layer.is_seen:
        # A core that ends no higher than the melting layer is heavy rain, or what is left of the bright band.
        chance = np.where((core_top_m > 0) & (core_top_m <= layer.top_m), 0, chance)
    per_cent[is_stormy] = 100 * np.clip(chance, 0, 1)
    # If the highest beam is above both the freezing level and the core, the cone of silence hides no hail.
    could_hide_hail = (integrals.highest_dbz >= CORE_DBZ) | (integrals.highest_m < freezing_m)
    return storm.where_observed(per_cent, storm.is_cut_off & could_hide_hail & (per_cent < _ALARMING_PER_CENT))


def _describe(image: Image, scene: Scene, settings: Any) -> Image:
    methods = {each.site.id: hail_method(each.site, settings.poh) for each in scene.columns if len(each.beams) > 1}
    return replace(image, details=assumptions(scene, settings.storm) | {"methods": methods})


POH = storm_product(
    ImageKind("poh", "%", "COMP", "POH", "uint8", gain=1, odim_factor=0.01), hail_probability, _describe, HailSettings
)
