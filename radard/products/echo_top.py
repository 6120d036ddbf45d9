"""Echo top: the greatest height at which the echo reaches a threshold. `column_integrals` finds it.

A wide beam catches strong echo with its lower edge, and so lifts the top. Take the two-way beam as a Gaussian of
deviation s. A flat top that is C dB above the threshold is lifted by x s, where the Gaussian's tail beyond x holds
10^(-C/10), and seems to fade by 4.34 x / s dB a metre. A top that seems to fade at only the share q of that is lifted
by x s q (1 + q²) / 2. That is exact for a flat top, and in the limit for one that fades slowly and evenly. A q above
1 shows that the beam is narrower than stated, by that factor.
"""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from radard.geometry.beam import beam_sigma_m
from radard.model import Floats, Image, ImageKind
from radard.model.kernel import kernel
from radard.model.options import Settings
from radard.products.product import Scene
from radard.products.storm import Storm, StormValues, storm_product

_TAILS = np.array([max(-NormalDist().inv_cdf(10 ** (-max(db, 1) / 10)), 0) for db in range(81)], np.float32)
"""x, for each whole dB of C."""
_DB_PER_NEPER = 10 / math.log(10)


class EchoTopSettings(Settings):
    threshold_dbz: float = Field(18.0, ge=5, le=70, description="The top is where the echo falls below this.")
    max_beam_width_m: PositiveFloat = Field(
        6000.0, description="Where the beam has grown wider than this, the height of a top is not observed."
    )


def echo_top(storm: Storm) -> StormValues:
    """Return the top in metres above sea level; 0 where no echo reaches the threshold."""
    integrals, settings, width_deg = storm.integrals, storm.settings.echo_top, storm.site.assumed_beam_width_deg
    sigmas_m = beam_sigma_m(storm.distances_m, width_deg).astype(np.float32)
    top_m, limits = integrals.top_m.copy(), (np.float32(settings.threshold_dbz), np.float32(storm.altitude_m))
    _lower_tops(top_m, integrals.top_fall_db_per_m, integrals.peak_dbz, sigmas_m, _TAILS, *limits)
    far_m = top_m[:, np.count_nonzero(storm.distances_m * math.radians(width_deg) <= settings.max_beam_width_m) :]
    far_m[far_m > 0] = np.nan
    return storm.where_observed(top_m, storm.is_cut_off)


@kernel
def _lower_tops(
    top_m: Floats,
    fall_db_per_m: Floats,
    peak_dbz: Floats,
    sigmas_m: Floats,
    tails: Floats,
    threshold_dbz: np.float32,
    antenna_m: np.float32,
) -> None:
    """Take off what the beam's width has added, but no more than half the top's height above the antenna."""
    for ray in range(top_m.shape[0]):
        for place in range(top_m.shape[1]):
            if fall_db_per_m[ray, place] > 0:
                tail, sigma_m = tails[min(int(peak_dbz[ray, place] - threshold_dbz), tails.size - 1)], sigmas_m[place]
                if tail > 0:
                    share = fall_db_per_m[ray, place] * sigma_m / (_DB_PER_NEPER * tail)
                    lift_m = tail * sigma_m * (share * (1 + share * share) / 2 if share < 1 else 1 / share)
                    top_m[ray, place] -= min(lift_m, max(top_m[ray, place] - antenna_m, 0) / 2)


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
