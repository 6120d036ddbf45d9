"""Estimate the vertical profile from the ratios between a volume's sweeps (after Andrieu and Creutin 1995).

Two sweeps over the same ring see the same rain, so their ratio depends only on the profile and on the two beams. The
profile is the one that best explains all such ratios, given a prior that is smooth except in the melting layer. It is
found by Gauss-Newton steps, bent to each direction's own ratios, and averaged over the last half hour.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numba import f8
from numpy.typing import NDArray

from radard.geometry.lattice import SECTORS, Lattice, box_means, to_decibels, to_linear
from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.vertical_profile import DIRECTIONS, LEVELS_M, STEP_M, Decibels, VerticalProfile, beam_weights
from radard.model import Floats
from radard.model.kernel import kernel_for
from radard.model.memory import Memory
from radard.products.columns import Columns
from radard.products.profile_correction import CORE_ALOFT_DBZ, is_above_melting

Matrix = NDArray[np.float64]

_LATTICE = Lattice.out_to(130_000)
_HIGHEST_M = 9000.0
_WET_DBZ = 10.0
"""A box counts where the lower of its two sweeps has this much, and so has the lowest: virga says nothing of rain."""
_DEEP_DBZ, _DEEP_M = (14.0, 7.0), 1000.0
"""A column needs this much in two neighbouring sweeps, the upper so far above the antenna. Clutter is shallower."""
_STEEPEST_FALL_DB = 20.0
"""A ratio that falls further, as when the upper sweep has no echo, says only that it falls at least so far."""
_ENOUGH_KM2 = 50.0, 500.0
"""The profile counts for nothing with the first area of such columns, and in full from the second."""

_RING_ERROR_DB, _BOX_ERROR_DB = 1.5, 5.0
"""The error of a ratio: the part that all boxes of a ring share, and each box's own."""
_STEPS, _NEGLIGIBLE = 4, 1e-13

_BAND_DB, _BAND_REACH_M, _SNOW_DB_PER_KM = 6.0, 550.0, -4.0
_LEVEL_UP_TO_M = 2000.0
"""Above the antenna. Without a melting layer, the typical profile falls from here on."""
_SHORT_M, _LONG_M = 400.0, 3000.0
"""The depths over which the two parts of the prior's slope stay alike."""
_RAIN_SLOPE, _BAND_SLOPE, _SNOW_SLOPE, _ANY_SLOPE, _LONG_SLOPE = 0.5, 8.0, 3.0, 4.0, 1.5
"""By how much the slope may differ from the typical one, in dB/km."""

_DIRECTION_DEG, _DIRECTION_SHARE, _TILT_M = 30.0, 0.6, 200.0
"""A direction takes ratios from so far round, and may depart by this share of the prior and by such a shift."""

_MEMORY, _SCANS, _VALID = "profile", 6, timedelta(minutes=35)


@dataclass(frozen=True, eq=False)
class _Ratios:
    """Each row is a pair of neighbouring sweeps over one ring."""

    lower: Floats
    upper: Floats
    """The linear mean of each sector's box; 0 where it does not count."""
    lower_weights: Matrix
    upper_weights: Matrix
    """Of each level in the beam."""
    area_km2: float

    def over(self, shares: Matrix) -> tuple[Decibels, Matrix]:
        """Return each ratio and its variance, for each row of shares by which the sectors count."""
        parts = self.lower, self.upper, (self.lower + self.upper) ** 2
        lower, upper, squares = (shares @ each.T + 1e-9 for each in parts)
        boxes = np.minimum((lower + upper) ** 2 / squares, shares @ (self.lower > 0).T) + 1e-9
        ratios_db = np.maximum(to_decibels((upper / lower).astype(np.float32)), -_STEEPEST_FALL_DB)
        return ratios_db.astype(np.float64), _RING_ERROR_DB**2 + _BOX_ERROR_DB**2 / boxes

    def expected(self, profile_db: Decibels) -> tuple[Decibels, Matrix]:
        """Return the ratios that a profile would give, and their derivatives by its levels."""
        lower, upper = (weights * 10 ** (profile_db / 10) for weights in (self.lower_weights, self.upper_weights))
        below, above = lower.sum(axis=1), upper.sum(axis=1)
        return 10 * np.log10(above / below), upper / above[:, None] - lower / below[:, None]


