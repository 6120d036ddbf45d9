"""Take reflectivity down to the ground along the vertical profile, and take the bright band out of a volume.

The profile is that of stratiform precipitation, so convective columns are left as they were measured.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import Lengths, beam_sigma_m
from radard.geometry.cache import per_geometry
from radard.geometry.melting_layer import MeltingLayer, storm_freezing_level_m
from radard.geometry.plane import Indices, Plane, Trace
from radard.geometry.vertical_profile import DIRECTIONS, LEVELS_M, STEP_M, Decibels, VerticalProfile, beam_weights
from radard.model import Bytes, Floats, Mask
from radard.model.kernel import kernel, light_kernel
from radard.products.columns import Columns

CORE_ALOFT_DBZ = 30.0, 38.0
"""From the first to the second, echo well above the melting layer makes a column convective."""

_ALOFT_M, _ALOFT_SIGMAS = 1000.0, 1.5
"""Well above: the beam's lower part clears the freezing level by this much."""
_CORE_DBZ = 40.0, 48.0
"""Rain this strong, even without the bright band, is convective too. No correction raises echo past the first."""
_FAINT_BAND_DBZ, _FULL_BAND_DBZ, _FAINT_BAND_SHARE = 15.0, 35.0, 0.2
"""Weak echo has small flakes, and so only a share of the mean bright band."""
_GROUND_LAYER_M = 400.0
"""The profile is not followed closer to the ground, where clutter spoils it."""
_BAND_REACH_M = 600.0
_SNOW_DEPTH_M = 400.0
"""Snow turns into rain over this depth below the freezing level."""
_TRUSTED_DB, _OVERSHOT_DB = 3.0, 20.0
"""Quality falls between these losses. A beam that sees the second less than the ground would miss moderate rain."""
_SLIGHT_DB = 0.3
_KEPT_DBZ = 25.0
"""Taking out the bright band lowers no echo below this, so that echo tops stay."""
_TABLE_STEP_M = 1000.0


def is_above_melting(heights_m: Lengths, sigmas_m: Lengths, layer: MeltingLayer | None) -> Mask:
    return np.asarray(heights_m - _ALOFT_SIGMAS * sigmas_m > storm_freezing_level_m(layer) + _ALOFT_M)


def ground_dbz(columns: Columns, max_increase_db: float, max_decrease_db: float) -> Floats:
    """Return the reflectivity at the ground."""
    if columns.profile is None:
        return columns.surface_dbz()
    dbz, limits = np.empty(columns.plane.shape, np.float32), (np.float32(max_increase_db), np.float32(max_decrease_db))
    _correct(columns.surface_dbz(), _loss_db(columns), _stratiform_share(columns), limits, dbz)
    return dbz


def snow_share(columns: Columns) -> Floats | None:
    """Return the share of snow in what reaches the ground; None if it is rain everywhere, or not known."""
    if columns.melting_layer is None:
        return None
    lowest_m = np.float32(columns.melting_layer.freezing_level_m - _SNOW_DEPTH_M)
    if (ground_m := columns.ground_m()).max() <= lowest_m:
        return None
    return np.asarray(np.clip((ground_m - lowest_m) / np.float32(_SNOW_DEPTH_M), 0, 1))


def is_overshot(columns: Columns) -> Mask:
    """Return the columns whose surface beam passes above the precipitation."""
    return _loss_db(columns) >= _OVERSHOT_DB if columns.profile else np.zeros(columns.plane.shape, np.bool_)


def with_overshooting(quality: Floats, columns: Columns) -> Floats:
    """Lower a quality index as the surface beam leaves the precipitation, to 0 where it passes above."""
    if columns.profile is None:
        return quality
    left_db = np.clip(np.float32(_OVERSHOT_DB) - _loss_db(columns), 0, _OVERSHOT_DB - _TRUSTED_DB)
    return np.asarray(quality * left_db / np.float32(_OVERSHOT_DB - _TRUSTED_DB))


def without_bright_band(columns: Columns) -> Columns:
    """Return the columns as they would be if melting snow were no brighter than the rain and snow round it."""
    return columns.once("without bright band", lambda: _take_out_band(columns)) or columns


