"""A micro rain radar as the link between a gauge and a radar's beam (Lengfeld et al. 2014, section 3.3)."""

import bisect
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.calibration.measured import MOST_BLOCKAGE, ray_time
from radard.formats.gauges.series import Gauge
from radard.formats.mrr import Profile
from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.projection import bearing
from radard.geometry.sampling import beam_over, rays_at
from radard.model import Site
from radard.model.times import spell_time
from radard.pipeline.site_stage import SiteWork
from radard.quality.work import PIA_STEP_DB, REMOVED
from radard.statistics.estimate import Estimate, clip_outliers
from radard.statistics.jackknife import jackknife
from radard.statistics.scores import PAIR_SCORES, as_json, pair_scores, pair_sums

Numbers = NDArray[np.float64]

PERIOD_S = 3 * 3600
FIRST_GATE = 2
"""The two lowest gates are in the near field, where power does not fall with the square of the range."""

_SLOWEST_RAIN_M_S = 3.0
_MOST_MRR_LOSS_DB = 10.0
_LEAST_WEIGHT = 0.75
_LEAST_COVER, _LEAST_LIQUID, _LEAST_PERIOD_MM, _FEWEST_PERIODS = 0.9, 0.8, 1.0, 3
_RAYLEIGH_RAIN_DBZ = (15, 45)
_MOST_RADAR_LOSS_DB = 3.0
_BLOCK_S = 1800


class Match(NamedTuple):
    time_s: float
    radar_dbz: float
    mrr_dbz: float


def rain_gates(heights_m: Numbers, fall_speed_m_s: Numbers, loss_db: Numbers) -> NDArray[np.bool_]:
    """Return the gates that can be trusted. Snow falls slowly, and what melts below it is taken for heavy rain."""
    is_beyond_near_field = np.arange(len(heights_m)) >= FIRST_GATE
    snow_m = heights_m[is_beyond_near_field & (fall_speed_m_s < _SLOWEST_RAIN_M_S)].min(initial=math.inf)
    return np.asarray(
        is_beyond_near_field & (heights_m <= MeltingLayer.around(snow_m).bottom_m) & ~(loss_db > _MOST_MRR_LOSS_DB)
    )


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
    differences = clip_outliers(10 * np.log10(mrr_mm[wet] / gauge_mm[wet]))
    return Estimate(float(differences.mean()), float(differences.std(ddof=1)) / math.sqrt(len(wet)), len(wet))


def wind_factor(wind_m_s: Numbers, rain_mm_h: Numbers, *, is_shielded: bool = False) -> Numbers:
    """Return what makes up for the rain that wind carries past a gauge (Førland et al. 1996); 1 if it is unknown.

    ln k = 0.007697 + 0.034331 v - 0.00101 ln I - 0.012177 v ln I + c, with v the wind at the rim, limited to
    1 to 7 m/s, I in mm/h, and c = -0.05 for a shielded gauge. A gauge never gains, so k is at least 1.
    """
    wind, log_rate = np.clip(wind_m_s, 1, 7), np.log(np.maximum(rain_mm_h, 0.01))
    exponent = 0.007697 + 0.034331 * wind - 0.00101 * log_rate - 0.012177 * wind * log_rate - 0.05 * is_shielded
    return np.asarray(np.fmax(np.exp(exponent), 1))


def _rain_gates_of(profile: Profile) -> Any:
    return rain_gates(profile.heights_m, profile.fall_speed_m_s, profile.loss_db)


def summarise(profiles: list[Profile]) -> dict[str, Any]:
    tops_m = [
        each.heights_m[is_rain].max() for each in profiles if (is_rain := _rain_gates_of(each) & (each.dbz > 0)).any()
    ]
    return {
        "serial": profiles[0].serial,
        "profiles": len(profiles),
        "first": spell_time(profiles[0].end.astimezone(UTC)),
        "last": spell_time(profiles[-1].end.astimezone(UTC)),
        "rain_mm": round(float(np.nansum([each.rain_mm_h[FIRST_GATE] * each.span_s for each in profiles])) / 3600, 2),
        "usable_up_to_m": round(float(np.median(tops_m))) if tops_m else None,
    }