def estimate_profile(columns: Columns, memory: Memory, time: datetime) -> VerticalProfile | None:
    """Return the profile of this scan and the last ones, or None if nothing speaks for one.

    As the evidence fades, so does the profile: into the typical one if a melting layer has been seen, else to none.
    """
    records = memory.recall(_MEMORY, _SCANS, _VALID)
    scans = [(each["db"], float(each["weight"]) * (1 - (time - slot) / _VALID)) for slot, each in records]
    layer, source = columns.melting_layer, "earlier scans"
    if (ratios := _ratios(columns)) and (weight := float(np.interp(ratios.area_km2, _ENOUGH_KM2, (0, 1)))):
        fitted_db = _fit(ratios, *_prior(layer, columns.altitude_m)).astype(np.float32)
        memory.keep(_MEMORY, {"db": fitted_db, "weight": np.array(weight)}, _SCANS)
        scans.append((fitted_db, weight))
        source = "measured"
    usual_db = _typical_db(layer) if layer and layer.is_seen else np.zeros(len(LEVELS_M))
    if not (trust := max((weight for _, weight in scans), default=0)):
        return VerticalProfile(np.tile(usual_db, (DIRECTIONS, 1)), "typical") if usual_db.any() else None
    mean_db = np.average([db for db, _ in scans], axis=0, weights=[weight**2 for _, weight in scans])
    return VerticalProfile(trust * mean_db + (1 - trust) * usual_db, source)


def _ratios(columns: Columns) -> _Ratios | None:
    if len(columns.beams) < 2:
        return None
    heights_m, sigmas_m = _LATTICE.beams([beam.sweep for beam in columns.beams], columns.beam_width_deg)
    is_deep, heights_m = heights_m[1:, None] > _DEEP_M, heights_m + columns.altitude_m
    samples = np.array([_LATTICE.sample(beam.sweep, beam.dbz) for beam in columns.beams])
    is_cold = is_above_melting(heights_m, sigmas_m, columns.melting_layer)[:, None, None]
    points = to_linear(samples)
    points[:, (is_cold & (samples > np.mean(CORE_ALOFT_DBZ))).any(axis=0)] = np.nan

    dbz = to_decibels(box_means(points))
    lowest_dbz = np.take_along_axis(dbz, np.argmax(~np.isnan(dbz), axis=0)[None], axis=0)[0]
    is_rain = ((dbz[:-1] > _DEEP_DBZ[0]) & (dbz[1:] > _DEEP_DBZ[1]) & is_deep).any(axis=0) & (lowest_dbz > _WET_DBZ)
    lower, upper = box_means(points[:-1], points[1:]), box_means(points[1:], points[:-1])
    counts = is_rain & (to_decibels(lower) > _WET_DBZ) & (heights_m[1:, None] < _HIGHEST_M)
    lower, upper = (np.where(counts, each, np.float32(0)).swapaxes(1, 2) for each in (lower, upper))
    used = counts.any(axis=1)
    if not used.any():
        return None
    weights = (beam_weights(heights_m[part][used], sigmas_m[part][used]) for part in (np.s_[:-1], np.s_[1:]))
    area_km2 = float((counts.any(axis=0) * _LATTICE.box_areas_km2).sum())
    return _Ratios(lower[used], upper[used], next(weights), next(weights), area_km2)


def _typical_db(layer: MeltingLayer) -> Decibels:
    """Return even rain, a bright band, and snow that weakens with height."""
    heights_m = layer.peak_m + np.array([-_BAND_REACH_M, 0, _BAND_REACH_M, _BAND_REACH_M + 10_000])
    return np.asarray(np.interp(LEVELS_M, heights_m, [0, _BAND_DB, -1, -1 + 10 * _SNOW_DB_PER_KM]))


