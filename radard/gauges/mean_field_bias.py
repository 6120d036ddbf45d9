"""Mean field bias: one factor, the sum of the gauges over the sum of the radar above them.

Arrays are gauges x consecutive hours, in mm, with NaN for missing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.statistics.jackknife import jackknife_variance

Totals = NDArray[np.float64]

WET_MM = 0.2
"""One tip of a common bucket."""
STUCK_HOURS = 4

_MOST_MM_IN_AN_HOUR = 200.0
_LEAST_STUCK_MM = 0.5
"""Drizzle may well tip a bucket equally often for hours."""
_FEWEST_GAUGES = 3
_OUTLYING_DB = (3.0, 7.0)
"""The limits of the three robust standard deviations by which a gauge may differ from the median gauge."""
_MOST_RATIO = 4.0
"""An hour counts as at most this many times more, or less, than the median gauge leads one to expect."""


class BiasLimits(NamedTuple):
    min_hours: int
    min_pairs: int
    max_factor: float


class Bias(NamedTuple):
    factor: float
    uncertainty: float | None
    """One standard deviation, before the limit; None if there are too few pairs."""
    pairs: int
    gauges: int
    outliers: tuple[int, ...] = ()
    note: str | None = None


def implausible(gauge_mm: Totals) -> dict[str, NDArray[np.bool_]]:
    """Return, by reason, the hours that no working gauge gives."""
    is_stuck = np.zeros(gauge_mm.shape, np.bool_)
    if gauge_mm.shape[1] >= STUCK_HOURS:
        runs = np.lib.stride_tricks.sliding_window_view(gauge_mm, STUCK_HOURS, axis=1)
        is_flat = (np.ptp(runs, axis=2) < 1e-4) & (runs[..., 0] >= _LEAST_STUCK_MM)
        for hour in range(STUCK_HOURS):
            is_stuck[:, hour : hour + is_flat.shape[1]] |= is_flat
    return {"stuck": is_stuck, "absurd": gauge_mm > _MOST_MM_IN_AN_HOUR}


def screened(gauge_mm: Totals) -> Totals:
    return np.where(np.any(list(implausible(gauge_mm).values()), axis=0), np.nan, gauge_mm)


def mean_field_bias(gauge_mm: Totals, radar_mm: Totals, limits: BiasLimits) -> Bias:
    """Return the factor for the radar's totals, from the hours in which both are wet, with a jackknife over gauges."""
    is_pair = (gauge_mm >= WET_MM) & (radar_mm >= WET_MM)
    used, outliers = np.flatnonzero(is_pair.any(axis=1)), tuple[int, ...]()
    caught, seen = np.where(is_pair, gauge_mm, 0), np.where(is_pair, radar_mm, 0)
    if len(used) >= _FEWEST_GAUGES:
        ratios_db = 10 * np.log10(caught[used].sum(axis=1) / seen[used].sum(axis=1))
        centre_db = np.median(ratios_db)
        gaps_db = np.abs(ratios_db - centre_db)
        is_near = gaps_db <= np.clip(3 * 1.4826 * np.median(gaps_db), *_OUTLYING_DB)
        used, outliers, expected = used[is_near], tuple(used[~is_near].tolist()), seen * 10 ** (centre_db / 10)
        caught = np.minimum(caught, expected * _MOST_RATIO)
        seen = np.minimum(seen, caught * _MOST_RATIO / 10 ** (centre_db / 10))
    pairs, count = int(is_pair[used].sum()), len(used)
    if pairs < limits.min_pairs or count < _FEWEST_GAUGES:
        needed = f"{limits.min_pairs} from {_FEWEST_GAUGES} are needed"
        return Bias(1.0, None, pairs, count, outliers, f"too few pairs: {pairs} from {count} gauges, and {needed}")
    above, below = caught[used].sum(axis=1), seen[used].sum(axis=1)
    found = float(above.sum() / below.sum())
    by_gauge = np.array([is_pair[used].sum(axis=1), above, below])
    uncertainty = math.sqrt(jackknife_variance(lambda sums: sums[1] / sums[2], by_gauge))
    factor = min(max(found, 1 / limits.max_factor), limits.max_factor)
    return Bias(
        factor,
        uncertainty,
        pairs,
        count,
        outliers,
        f"limited: the gauges give {found:.2f}" if factor != found else None,
    )


def plain_bias(gauge_mm: Totals, radar_mm: Totals) -> Bias:
    """Return the ratio of the sums over the hours in which both are wet, with no screening and no limit."""
    is_pair = (gauge_mm >= WET_MM) & (radar_mm >= WET_MM)
    by_gauge = np.where(is_pair, [np.ones_like(gauge_mm), gauge_mm, radar_mm], 0).sum(axis=2)[:, is_pair.any(axis=1)]
    (pairs, caught, seen), count = by_gauge.sum(axis=1).tolist(), by_gauge.shape[1]
    if count < _FEWEST_GAUGES:
        return Bias(caught / seen if count else 1.0, None, int(pairs), count)
    uncertainty = math.sqrt(jackknife_variance(lambda sums: sums[1] / sums[2], by_gauge))
    return Bias(caught / seen, uncertainty, int(pairs), count)


def factors_without_each(
    gauge_mm: Totals, radar_mm: Totals, limits: BiasLimits, hours: int = 1, delay_hours: int = 0
) -> Totals:
    """Return for each gauge and period of `hours` the factor that the other gauges give at the period's end.

    With a delay, the gauges' last hours have not come yet.
    """
    factors = np.ones((len(gauge_mm), gauge_mm.shape[1] // hours))
    for period in range(factors.shape[1]):
        end = (period + 1) * hours
        start, known = max(end - max(hours, limits.min_hours), 0), max(end - delay_hours, 0)
        lead = min(start, STUCK_HOURS - 1)
        caught, seen = screened(gauge_mm[:, start - lead : known])[:, lead:], radar_mm[:, start:known]
        paired = np.flatnonzero(((caught >= WET_MM) & (seen >= WET_MM)).any(axis=1))
        factors[:, period] = mean_field_bias(caught, seen, limits).factor
        for gauge in paired:
            others = paired[paired != gauge]
            factors[gauge, period] = mean_field_bias(caught[others], seen[others], limits).factor
    return factors
