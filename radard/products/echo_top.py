"""Echo top: the greatest height at which the echo reaches a threshold. `column_integrals` finds it."""

from dataclasses import replace
from typing import Any

from pydantic import Field

from radard.model import Image, ImageKind
from radard.model.options import Settings
from radard.products.product import Scene
from radard.products.storm import Storm, StormValues, storm_product


class EchoTopSettings(Settings):
    threshold_dbz: float = Field(18.0, ge=5, le=70, description="The top is where the echo falls below this.")


def echo_top(storm: Storm) -> StormValues:
    """Return the top in metres above sea level; 0 where no echo reaches the threshold."""
    return storm.where_observed(storm.integrals.top_m, storm.is_cut_off)


def _describe(image: Image, _scene: Scene, settings: Any) -> Image:
    threshold_dbz = settings.echo_top.threshold_dbz
    details = {"threshold_dbz": threshold_dbz, "cone_top_m": settings.storm.cone_top_m}
    return replace(image, band_parameters=(threshold_dbz,), details=details)


ECHO_TOP = storm_product(
    ImageKind("echo_top", "m", "ETOP", "HGHT", "uint16", gain=10, odim_factor=0.001),
    echo_top,
    _describe,
    EchoTopSettings,
)
