"""The radar's totals against gauges, as they are and adjusted by the other gauges. Arrays are gauges x periods."""

from typing import Any

import numpy as np

from radard.gauges.mean_field_bias import WET_MM, Totals
from radard.statistics.scores import pair_scores, pair_sums

_BLOCK_HOURS = 3
_SCORES = {"offset_db": "ratio_db", "bias_mm": "bias", "mae_mm": "mae", "rmse_mm": "rmse", "correlation": "correlation"}


def wet_pairs(gauge_mm: Totals, radar_mm: Totals) -> tuple[Any, ...]:
    """Return the indices at which both measured and either is wet. Dry periods would flatter every score."""
    return np.nonzero(np.maximum(gauge_mm, radar_mm) >= WET_MM)


def score_totals(gauge_mm: Totals, radar_mm: Totals, factors: Totals | float, hours: int) -> dict[str, Any]:
    """Score the radar times the factors. Which pairs count does not depend on the factors."""
    gauges, periods = chosen = wet_pairs(gauge_mm, radar_mm)
    tested, reference = (radar_mm * factors)[chosen], gauge_mm[chosen]
    groupings = [pair_sums(blocks, tested, reference) for blocks in (periods * hours // _BLOCK_HOURS, gauges)]
    return {"pairs": len(gauges), **pair_scores(groupings, **_SCORES)}