def _prior(layer: MeltingLayer | None, antenna_m: float) -> tuple[Decibels, Matrix]:
    """Return the mean and covariance of the profile, from those of its slope.

    Unless a melting layer has been seen, the mean is level and the typical shape is only a likely departure from it.
    """
    middles_m = LEVELS_M[1:] - STEP_M / 2
    if layer and layer.is_seen:
        mean_db, shape_db = _typical_db(layer), np.zeros(len(LEVELS_M))
        edges_m = layer.peak_m + np.array([-900, -500, 500, 900])
        short = np.interp(middles_m, edges_m, [_RAIN_SLOPE, _BAND_SLOPE, _BAND_SLOPE, _SNOW_SLOPE])
        long = np.interp(middles_m, edges_m[1:3], [_RAIN_SLOPE / 2, _LONG_SLOPE])
    else:
        falling_db = np.maximum(LEVELS_M - antenna_m - _LEVEL_UP_TO_M, 0) / 1000 * _SNOW_DB_PER_KM
        mean_db, shape_db = np.zeros(len(LEVELS_M)), _typical_db(layer) if layer else falling_db
        # Near the ground a slope is more often clutter or blockage than weather.
        freedom = np.interp(middles_m - antenna_m, [0, _LEVEL_UP_TO_M], [0.3, 1])
        short, long = _ANY_SLOPE * freedom, _LONG_SLOPE * freedom
    gaps_m = np.abs(middles_m[:, None] - middles_m)
    slopes = np.outer(short, short) * np.exp(-gaps_m / _SHORT_M) + np.outer(long, long) * np.exp(-gaps_m / _LONG_M)
    summed = np.pad(slopes.cumsum(axis=0).cumsum(axis=1), (1, 0)) * (STEP_M / 1000) ** 2
    return mean_db, summed + np.outer(shape_db, shape_db)


def _fit(ratios: _Ratios, mean_db: Decibels, covariance: Matrix) -> Decibels:
    """Return the profile of each direction."""
    measured_db, variances = ratios.over(np.ones(SECTORS))
    profile_db = mean_db
    for step in range(_STEPS):
        expected_db, derivatives = ratios.expected(profile_db)
        misfits_db = measured_db - np.maximum(expected_db, -_STEEPEST_FALL_DB)
        weights = _robust_weights(misfits_db, variances) if step else 1 / variances
        from_mean_db = misfits_db + derivatives @ (profile_db - mean_db)
        profile_db = mean_db + _departure_db(from_mean_db, weights, derivatives, covariance)

    expected_db, derivatives = ratios.expected(profile_db)
    shift_db = np.gradient(profile_db, LEVELS_M) * _TILT_M
    covariance = covariance * _DIRECTION_SHARE**2 + np.outer(shift_db, shift_db)
    turns = (np.arange(SECTORS) + 0.5) / SECTORS - np.arange(DIRECTIONS)[:, None] / DIRECTIONS
    measured_db, variances = ratios.over(np.exp(-0.5 * (360 * (turns - np.round(turns)) / _DIRECTION_DEG) ** 2))
    misfits_db = measured_db - np.maximum(expected_db, -_STEEPEST_FALL_DB)
    pairs = zip(misfits_db, _robust_weights(misfits_db, variances), strict=True)
    return np.array([profile_db + _departure_db(*pair, derivatives, covariance) for pair in pairs])


def _robust_weights(misfits_db: Decibels, variances: Matrix) -> Matrix:
    """A ratio that is off by two standard deviations counts half."""
    return np.asarray(1 / (variances + misfits_db**2 / 4))


def _departure_db(misfits_db: Decibels, weights: Matrix, derivatives: Matrix, covariance: Matrix) -> Decibels:
    """Return the most likely departure from a prior's mean, in a linear model."""
    system = np.eye(len(covariance)) + _normal_matrix(derivatives, weights) @ covariance
    return np.asarray(covariance @ np.linalg.solve(system, (weights * misfits_db) @ derivatives))


@kernel_for((f8[:, ::1], f8[::1]))
def _normal_matrix(derivatives: Matrix, weights: Matrix) -> Matrix:
    """Return the transpose of the derivatives, times the weights, times themselves. A ratio bears on few levels."""
    levels = derivatives.shape[1]
    matrix = np.zeros((levels, levels))
    for ratio in range(len(derivatives)):
        lowest, end = levels, 0
        for level in range(levels):
            is_felt = abs(derivatives[ratio, level]) > _NEGLIGIBLE
            lowest, end = min(lowest, level if is_felt else levels), max(end, level + 1 if is_felt else 0)
        for level in range(np.uint64(lowest), np.uint64(end)):
            factor = weights[ratio] * derivatives[ratio, level]
            for other in range(np.uint64(lowest), np.uint64(end)):
                matrix[level, other] += factor * derivatives[ratio, other]
    return matrix
