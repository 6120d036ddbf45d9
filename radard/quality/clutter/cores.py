"""Storm cores, which can be as sharp as clutter where the gates are long, but which reach far upwards."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from radard.model import Mask
from radard.quality.clutter.gradient import clear_rise_deg
from radard.quality.work import SweepWork

_CORE_DBZ, _MOST_DROP_DB = 35, 10
_RISE_M = (1000, 6000)


def are_cores(work: SweepWork, sweeps: Sequence[SweepWork], indices: NDArray[np.intp], beam_width_deg: float) -> Mask:
    """Say of each gate, given by its flat index, whether it is strong, and nearly as strong well above.

    Well above is a kilometre or more, in a sweep whose main lobe has left whatever ground this one sees.
    """
    is_core, lower = np.zeros(len(indices), np.bool_), work.sweep
    if not len(strong := np.flatnonzero(work.dbz.take(indices) >= _CORE_DBZ)):
        return is_core
    rays, gates = np.divmod(indices[strong], lower.gates)
    least_dbz = work.dbz[rays, gates] - _MOST_DROP_DB
    azimuths_deg, ranges_m = lower.azimuths_deg[rays], lower.ranges_m[gates]
    for each in sweeps:
        upper = each.sweep
        if upper.elevation_deg - lower.elevation_deg < clear_rise_deg(beam_width_deg):
            continue
        low, high = math.radians(lower.elevation_deg), math.radians(min(upper.elevation_deg, 89))
        slant_m = ranges_m * (math.cos(low) / math.cos(high))
        rise_m = ranges_m * (math.cos(low) * (math.tan(high) - math.tan(low)))
        if rise_m.min() > _RISE_M[1]:
            break
        columns = ((slant_m - upper.range_start_m) // upper.gate_length_m).astype(np.intp)
        rows = ((azimuths_deg - upper.azimuth_start_deg) * (upper.rays / 360)).astype(np.intp) % upper.rays
        is_seen = (rise_m >= _RISE_M[0]) & (rise_m <= _RISE_M[1]) & (columns >= 0) & (columns < upper.gates)
        is_core[strong] |= is_seen & (each.dbz[rows, columns * is_seen] >= least_dbz)
    return is_core
