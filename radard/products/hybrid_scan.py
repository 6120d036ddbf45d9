"""The hybrid scan: which beam stands for the ground in each column.

It is the lowest beam that observed the column, unless that gate was filled or may hold clutter, and a beam above it
holds clean rain. A dry beam never takes the place of a wet one, so no rain is erased here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.geometry.plane import Indices, Trace
from radard.model import Bytes, Floats, Mask, Sweep
from radard.model.arrays import RAIN_DBZ
from radard.model.kernel import light_kernel
from radard.model.verdicts import DOUBTFUL, REMOVED, WEATHER

NO_BEAM = 255
_ABOVE_EXTINGUISHED_M = 1000
"""A beam that is higher than this above an extinguished one may pass over the rain that the other would have shown."""
_ABOVE_FILLED_M = 3000
"""Echo that is higher than this above a filled gate, such as an anvil, says less of the ground than the filling."""
_ABOVE_CLUTTER_M = 600
"""A beam that is no higher than this above the lowest sees the same rain."""
_PEAK_DB = 8.0
"""Clutter in rain stands this far above the gates before and behind it, and above the next beam."""


@dataclass(frozen=True, eq=False)
class Beam:
    """One corrected sweep."""

    sweep: Sweep
    dbz: Floats
    quality: Callable[..., Floats]
    """Worked out only if a product asks. It is given `for_ranking=True` for the variant by which sites are ranked, and
    `at`, some flat indices, for those gates alone."""
    kdp: Floats | None = None
    """Specific differential phase in degrees per km; NaN where it is not known."""
    verdicts: Bytes | None = None
    """The filters' verdict on each gate. One that was removed and yet is observed has been filled."""
    is_extinguished: Mask | None = None
    """The gates that are not observed because of the rain in front of them."""


class Surface(NamedTuple):
    dbz: Floats
    levels: Bytes
    """The number of each column's beam, or `NO_BEAM`."""


def find_surface(beams: Sequence[Beam], traces: Sequence[Trace], heights_m: Floats) -> Surface:
    """The beams are lowest first, and `heights_m` is beams x bins. Hidden columns are not yet left out."""
    shape = len(traces[0].rays), heights_m.shape[1]
    dbz, levels = np.full(shape, np.nan, np.float32), np.full(shape, NO_BEAM, np.uint8)
    is_settled = np.zeros(shape, np.bool_)
    for level, (beam, trace) in enumerate(zip(beams, traces, strict=True)):
        verdicts = np.full(beam.dbz.shape, WEATHER, np.uint8) if beam.verdicts is None else beam.verdicts
        gates = trace.rays, trace.first_bin, trace.gates
        _add_to_surface(beam.dbz, verdicts, *gates, level, heights_m, is_settled, levels, dbz)
    _rise_above_clutter(beams, traces, heights_m, levels, dbz)
    return Surface(dbz, levels)


def _rise_above_clutter(
    beams: Sequence[Beam], traces: Sequence[Trace], heights_m: Floats, levels: Bytes, dbz: Floats
) -> None:
    """The filters spare clutter that has rain above it. Near the radar, the next beam up can do without it."""
    lowest_m = np.fmin.reduce(heights_m)
    for level in range(len(beams) - 1):
        is_near = (heights_m[level + 1] - lowest_m <= _ABOVE_CLUTTER_M) & ~np.isnan(heights_m[level])
        bins = np.flatnonzero(is_near)
        lower, upper = beams[level : level + 2]
        if lower.verdicts is not None and upper.verdicts is not None:
            below, above = ((trace.rays, trace.gates[bins - trace.first_bin]) for trace in traces[level : level + 2])
            _take_upper(lower.dbz, lower.verdicts, *below, upper.dbz, upper.verdicts, *above, bins, level, levels, dbz)