def _take_out_band(columns: Columns) -> Columns | None:
    if (profile := columns.profile) is None or (layer := columns.melting_layer) is None:
        return None
    band, plain_db = np.flatnonzero(np.abs(LEVELS_M - layer.peak_m) <= _BAND_REACH_M), profile.db.copy()
    if len(band) < 3:
        return None
    plain_db[:, band] = np.minimum(
        plain_db[:, band], np.linspace(plain_db[:, band[0]], plain_db[:, band[-1]], len(band)).T
    )
    excess_db, beams = _seen_db(columns) - _tabulate(columns, replace(profile, db=plain_db)), []
    directions = _directions(columns)
    for beam, trace, table_db in zip(columns.beams, columns.traces, excess_db, strict=True):
        bins = np.flatnonzero(table_db[:, trace.bins].max(axis=0) > _SLIGHT_DB)
        dbz = beam.dbz.copy() if len(bins) else beam.dbz
        if len(bins):
            gates = trace.rays, bins + trace.first_bin, trace.gates[bins]
            _subtract(beam.dbz, *gates, directions, table_db, _stratiform_share(columns), dbz)
        beams.append(replace(beam, dbz=dbz))
    return Columns(columns.site, beams, layer, columns.altitude_m, columns.terrain)


def _loss_db(columns: Columns) -> Floats:
    """Return by how much each column's surface beam sees less than falls at the ground, if that is stratiform."""

    def make() -> Floats:
        assert columns.profile is not None
        layer, loss_db = columns.melting_layer, np.zeros(columns.plane.shape, np.float32)
        # Sleet is given the reflectivity of the rain that it would become, or of the dry snow that it was.
        rain_m = layer.peak_m - _BAND_REACH_M if layer and layer.is_seen else math.inf
        snow_m = layer.top_m if layer and layer.is_seen else 0.0
        snow = snow_share(columns)
        ground = columns.ground_m(), np.zeros_like(loss_db) if snow is None else snow, (rain_m, snow_m)
        beams = columns.surface_levels(), columns.heights_m(), _seen_db(columns)
        _find_losses(*beams, _directions(columns), columns.profile.db.astype(np.float32), *ground, loss_db)
        return loss_db

    return columns.once("profile loss", make)


def _stratiform_share(columns: Columns) -> Floats:
    def make() -> Floats:
        sigmas_m = beam_sigma_m(columns.plane.distances_m, columns.beam_width_deg)
        is_aloft = is_above_melting(columns.heights_m().astype(np.float64), sigmas_m, columns.melting_layer)
        share = np.empty(columns.plane.shape, np.float32)
        _judge_columns(columns.maximum(is_aloft), columns.surface_dbz(), _loss_db(columns), share)
        return share

    return columns.once("stratiform share", make)


def _seen_db(columns: Columns) -> Floats:
    profile = columns.profile
    assert profile is not None
    return columns.once("profile seen", lambda: _tabulate(columns, profile))


def _tabulate(columns: Columns, profile: VerticalProfile) -> Floats:
    """Return what each beam sees of a profile, as beams x directions x bins. It is worked out at every kilometre."""
    table_db = np.zeros((len(columns.traces), DIRECTIONS, columns.plane.shape[1]), np.float32)
    for level, trace in enumerate(columns.traces):
        if len(trace.gates):
            bins, weights = _beam_samples(columns.plane, trace, columns.altitude_m, columns.beam_width_deg)
            _fill_between(bins, profile.seen_db(weights), table_db[level])
    return table_db


@per_geometry
def _beam_samples(plane: Plane, trace: Trace, antenna_m: float, width_deg: float) -> tuple[NDArray[np.intp], Decibels]:
    """Return some of a beam's bins, with the share of its power at each level."""
    bins = np.arange(plane.shape[1])[trace.bins]
    stride = max(1, int(_TABLE_STEP_M * plane.shape[1] / plane.edges_m[-1]))
    some = np.union1d(bins[::stride][trace.heights_m[::stride] < LEVELS_M[-1]], bins[[0, -1]])
    heights_m = (trace.heights_m + antenna_m)[some - trace.first_bin]
    sigmas_m = beam_sigma_m(np.hypot(plane.distances_m[some], heights_m - antenna_m), width_deg)
    return some, beam_weights(heights_m.astype(np.float64), sigmas_m)


@light_kernel
def _fill_between(bins: NDArray[np.intp], seen_db: Decibels, table_db: Floats) -> None:
    for direction in range(DIRECTIONS):
        line, known = table_db[direction], seen_db[:, direction]
        line[bins[-1]] = known[-1]
        for step in range(len(bins) - 1):
            slope = (known[step + 1] - known[step]) / (bins[step + 1] - bins[step])
            for index in range(bins[step + 1] - bins[step]):
                line[bins[step] + index] = known[step] + slope * index


def _directions(columns: Columns) -> Floats:
    """Return each ray's azimuth as a place among the profile's directions."""
    plane = columns.plane
    turns = plane.azimuth_start_deg / 360 + (np.arange(plane.rays) + 0.5) / plane.rays
    return np.asarray(turns % 1 * DIRECTIONS, np.float32)


