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
    if hail_method(storm.site, settings) == "holleman":
        # 0.319 + 0.133 ΔH, with ΔH the height in km of the 45 dBZ top above the freezing level.
        chance = np.where(integrals.core_top_m > 0, 0.319 + 0.133e-3 * (integrals.core_top_m - freezing_m), 0)
    else:
        # The cubic was fitted to a VIL that counts ice as rain. Dense echo wholly below the freezing level is clutter.
        density = density_g_m3(RAIN_KG_M3 * (integrals.warm + integrals.cold), storm)
        chance = np.where(integrals.top_m > freezing_m, np.polyval(settings.cubic, density), 0)
    if (layer := storm.melting_layer) and layer.is_seen:
        # A core that ends no higher than the melting layer is heavy rain, or what is left of the bright band.
        chance = np.where((integrals.core_top_m > 0) & (integrals.core_top_m <= layer.top_m), 0, chance)
    per_cent = (100 * np.clip(chance, 0, 1)).astype(np.float32)
    # If the highest beam is above both the freezing level and the core, the cone of silence hides no hail.
    could_hide_hail = (integrals.highest_dbz >= CORE_DBZ) | (integrals.highest_m < freezing_m)
    return storm.where_observed(per_cent, storm.is_cut_off & could_hide_hail & (per_cent < _ALARMING_PER_CENT))


def _describe(image: Image, scene: Scene, settings: Any) -> Image:
    methods = {each.site.id: hail_method(each.site, settings.poh) for each in scene.columns if len(each.beams) > 1}
    return replace(image, details=assumptions(scene, settings.storm) | {"methods": methods})


POH = storm_product(
    ImageKind("poh", "%", "COMP", "POH", "uint8", gain=1, odim_factor=0.01), hail_probability, _describe, HailSettings
)