def find_hidden(beams: Sequence[Beam], traces: Sequence[Trace], heights_m: Floats) -> Mask | None:
    """Return the columns whose low beams are extinguished and whose high ones are dry; None if no beam is."""
    marked = {level: beam.is_extinguished for level, beam in enumerate(beams) if beam.is_extinguished is not None}
    if not marked:
        return None
    # They lie in a few rays, and only those need a surface.
    chosen = np.flatnonzero(np.any([gates.max(axis=1)[traces[level].rays] for level, gates in marked.items()], axis=0))
    is_hidden = np.zeros((len(traces[0].rays), heights_m.shape[1]), np.bool_)
    traces = [replace(trace, rays=trace.rays[chosen]) for trace in traces]
    dbz, levels = find_surface(beams, traces, heights_m)
    for level, gates in marked.items():
        rays, bins = np.nonzero(gates[traces[level].rays].take(traces[level].gates, axis=1))
        bins += traces[level].first_bin
        surface = np.minimum(levels[rays, bins], len(beams) - 1)
        is_too_high = heights_m[surface, bins] - heights_m[level, bins] > _ABOVE_EXTINGUISHED_M
        is_hidden[chosen[rays], bins] |= np.isnan(dbz[rays, bins]) | (is_too_high & (dbz[rays, bins] < RAIN_DBZ))
    return is_hidden


@light_kernel
def _add_to_surface(
    dbz: Floats,
    verdicts: Bytes,
    rays: Indices,
    first_bin: int,
    gates: Indices,
    level: int,
    heights_m: Floats,
    is_settled: Mask,
    levels: Bytes,
    surface: Floats,
) -> None:
    for ray in range(rays.size):
        line, judged, settled = dbz[rays[ray]], verdicts[rays[ray]], is_settled[ray, first_bin:]
        found, values = levels[ray, first_bin:], surface[ray, first_bin:]
        from_end, end = np.int32(0), np.int32(0)
        for index in range(gates.size):
            from_end = max(from_end, np.int32(0 if settled[index] else gates.size - index))
            end = max(end, np.int32(0 if settled[index] else index + 1))
        for index in range(np.uint32(gates.size - from_end), np.uint32(end)):
            if settled[index] or np.isnan(line[gates[index]]):
                continue
            value, verdict = line[gates[index]], judged[gates[index]]
            if found[index] == NO_BEAM:
                found[index], values[index], settled[index] = level, value, verdict != REMOVED
            elif verdict == WEATHER:
                settled[index] = True
                rise_m = heights_m[level, first_bin:][index] - heights_m[found[index], first_bin:][index]
                if value >= RAIN_DBZ and rise_m <= _ABOVE_FILLED_M:
                    found[index], values[index] = level, value


@light_kernel
def _take_upper(
    dbz: Floats,
    verdicts: Bytes,
    rays: Indices,
    gates: Indices,
    upper_dbz: Floats,
    upper_verdicts: Bytes,
    upper_rays: Indices,
    upper_gates: Indices,
    bins: NDArray[np.intp],
    level: int,
    levels: Bytes,
    surface: Floats,
) -> None:
    for ray in range(rays.size):
        line, above, judged_above = dbz[rays[ray]], upper_dbz[upper_rays[ray]], upper_verdicts[upper_rays[ray]]
        for index in range(bins.size):
            gate, rain = int(gates[index]), above[upper_gates[index]]
            if levels[ray, bins[index]] == level and rain >= RAIN_DBZ and judged_above[upper_gates[index]] == WEATHER:
                least = line[gate] - _PEAK_DB
                is_peak = rain <= least and _falls_to(line, gate, -1, least) and _falls_to(line, gate, 1, least)
                if is_peak or verdicts[rays[ray], gate] == DOUBTFUL:
                    levels[ray, bins[index]], surface[ray, bins[index]] = level + 1, rain


@light_kernel
def _falls_to(line: Floats, gate: int, step: int, dbz: float) -> bool:
    """Say whether one of the next two gates in this direction is so weak."""
    last = line.size - 1
    return bool(line[min(max(gate + step, 0), last)] <= dbz or line[min(max(gate + 2 * step, 0), last)] <= dbz)
