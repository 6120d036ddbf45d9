"""Lone echoes aloft, such as aircraft. One gate of them would give a column a storm's top, and even hail.

Weather that high is either wide, as an anvil is, or stands on stronger echo.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.cache import per_geometry
from radard.geometry.sampling import beam_over, matching_rays
from radard.model import NOT_OBSERVED, Bytes, Floats, Sweep
from radard.model.kernel import kernel
from radard.products.columns import Columns
from radard.products.hybrid_scan import Beam

_LOWEST_M = 3000
"""Above the antenna."""
_LARGEST_M, _LARGEST_BEAM_WIDTHS = 5000, 3
"""A lone echo is no longer than this, and no wider unless the beam smears it."""
_WEAKER_BELOW_DB = 6.0
_UNTRACED, _IN_PATCH, _TRACED = range(3)

Integers = NDArray[np.int64]


def without_lone_echoes(columns: Columns, echo_dbz: float) -> list[Floats]:
    """Return each beam's reflectivity, in which the lone patches of at least `echo_dbz` are not observed."""
    width_deg, found = columns.beam_width_deg, []
    for beam in columns.beams:
        # A beam that overlaps this one would show the same aircraft.
        lower = [each for each in columns.beams if each.sweep.elevation_deg <= beam.sweep.elevation_deg - width_deg]
        found.append(_without(beam, lower[-1], width_deg, echo_dbz) if lower else beam.dbz)
    return found


def _without(beam: Beam, lower: Beam, beam_width_deg: float, echo_dbz: float) -> Floats:
    places = _places(beam.sweep, lower.sweep, beam_width_deg)
    lone = _find_lone_gates(beam.dbz, lower.dbz, *places, np.float32(echo_dbz))
    if not len(lone):
        return beam.dbz
    dbz = beam.dbz.copy()
    dbz.put(lone, NOT_OBSERVED)
    return dbz


@per_geometry
def _places(sweep: Sweep, lower: Sweep, beam_width_deg: float) -> tuple[Integers, Integers, int, int, Integers]:
    """Return the rays and gates below, the first gate that is aloft, and a lone echo's most gates and rays."""
    path = (ranges_m := np.maximum(sweep.ranges_m, 1)), sweep.elevation_deg, sweep.earth_radius_m
    below = beam_over(lower, ground_distance_m(*path))
    widths_deg = np.maximum(np.degrees(_LARGEST_M / ranges_m), _LARGEST_BEAM_WIDTHS * beam_width_deg)
    return (
        matching_rays(lower, sweep),
        np.where(below.is_covered, below.gates, -1),
        int(np.count_nonzero(beam_height_m(*path) < _LOWEST_M)),
        math.ceil(_LARGEST_M / sweep.gate_length_m),
        np.ceil(widths_deg / 360 * sweep.rays).astype(np.int64),
    )


@kernel
def _find_lone_gates(
    dbz: Floats,
    lower: Floats,
    rays_below: Integers,
    gates_below: Integers,
    first_gate: int,
    most_gates: int,
    most_rays: Integers,
    echo_dbz: np.float32,
) -> Integers:
    """Trace the patch round each gate that stands out from the one below, and return the flat indices of the lone."""
    rays, gates = dbz.shape
    states = np.zeros((rays, gates), np.uint8)
    lone, patch = [0][:0], [(0, 0)][:0]
    places, suspects = np.maximum(gates_below[first_gate:], 0).astype(np.uint32), np.empty(gates, np.uint32)
    for ray in range(rays):
        line, under = dbz[ray], lower[rays_below[ray]]
        aloft, end = line[first_gate:], np.int32(0)
        for gate in range(aloft.size):
            end = max(end, np.int32(gate + 1 if aloft[gate] >= echo_dbz else 0))
        count = np.uint64(0)
        for index in range(end):
            suspects[count] = index
            count += np.uint64((under[places[index]] < aloft[index] - _WEAKER_BELOW_DB) & (aloft[index] >= echo_dbz))
        for suspect in range(count):
            gate = first_gate + int(suspects[suspect])
            if gates_below[gate] < 0 or states[ray, gate] != _UNTRACED:
                continue
            if _trace(dbz, ray, gate, echo_dbz, most_rays[gate], most_gates, states, patch):
                peak, support = -np.inf, -np.inf
                for across, along in patch:
                    peak = max(peak, dbz[across % rays, along])
                    # Towers lean, and move between sweeps.
                    for beside in range(across - 1, across + 2):
                        for near in range(max(along - 1, 0), min(along + 2, gates)):
                            if gates_below[near] >= 0 and lower[rays_below[beside % rays], gates_below[near]] > support:
                                support = lower[rays_below[beside % rays], gates_below[near]]
                if support < peak - _WEAKER_BELOW_DB:
                    lone.extend([across % rays * gates + along for across, along in patch])
    return np.array(lone, np.int64)


@kernel
def _trace(
    dbz: Floats,
    ray: int,
    gate: int,
    echo_dbz: np.float32,
    most_rays: int,
    most_gates: int,
    states: Bytes,
    patch: list[tuple[int, int]],
) -> bool:
    """Gather the touching gates with echo in `patch`, and say whether they are few enough to be a lone echo.

    Tracing stops as soon as they are not. A later patch that runs into its gates is part of the same, and as large.
    """
    rays, gates = dbz.shape
    patch.clear()
    patch.append((ray, gate))
    left, right, near, far, done, is_small = ray, ray, gate, gate, 0, True
    states[ray, gate] = _IN_PATCH
    while is_small and done < len(patch):
        across, along = patch[done]
        done += 1
        for beside in range(across - 1, across + 2):
            line = np.uint64(beside if 0 <= beside < rays else beside % rays)
            for step in range(max(along - 1, 0), min(along + 2, gates)):
                state = states[line, step]
                if state == _TRACED:
                    is_small = False
                elif state == _UNTRACED and dbz[line, step] >= echo_dbz:
                    states[line, step] = _IN_PATCH
                    patch.append((beside, step))
                    left, right, near, far = min(left, beside), max(right, beside), min(near, step), max(far, step)
        is_small = is_small and right - left < most_rays and far - near < most_gates
    for across, along in patch:
        states[across % rays, along] = _TRACED
    return is_small