@kernel
def _between(table: Floats, direction: float) -> Floats:
    """Interpolate a table whose first axis is the directions."""
    first, share = int(direction), np.float32(direction % 1)
    mixed: Floats = table[first % DIRECTIONS] * (np.float32(1) - share) + table[(first + 1) % DIRECTIONS] * share
    return mixed


@kernel
def _at_height(profile_db: Floats, height_m: float) -> float:
    place = min(max(height_m / STEP_M, 0.0), len(profile_db) - 1.001)
    below = int(place)
    return float(profile_db[below] + (place - below) * (profile_db[below + 1] - profile_db[below]))


@kernel
def _ramp(value: float, start: float, end: float) -> float:
    """Rise from 0 to 1. NaN gives 0."""
    return 1.0 if value >= end else (value - start) / (end - start) if value > start else 0.0


@kernel
def _band_share(dbz: float) -> float:
    return _FAINT_BAND_SHARE + (1 - _FAINT_BAND_SHARE) * _ramp(dbz, _FAINT_BAND_DBZ, _FULL_BAND_DBZ)


@kernel
def _find_losses(
    levels: Bytes,
    heights_m: Floats,
    seen_db: Floats,
    directions: Floats,
    profiles_db: Floats,
    ground_m: Floats,
    snow: Floats,
    clear_of_band_m: tuple[float, float],
    loss_db: Floats,
) -> None:
    for ray in range(len(levels)):
        first, share = int(directions[ray]) % DIRECTIONS, directions[ray] % 1
        second, profile_db = (first + 1) % DIRECTIONS, _between(profiles_db, directions[ray])
        last_m, rain_db = math.nan, 0.0
        for index in range(levels.shape[1]):
            level = levels[ray, index]
            if level < len(heights_m):
                height_m = min(ground_m[ray, index] + _GROUND_LAYER_M, heights_m[level, index])
                if height_m != last_m:
                    last_m, rain_db = height_m, _at_height(profile_db, min(height_m, clear_of_band_m[0]))
                wanted_db = rain_db
                if snow[ray, index]:
                    snow_db = _at_height(profile_db, max(height_m, clear_of_band_m[1]))
                    wanted_db += snow[ray, index] * (snow_db - wanted_db)
                seen = (1 - share) * seen_db[level, first, index] + share * seen_db[level, second, index]
                above_m = heights_m[level, index] - ground_m[ray, index]
                # A beam in the ground layer is right as it is, unless a bright band reaches down to it.
                is_melting = ground_m[ray, index] + _GROUND_LAYER_M > clear_of_band_m[0]
                share_used = 1.0 if is_melting else _ramp(above_m, _GROUND_LAYER_M / 2, _GROUND_LAYER_M)
                loss_db[ray, index] = share_used * (wanted_db - seen)


@kernel
def _judge_columns(aloft_dbz: Floats, dbz: Floats, loss_db: Floats, stratiform: Floats) -> None:
    for ray in range(len(dbz)):
        for index in range(dbz.shape[1]):
            heavy = _ramp(dbz[ray, index] + min(loss_db[ray, index], 0.0), *_CORE_DBZ)
            stratiform[ray, index] = 1 - max(heavy, _ramp(aloft_dbz[ray, index], *CORE_ALOFT_DBZ))


@kernel
def _correct(
    dbz: Floats, loss_db: Floats, stratiform: Floats, limits_db: tuple[np.float32, np.float32], corrected: Floats
) -> None:
    for ray in range(len(dbz)):
        for index in range(dbz.shape[1]):
            value, loss, share = dbz[ray, index], loss_db[ray, index], stratiform[ray, index]
            raised = value + share * min(loss, limits_db[0], max(_CORE_DBZ[0] - value, 0))
            lowered = value - share * min(-loss * _band_share(value), limits_db[1])
            corrected[ray, index] = np.float32(raised if loss > 0 else lowered) if np.isfinite(value) else value


@light_kernel
def _subtract(
    dbz: Floats,
    rays: Indices,
    bins: NDArray[np.intp],
    gates: Indices,
    directions: Floats,
    excess_db: Floats,
    stratiform: Floats,
    plain: Floats,
) -> None:
    for ray in range(len(rays)):
        first, share = int(directions[ray]), np.float32(directions[ray] % 1)
        before_db, after_db = excess_db[first % DIRECTIONS], excess_db[(first + 1) % DIRECTIONS]
        line, lowered = dbz[rays[ray]], plain[rays[ray]]
        for index in range(len(bins)):
            value = line[gates[index]]
            if value > _KEPT_DBZ:
                place = np.uint64(bins[index])
                own_db = before_db[place] * (np.float32(1) - share) + after_db[place] * share
                taken_db = own_db * stratiform[ray, place] * _band_share(value)
                lowered[gates[index]] = max(value - taken_db, _KEPT_DBZ)