def compare_with_gauge(
    profiles: list[Profile], gauge: Gauge, is_shielded: bool, notes: list[str]
) -> tuple[Estimate | None, list[dict[str, Any]]]:
    ends_s, spans_s, rates = np.array([(p.end.timestamp(), p.span_s, p.rain_mm_h[FIRST_GATE]) for p in profiles]).T
    spans_s = np.minimum(spans_s, np.diff(ends_s, prepend=-np.inf))
    numbers = ((ends_s - spans_s / 2) // PERIOD_S).astype(np.intp)
    is_rain = np.array([_rain_gates_of(profile)[FIRST_GATE] for profile in profiles])
    mrr_mm = period_totals_mm(numbers - numbers[0], spans_s, rates, is_rain)
    edges_s = PERIOD_S * np.arange(numbers[0], numbers[-1] + 2.0)
    caught_mm, winds = gauge.totals_mm(edges_s), gauge.winds_m_s(edges_s)
    factors = wind_factor(winds, caught_mm * 3600 / PERIOD_S, is_shielded=is_shielded)
    wet, offset = wet_periods(mrr_mm, caught_mm * factors), mrr_offset_db(mrr_mm, caught_mm * factors)
    if without_wind := np.isnan(winds[wet]).sum():
        notes.append(
            f"{without_wind} of {len(wet)} periods have no wind speed, and their gauge totals are not corrected"
        )
    if offset is None:
        notes.append(f"too little data to calibrate the MRR: {len(wet)} wet periods of three hours, and 3 are needed")
    columns = {"gauge_mm": caught_mm, "wind_factor": factors, "mrr_mm": mrr_mm}
    return offset, [
        {"end": spell_time(datetime.fromtimestamp(edges_s[period + 1], UTC))}
        | {name: round(float(values[period]), 3) for name, values in columns.items()}
        for period in wet
    ]


def match_sweeps(work: SiteWork, profiles: list[Profile], centres_s: list[float], place: Site) -> Iterator[Match]:
    """Yield the radar's and the MRR's reflectivity for each sweep that passes through rain above the MRR.

    The offset that was subtracted from the radar's data is added again, so the result does not depend on it.
    """
    if work.volume is None:
        return
    radar = work.volume.site
    azimuth_deg, distance_m = map(float, bearing(radar, place.longitude, place.latitude))
    for each in work.volume.sweeps:
        sweep, beam = each.sweep, beam_over(each.sweep, distance_m)
        if not beam.is_covered:
            continue
        ray, range_m = int(rays_at(sweep, azimuth_deg)), float(beam.ranges_m)
        at = ray, int(beam.gates)
        if (
            (each.verdicts is not None and each.verdicts[at] == REMOVED)
            or (each.blockage is not None and each.blockage[at] > MOST_BLOCKAGE)
            or (each.pia is not None and each.pia[at] * PIA_STEP_DB > _MOST_RADAR_LOSS_DB)
        ):
            continue
        time_s = ray_time(sweep, ray).timestamp()
        after = bisect.bisect(centres_s, time_s)
        nearest = min({max(after - 1, 0), min(after, len(profiles) - 1)}, key=lambda n: abs(centres_s[n] - time_s))
        if abs(centres_s[nearest] - time_s) > max((profile := profiles[nearest]).span_s, 30):
            continue
        axis_m = work.volume.antenna_m + float(beam.heights_m) - place.altitude_m
        half_width_m = range_m * math.radians(radar.assumed_beam_width_deg) / 2
        mrr_dbz = across_beam(
            profile.heights_m, np.where(_rain_gates_of(profile), profile.dbz, np.nan), axis_m, half_width_m
        )
        radar_dbz = float(each.dbz[at]) + work.volume.figures.get("applied_offset_db", 0)
        # Choosing by the mean of the two favours neither's errors.
        if _RAYLEIGH_RAIN_DBZ[0] <= (radar_dbz + mrr_dbz) / 2 <= _RAYLEIGH_RAIN_DBZ[1]:
            yield Match(time_s, radar_dbz, mrr_dbz)


def score_matches(matches: list[Match], mrr_offset: Estimate | None) -> dict[str, Any]:
    """Return a radar's part of the report. While the MRR's offset is unknown, so is the radar's."""
    times_s, radar_dbz, raw_dbz = np.array(matches).reshape(-1, 3).T
    blocks, mrr_dbz = (
        np.unique(times_s // _BLOCK_S, return_inverse=True)[1],
        raw_dbz - (mrr_offset.value if mrr_offset else 0),
    )
    clipped_dbz = raw_dbz + clip_outliers(radar_dbz - raw_dbz) if matches else radar_dbz
    raw = jackknife(PAIR_SCORES["bias"], [pair_sums(blocks, clipped_dbz, raw_dbz)])
    offset = raw.minus(mrr_offset._replace(value=-mrr_offset.value)) if raw and mrr_offset else None
    pairs = np.column_stack([mrr_dbz, radar_dbz]).round(2).tolist()
    return {
        "matches": len(matches),
        "offset_db": as_json(offset),
        "offset_from_raw_mrr_db": as_json(raw),
        **pair_scores([pair_sums(blocks, radar_dbz, mrr_dbz)], rmse_db="rmse", correlation="correlation"),
        "pairs_dbz": pairs,
    }
