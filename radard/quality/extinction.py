"""Behind heavy rain the beam may be too weak to show more of it. A gate that reads dry there is not observed."""

import numpy as np
from numba import f4, u1

from radard.model import NOT_OBSERVED, Bytes, Floats, Mask
from radard.model.arrays import RAIN_DBZ
from radard.model.choices import weaker_echo
from radard.model.kernel import kernel_for
from radard.quality.sensitivity import faintest_dbz
from radard.quality.work import PIA_STEP_DB, SweepWork, VolumeWork

LEAST_LOSS_DB = 10.0
"""With less, what the radar misses is a matter of its range rather than of the rain in front."""

_HIDDEN_DBZ = 20.0
"""About 0.6 mm/h: the lightest rain that must not be missed."""


def remove_extinguished(work: SweepWork, volume: VolumeWork, rays: Mask, possible_db: Floats) -> None:
    """Make the gates not observed that read dry, although the loss that is possible there could hide rain.

    The sweep has been corrected. `possible_db` has a row for each ray that `rays` marks.
    """
    assert work.pia is not None
    weakest, ranges_m = np.full(work.sweep.gates, np.inf, np.float32), work.sweep.ranges_m
    _lower_to_measured(work.dbz, work.pia, weakest)
    faintest = faintest_dbz(volume, weakest, ranges_m, ranges_m)
    could_be_dbz = np.maximum(work.dbz[rays] - work.pia[rays] * np.float32(PIA_STEP_DB), faintest) + possible_db
    is_hidden = (work.dbz[rays] < RAIN_DBZ) & (possible_db >= LEAST_LOSS_DB) & (could_be_dbz >= _HIDDEN_DBZ)
    if is_hidden.any():
        work.is_extinguished = np.zeros(work.dbz.shape, np.bool_)
        work.is_extinguished[rays] = is_hidden
        work.dbz[work.is_extinguished] = NOT_OBSERVED


@kernel_for((f4[:, ::1], u1[:, ::1], f4[::1]))
def _lower_to_measured(dbz: Floats, pia: Bytes, weakest: Floats) -> None:
    """Find the weakest echo at each range, before its correction."""
    for ray in range(len(dbz)):
        line, steps = dbz[ray], pia[ray]
        for gate in range(weakest.size):
            weakest[gate] = weaker_echo(weakest[gate], line[gate] - np.float32(steps[gate]) * np.float32(PIA_STEP_DB))
