"""From hourly pairs to the kriging of one period: which hours count, and which gauges are believed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.gauges.kriging import REACH_KM, Kriging, Points, neighbours_of
from radard.gauges.mean_field_bias import STUCK_HOURS, WET_MM, Totals, screened
from radard.gauges.pairs import HOUR_S, Pairs, RadarHours
from radard.settings.gauges import GaugesSettings

_EARLIER_WEIGHT = 0.1
"""Of the hours before a period, for a gauge that has reported nothing of it."""
_TOO_HIGH, _TOO_LOW = 4.0, 0.1
_MARGIN_MM = 1.5
_LEAST_USUAL = 0.5
_STEADY_HOURS, _STEADY_SHARE = 3, 0.75
_NEIGHBOURS = 6
_WITNESS_KM = 20.0
_WITNESS_SHARE, _WITNESS_RATIO = 0.5, 3.0
"""A neighbour bears a gauge out with this share of its ratio to the radar, or with this ratio and a like amount."""
_MOST_FOLDS = 20


class Merge(NamedTuple):
    kriging: Kriging | None
    """None if no gauge has a pair, or all is dry."""
    is_used: NDArray[np.bool_]
    """Gauges x hours."""
    faults: dict[int, str]


def merge(pairs: Pairs, end_s: float, hours: float, min_hours: int) -> Merge:
    """Krige the errors of the period that ends at `end_s`. The pairs may begin before it."""
    is_pair = np.isfinite(pairs.gauge_mm + pairs.radar.cell_mm)
    ages = (end_s - pairs.ends_s) / HOUR_S
    overlaps = np.clip(hours - ages, 0, 1) * is_pair
    shares = np.minimum(overlaps.sum(axis=1) / hours, 1)
    is_recent = is_pair & (ages < max(hours, min_hours))
    weights = np.maximum(overlaps, _EARLIER_WEIGHT * (1 - shares[:, np.newaxis]) * is_recent)
    # A steady fault shows best in all the hours, and a passing one in the period's.
    faults = _faults(pairs, is_recent.astype(float), _faults(pairs, is_pair.astype(float), {}))
    faults = _faults(pairs, np.ceil(overlaps), faults)
    weights[list(faults)] = 0
    points = _points(pairs, weights, np.maximum(shares, _EARLIER_WEIGHT)).take(weights.any(axis=1))
    is_wet = points.gauge_mm.any() or points.radar_mm.any()
    return Merge(Kriging.of(points) if is_wet else None, weights > 0, faults)


def _summed(hourly_mm: Totals, weights: Totals) -> Totals:
    return np.asarray(np.where(weights > 0, hourly_mm * weights, 0).sum(axis=1))


def _points(pairs: Pairs, weights: Totals, shares: Totals) -> Points:
    sums = (_summed(each, weights) for each in (pairs.gauge_mm, pairs.radar.cell_mm, pairs.radar.smooth_mm))
    return Points._make([pairs.places_km, *sums, shares])


def _faults(pairs: Pairs, weights: Totals, known: dict[int, str]) -> dict[int, str]:
    """Add the gauges that neither the radar round them nor a gauge near them bears out.

    The radar is first scaled by the median ratio at the neighbours, so that its own bias condemns no gauge.
    """
    used = np.setdiff1d(np.flatnonzero(weights.any(axis=1)), list(known))
    if not len(used):
        return known
    caught, seen, least, most = (
        _summed(each, weights)[used]
        for each in (pairs.gauge_mm, pairs.radar.smooth_mm, pairs.radar.least_mm, pairs.radar.most_mm)
    )
    places_km, ratios = pairs.places_km[used], (caught + WET_MM) / (seen + WET_MM)
    others = neighbours_of(places_km, np.arange(len(used)), _NEIGHBOURS)
    distances_km = np.linalg.norm(places_km[others] - places_km[:, np.newaxis], axis=-1)
    is_telling = (np.maximum(caught, seen)[others] >= WET_MM) & (distances_km < REACH_KM)
    votes = np.column_stack([np.where(is_telling, ratios[others], np.nan), np.ones(len(used))])
    usual = np.nanmedian(votes, axis=1)
    # A second gauge in the same cell may be the same one under another name.
    is_witness = is_telling & (distances_km > 0) & (distances_km < _WITNESS_KM)
    is_high = caught > _TOO_HIGH * np.maximum(usual, _LEAST_USUAL) * most + _MARGIN_MM
    # Drift may explain one hour, but not nearly all.
    hourly_mm = np.where(weights > 0, pairs.gauge_mm, 0)[used]
    is_over = hourly_mm > _TOO_HIGH * usual[:, np.newaxis] * pairs.radar.smooth_mm[used] + WET_MM
    is_high |= is_over.sum(axis=1) >= np.maximum(_STEADY_HOURS, _STEADY_SHARE * (hourly_mm >= WET_MM).sum(axis=1))
    is_alike = ratios[others] > _WITNESS_SHARE * ratios[:, np.newaxis]
    is_alike |= (ratios[others] > _WITNESS_RATIO) & (_TOO_HIGH * caught[others] > caught[:, np.newaxis])
    is_high &= ~(is_witness & is_alike).any(axis=1)
    is_low = (caught < _TOO_LOW * usual * least) & (usual * least > _MARGIN_MM)
    is_low &= (is_witness & (caught[others] < _TOO_LOW * seen[others])).sum(axis=1) < 2
    high = dict.fromkeys(used[is_high].tolist(), "far above the radar and the other gauges")
    return known | high | dict.fromkeys(used[is_low].tolist(), "far below the radar and the other gauges")


def kriged_without_each(pairs: Pairs, settings: GaugesSettings, hours: int = 1, delay_hours: int = 0) -> Totals:
    """Return for each gauge and period of `hours` the total that the other gauges give at the period's end.

    The gauges are as reported, and share their hours. A gauge left out has no part in the screening or the estimates
    either; of a large network, several are left out at once. With a delay, the gauges' last hours have not come yet.
    """
    count = len(pairs.places_km)
    totals_mm = pairs.radar.cell_mm.reshape(count, -1, hours).sum(axis=2)
    folds = np.arange(count) % _MOST_FOLDS
    for period in range(totals_mm.shape[1]):
        end = (period + 1) * hours
        own, known = slice(end - hours, end), max(end - delay_hours, 0)
        past = slice(max(end - max(hours, settings.min_hours), 0), known)
        targets = _points(_part(pairs, slice(None), own), np.ones((count, hours)), np.ones(count))
        is_scored = np.maximum(np.nan_to_num(targets.gauge_mm), targets.radar_mm) >= WET_MM
        lead = min(past.start, STUCK_HOURS - 1)
        recent = _part(pairs, slice(None), past)
        recent = recent._replace(gauge_mm=screened(pairs.gauge_mm[:, past.start - lead : known])[:, lead:])
        for fold in np.unique(folds[is_scored]):
            is_out = folds == fold
            given = _part(recent, ~is_out, slice(None))
            if kriging := merge(given, pairs.ends_s[0, end - 1], hours, settings.min_hours).kriging:
                totals_mm[is_out, period] = kriging.at(targets.take(is_out), settings.max_factor)
    return np.asarray(totals_mm)


def _part(pairs: Pairs, gauges: slice | NDArray[np.bool_], hours: slice) -> Pairs:
    radar = RadarHours._make(each[gauges, hours] for each in pairs.radar)
    return Pairs(pairs.places_km[gauges], pairs.ends_s[gauges, hours], pairs.gauge_mm[gauges, hours], radar)
