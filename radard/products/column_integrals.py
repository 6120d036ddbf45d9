"""One pass up the beams of every column, which finds all that echo top, VIL and hail are made from."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from radard.geometry.plane import Indices, take_gates
from radard.model import NO_ECHO, Floats
from radard.model.choices import either
from radard.model.kernel import kernel, light_kernel
from radard.products.columns import EMPTY_DBZ, Columns
from radard.products.lone_echoes import without_lone_echoes

CORE_DBZ = 45.0

_EXPONENT = 4 / 7
_STEPS_PER_DB = 50
_WEAKEST_DBZ = -32
_UNSEEN_DB = 8
"""How far below the top's threshold a beam without echo is taken to be. Far out, a radar sees little that is weaker."""
_AT_ONCE = 12
"""The beams that the kernel is given. It is compiled for each length of a tuple, so fewer are filled up."""

_Beam = tuple[Floats, Indices, int, Indices, int, Floats]
"""Its reflectivity, the fields of its trace, and the height of its axis."""


@dataclass(frozen=True, eq=False)
class ColumnIntegrals:
    """Arrays on the plane. Heights are above sea level, and a top is 0 where no echo is that strong."""

    top_m: Floats
    top_fall_db_per_m: Floats
    """How fast the echo fades with height at the top; 0 where it runs out of the highest beam."""
    peak_dbz: Floats
    """The strongest echo, where there is a top."""
    core_top_m: Floats
    """The top of the echo of `CORE_DBZ`."""
    warm: Floats
    """The integral of Z^(4/7) over height below the freezing level, with Z in mm⁶/m³ and height in m."""
    cold: Floats
    """The same above the freezing level."""
    highest_dbz: Floats
    """What the highest beam that observed the column holds; NaN if none did."""
    highest_m: Floats
    """The height of that beam."""


def integrate_columns(
    columns: Columns,
    top_dbz: float,
    max_dbz: float,
    freezing_level_m: float,
    layer_m: tuple[float, float] = (-math.inf, math.inf),
) -> ColumnIntegrals:
    """Go up from beam to beam, skipping those that did not observe the column.

    A top lies where dBZ, linear in height between two beams, falls to the threshold; taking the last
    beam's own height would draw a ring for every elevation. A layer between two beams adds
    ((Z₁ + Z₂) / 2)^(4/7) Δh (Picciotti et al. 2018, product 5), and the lowest beam holds down to the
    height of the antenna. The integrals take only what lies within `layer_m`.
    """
    plane = columns.plane
    top_m, fall, peak_dbz, core_top_m, warm, cold = (np.zeros(plane.shape, np.float32) for _ in range(6))
    highest_dbz, highest_m = plane.blank(), np.full(plane.shape, columns.altitude_m, np.float32)
    powers, means = _tables(max_dbz)
    limits = np.array([top_dbz, max_dbz, freezing_level_m, EMPTY_DBZ, *layer_m], np.float32)
    found = top_m, fall, peak_dbz, core_top_m, warm, cold, highest_dbz, highest_m
    beams = columns.once(("without lone echoes", top_dbz), lambda: without_lone_echoes(columns, min(top_dbz, CORE_DBZ)))
    steps = [
        (dbz, each.rays, each.first_bin, each.gates, each.in_step, each.heights_m + np.float32(columns.altitude_m))
        for dbz, each in zip(beams, columns.traces, strict=True)
    ]
    room = np.empty((4, plane.shape[1]), np.float32), np.empty((2, plane.shape[1]), np.uint32)
    for start in range(0, len(steps), _AT_ONCE):
        some = steps[start : start + _AT_ONCE]
        _add_beams(tuple((some * _AT_ONCE)[:_AT_ONCE]), len(some), limits, powers, means, room, found)
    return ColumnIntegrals(*found)


@functools.lru_cache(maxsize=8)
def _tables(max_dbz: float) -> tuple[Floats, Floats]:
    """The mean of two values is the larger times a function of their difference, so two tables spare every power."""
    steps_db = np.arange(round((max_dbz - _WEAKEST_DBZ) * _STEPS_PER_DB) + 1) / _STEPS_PER_DB
    powers = (10 ** ((steps_db + _WEAKEST_DBZ) / 10 * _EXPONENT)).astype(np.float32)
    powers[0] = 0
    return powers, (((1 + 10 ** (-steps_db / 10)) / 2) ** _EXPONENT).astype(np.float32)


