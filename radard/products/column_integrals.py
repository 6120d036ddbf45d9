"""One pass up the beams of every column, which finds all that echo top, VIL and hail are made from."""

import math
from dataclasses import dataclass

import numpy as np

from radard.geometry.plane import Indices
from radard.model import NO_ECHO, Floats
from radard.model.kernel import kernel
from radard.products.columns import EMPTY_DBZ, Columns
from radard.products.lone_echoes import without_lone_echoes

CORE_DBZ = 45.0

_EXPONENT = 4 / 7
_STEPS_PER_DB = 50
_WEAKEST_DBZ = -32
_UNSEEN_DB = 8
"""How far below the top's threshold a beam without echo is taken to be. Far out, a radar sees little that is weaker."""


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
    # The mean of two values is the larger times a function of their difference, so two tables spare every power.
    steps_db = np.arange(round((max_dbz - _WEAKEST_DBZ) * _STEPS_PER_DB) + 1) / _STEPS_PER_DB
    powers = (10 ** ((steps_db + _WEAKEST_DBZ) / 10 * _EXPONENT)).astype(np.float32)
    means = (((1 + 10 ** (-steps_db / 10)) / 2) ** _EXPONENT).astype(np.float32)
    powers[0] = 0
    limits = np.array([top_dbz, max_dbz, freezing_level_m, EMPTY_DBZ, *layer_m], np.float32)
    found = top_m, fall, peak_dbz, core_top_m, warm, cold, highest_dbz, highest_m
    beams = columns.once(("without lone echoes", top_dbz), lambda: without_lone_echoes(columns, min(top_dbz, CORE_DBZ)))
    for dbz, trace in zip(beams, columns.traces, strict=True):
        axis_m = trace.heights_m + np.float32(columns.altitude_m)
        _add_beam(dbz, trace.rays, trace.first_bin, trace.gates, axis_m, limits, powers, means, found)
    return ColumnIntegrals(*found)


@kernel
def _add_beam(
    dbz: Floats,
    rays: Indices,
    first_bin: int,
    gates: Indices,
    axis_m: Floats,
    limits: Floats,
    powers: Floats,
    means: Floats,
    found: tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats],
) -> None:
    top_dbz, max_dbz, freezing_m, empty_dbz = limits[0], limits[1], limits[2], limits[3]
    floor_m, ceiling_m = limits[4], limits[5]
    top_m, fall, peak_dbz, core_top_m, warm, cold, highest_dbz, highest_m = found
    weakest, per_db = np.float32(_WEAKEST_DBZ), np.float32(_STEPS_PER_DB)
    zero, half = np.float32(0), np.float32(0.5)
    for ray in range(np.uint64(rays.size)):
        line = dbz[rays[ray]]
        for index in range(np.uint64(gates.size)):
            above, above_m, place = line[gates[index]], axis_m[index], np.uint64(first_bin + index)
            if above != above:
                continue
            below, below_m = highest_dbz[ray, place], highest_m[ray, place]
            highest_dbz[ray, place], highest_m[ray, place] = above, above_m
            below = above if below != below else below
            stronger = max(below, above)
            if stronger == NO_ECHO:
                continue
            start_m = max(below_m, floor_m)
            depth_m = max(min(above_m, ceiling_m) - start_m, zero)
            high = np.uint32((min(max(stronger, weakest), max_dbz) - weakest) * per_db + half)
            low = np.uint32((min(max(min(below, above), weakest), max_dbz) - weakest) * per_db + half)
            power, warm_m = powers[high] * means[np.uint32(high - low)], min(max(freezing_m - start_m, zero), depth_m)
            warm[ray, place] += power * warm_m
            cold[ray, place] += power * (depth_m - warm_m)
            if stronger >= top_dbz:
                if above >= top_dbz:
                    top_m[ray, place], fall[ray, place] = above_m, zero
                    peak_dbz[ray, place] = max(peak_dbz[ray, place], above)
                else:
                    share = (below - top_dbz) / (below - max(above, empty_dbz))
                    top_m[ray, place] = below_m + share * (above_m - below_m)
                    faded = top_dbz - _UNSEEN_DB if above == NO_ECHO else above
                    fall[ray, place] = (below - faded) / (above_m - below_m)
            if stronger >= CORE_DBZ:
                share = 1.0 if above >= CORE_DBZ else (below - CORE_DBZ) / (below - max(above, empty_dbz))
                core_top_m[ray, place] = below_m + share * (above_m - below_m)
