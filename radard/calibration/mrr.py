"""A micro rain radar as the link between a gauge and a radar's beam (Lengfeld et al. 2014, section 3.3)."""

import math

import numpy as np
from numpy.typing import NDArray

from radard.statistics.estimate import Estimate, reined_in

Numbers = NDArray[np.float64]

PERIOD_S = 3 * 3600
FIRST_GATE = 2
"""The two lowest gates are in the near field, where power does not fall with the square of the range."""

_SLOWEST_RAIN_M_S = 3.0
_MELTING_DEPTH_M = 500.0
_MOST_LOSS_DB = 10.0
_LEAST_WEIGHT = 0.75
_LEAST_COVER, _LEAST_LIQUID, _LEAST_PERIOD_MM, _FEWEST_PERIODS = 0.9, 0.8, 1.0, 3


def rain_gates(heights_m: Numbers, fall_speed_m_s: Numbers, loss_db: Numbers) -> NDArray[np.bool_]:
    """Return the gates that can be trusted. Snow falls slowly, and what melts below it is taken for heavy rain."""
    is_beyond_near_field = np.arange(len(heights_m)) >= FIRST_GATE
    snow_m = heights_m[is_beyond_near_field & (fall_speed_m_s < _SLOWEST_RAIN_M_S)].min(initial=math.inf)
    return np.asarray(is_beyond_near_field & (heights_m <= snow_m - _MELTING_DEPTH_M) & ~(loss_db > _MOST_LOSS_DB))


def across_beam(heights_m: Numbers, dbz: Numbers, axis_m: float, half_width_m: float) -> float:
    """Return the mean of Z with weights that fall linearly from the beam's axis to its edges, in dBZ.

    NaN gates are left out; the result is NaN if they, or air beyond the profile, hold over a quarter of the weight.
    A beam narrower than the gates takes the two nearest.
    """
    step_m = float(np.median(np.diff(heights_m)))
    half_width_m = max(half_width_m, step_m)
    weights = np.where(np.isnan(dbz), 0, np.maximum(1 - np.abs(heights_m - axis_m) / half_width_m, 0))
    if not weights.sum() >= _LEAST_WEIGHT * half_width_m / step_m:
        return math.nan
    return 10 * math.log10(weights @ 10 ** (np.nan_to_num(dbz) / 10) / weights.sum())


def period_totals_mm(
    periods: NDArray[np.intp], spans_s: Numbers, rain_mm_h: Numbers, is_rain: NDArray[np.bool_]
) -> Numbers:
    """Return the MRR's rain in each period; NaN if it has gaps, or if much of it was snow, melting or drizzle."""
    seen_s = np.bincount(periods, np.where(np.isnan(rain_mm_h), 0, spans_s))
    amounts = np.nan_to_num(rain_mm_h) * spans_s / 3600
    total, liquid = np.bincount(periods, amounts), np.bincount(periods, amounts * is_rain)
    is_good = (seen_s >= _LEAST_COVER * PERIOD_S) & (liquid >= _LEAST_LIQUID * total)
    return np.where(is_good, total * PERIOD_S / np.maximum(seen_s, 1), np.nan)


def wet_periods(mrr_mm: Numbers, gauge_mm: Numbers) -> NDArray[np.intp]:
    return np.flatnonzero((mrr_mm > 0) & (gauge_mm > 0) & (mrr_mm * gauge_mm >= _LEAST_PERIOD_MM**2))


def mrr_offset_db(mrr_mm: Numbers, gauge_mm: Numbers) -> Estimate | None:
    """Return the mean of dBR(MRR) - dBR(gauge), eq. 5. It holds for Z too, since both are linear in the spectrum."""
    if len(wet := wet_periods(mrr_mm, gauge_mm)) < _FEWEST_PERIODS:
        return None
    differences = reined_in(10 * np.log10(mrr_mm[wet] / gauge_mm[wet]))
    return Estimate(float(differences.mean()), float(differences.std(ddof=1)) / math.sqrt(len(wet)), len(wet))