@light_kernel
def _add_beams(
    beams: tuple[_Beam, ...],
    count: int,
    limits: Floats,
    powers: Floats,
    means: Floats,
    room: tuple[Floats, Indices],
    found: tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats],
) -> None:
    """Take each ray up through the first `count` beams, while its columns are in the processor's cache."""
    top_m, fall, peak_dbz, core_top_m, warm, cold, highest_dbz, highest_m = found
    values, below, below_m, layers = room[0][0], room[0][1], room[0][2], room[0][3]
    highs, gaps = room[1][0], room[1][1]
    for ray in range(len(top_m)):
        for level in range(count):
            dbz, own_rays, first, gates, in_step, axis_m = beams[level]
            above = values[: len(gates)]
            take_gates(dbz[own_rays[ray]], gates, in_step, above)
            end = _step_up(above, axis_m, highest_dbz[ray, first:], highest_m[ray, first:], below, below_m)
            _mean_powers(above, below, limits[1], powers, means, highs, gaps, layers[:end])
            _add_layers(layers[:end], axis_m, below_m, limits, warm[ray, first:], cold[ray, first:])
            tops = top_m[ray, first:], fall[ray, first:], peak_dbz[ray, first:], core_top_m[ray, first:]
            _raise_tops(above[:end], axis_m, below, below_m, limits, *tops)


@light_kernel
def _step_up(above: Floats, above_m: Floats, last: Floats, last_m: Floats, below: Floats, below_m: Floats) -> int:
    """Fill in what lies below each gate, NaN where that is not observed. Return where the echo of both ends."""
    end = np.int32(0)
    for index in range(len(above)):
        value, before = above[index], last[index]
        lower = before if (before == before) & (value == value) else value
        below[index], last[index] = lower, value if value == value else before
        end = max(end, np.int32(index + 1 if (value > NO_ECHO) | (lower > NO_ECHO) else 0))
    for index in range(len(above)):
        height_m, before_m = above_m[index], last_m[index]
        below_m[index], last_m[index] = before_m, height_m if above[index] == above[index] else before_m
    return int(end)


@light_kernel
def _mean_powers(
    above: Floats,
    below: Floats,
    max_dbz: np.float32,
    powers: Floats,
    means: Floats,
    highs: Indices,
    gaps: Indices,
    out: Floats,
) -> None:
    for index in range(len(out)):
        one, other = _step_of(above[index], max_dbz), _step_of(below[index], max_dbz)
        highs[index], gaps[index] = max(one, other), abs(one - other)
    for index in range(len(out)):
        out[index] = powers[highs[index]] * means[gaps[index]]


@kernel
def _step_of(dbz: np.float32, max_dbz: np.float32) -> np.int32:
    weakest = np.float32(_WEAKEST_DBZ)
    bounded = min(dbz, max_dbz) if dbz > weakest else weakest
    return np.int32((bounded - weakest) * np.float32(_STEPS_PER_DB) + np.float32(0.5))


@light_kernel
def _add_layers(powers: Floats, above_m: Floats, below_m: Floats, limits: Floats, warm: Floats, cold: Floats) -> None:
    freezing_m, floor_m, ceiling_m, zero = limits[2], limits[4], limits[5], np.float32(0)
    for index in range(len(powers)):
        start_m = max(below_m[index], floor_m)
        depth_m = max(min(above_m[index], ceiling_m) - start_m, zero)
        warm_m = min(max(freezing_m - start_m, zero), depth_m)
        warm[index] += powers[index] * warm_m
        cold[index] += powers[index] * (depth_m - warm_m)


@light_kernel
def _raise_tops(
    aboves: Floats,
    aboves_m: Floats,
    belows: Floats,
    belows_m: Floats,
    limits: Floats,
    top_m: Floats,
    fall: Floats,
    peak_dbz: Floats,
    core_top_m: Floats,
) -> None:
    top_dbz, empty_dbz, core_dbz, end, core_end = limits[0], limits[3], np.float32(CORE_DBZ), np.int32(0), np.int32(0)
    for index in range(len(aboves)):
        stronger = max(aboves[index], belows[index])
        end = max(end, np.int32(index + 1 if stronger >= top_dbz else 0))
        core_end = max(core_end, np.int32(index + 1 if stronger >= core_dbz else 0))
    for index in range(end):
        above, above_m, below, below_m = aboves[index], aboves_m[index], belows[index], belows_m[index]
        share = (below - top_dbz) / (below - max(above, empty_dbz))
        reached_m = above_m if above >= top_dbz else below_m + share * (above_m - below_m)
        top_m[index] = either((above >= top_dbz) | (below >= top_dbz), reached_m, top_m[index])
    for index in range(end):
        above, below, peak = aboves[index], belows[index], peak_dbz[index]
        faded = top_dbz - _UNSEEN_DB if above == NO_ECHO else above
        fading = np.float32((below - faded) / (aboves_m[index] - belows_m[index]))
        fading = np.float32(0) if above >= top_dbz else fading
        fall[index] = either((above >= top_dbz) | (below >= top_dbz), fading, fall[index])
        peak_dbz[index] = max(peak, above if above >= top_dbz else NO_ECHO)
    for index in range(core_end):
        above, above_m, below, below_m = aboves[index], aboves_m[index], belows[index], belows_m[index]
        part = 1.0 if above >= core_dbz else (below - CORE_DBZ) / (below - max(above, empty_dbz))
        reached_m = np.float32(below_m + part * (above_m - below_m))
        core_top_m[index] = either(max(above, below) >= core_dbz, reached_m, core_top_m[index])
