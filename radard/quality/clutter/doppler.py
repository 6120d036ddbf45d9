"""What the radar's own signal processing says of a gate: whether its echo moves, and whether ground was filtered out.

The step finds no clutter itself. It changes the weight of what the other filters find. It leaves TH alone, since the
velocity is measured behind the radar's filter, and is that of the rain or the insects over the ground.
"""

import numpy as np
from numba import f4, u1

from radard.model import Bytes, Floats, Moment
from radard.model.kernel import kernel_for
from radard.quality.clutter.weight import Factor, multiply_weights, per_cent_table
from radard.quality.step import Step
from radard.quality.work import VolumeWork, looked_up

BY_SPEED = Factor((0.5, 1.0, 2.0), (1.5, 1.0, 0.4))
"""In m/s. Rain that crosses the beam stands still too, so stillness says less than speed does."""
BY_CUT = Factor((3, 10), (1.0, 1.5))
"""By TH - DBZH in dB. Rough echo where the filter took much off is mostly what it left of the ground."""
_CUT_WEIGHTS = per_cent_table(BY_CUT, np.arange(BY_CUT.values[-1] + 1.0))


def speed_weights(velocity: Moment) -> Bytes:
    table = velocity.table()
    speeds = np.abs(velocity.values() if table is None else table)
    weights = per_cent_table(BY_SPEED, np.where(np.isfinite(speeds), speeds, np.nan))
    return weights if table is None else looked_up(velocity.codes, weights)


def cut_weights(total: Moment, filtered_dbz: Floats) -> Bytes:
    table, weights = total.table(), np.empty(filtered_dbz.shape, np.uint8)
    total_dbz = total.values() if table is None else looked_up(total.codes, table)
    _weigh_cuts(total_dbz.reshape(-1), filtered_dbz.reshape(-1), _CUT_WEIGHTS, weights.reshape(-1))
    return weights


@kernel_for((f4[::1], f4[::1], u1[::1], u1[::1]))
def _weigh_cuts(total_dbz: Floats, filtered_dbz: Floats, by_db: Bytes, weights: Bytes) -> None:
    zero, most = np.float32(0), np.float32(by_db.size - 1)
    for index in range(weights.size):
        cut_db = total_dbz[index] - filtered_dbz[index]
        weights[index] = by_db[np.uint8(min(cut_db, most) if cut_db > zero else zero)]


def _suits(volume: VolumeWork, _: None) -> bool:
    sweeps = (work.sweep for work in volume.sweeps if "DBZH" in work.sweep.moments)
    return any("TH" in sweep.moments or "VRADH" in sweep.moments for sweep in sweeps)


def _lacks(volume: VolumeWork, _: None) -> str | None:
    return None if _suits(volume, None) else "it needs DBZH, and with it TH or a radial velocity"


def _run(volume: VolumeWork, _: None) -> None:
    for work in volume.sweeps:
        if work.evidence and "DBZH" in work.sweep.moments:
            if velocity := work.sweep.moments.get("VRADH"):
                multiply_weights(work, speed_weights(velocity))
            if total := work.sweep.moments.get("TH"):
                multiply_weights(work, cut_weights(total, work.dbz))


STEPS = (Step("doppler", "clean", _run, lacks=_lacks, suits=_suits, quantities=("VRADH",)),)
