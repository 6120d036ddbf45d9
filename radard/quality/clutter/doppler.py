"""What the radar's own signal processing says of a gate: whether its echo moves, and whether ground was filtered out.

The step finds no clutter itself. It changes the weight of what the other filters find. It leaves TH alone, since the
velocity is measured behind the radar's filter, and is that of the rain or the insects over the ground.
"""

import numpy as np

from radard.model import Bytes, Moment
from radard.quality.clutter.weight import Factor, per_cent_table
from radard.quality.step import Step
from radard.quality.work import VolumeWork

BY_SPEED = Factor((0.5, 1.0, 2.0), (1.5, 1.0, 0.4))
"""In m/s. Rain that crosses the beam stands still too, so stillness says less than speed does."""
BY_CUT = Factor((3, 10), (1.0, 1.5))
"""By TH - DBZH in dB. Rough echo where the filter took much off is mostly what it left of the ground."""


def speed_weights(velocity: Moment) -> Bytes:
    table = velocity.table()
    speeds = np.abs(velocity.values() if table is None else table)
    weights = per_cent_table(BY_SPEED, np.where(np.isfinite(speeds), speeds, np.nan))
    return weights if table is None else weights.take(velocity.codes)


def cut_weights(total: Moment, filtered: Moment) -> Bytes:
    with np.errstate(invalid="ignore"):
        cuts_db = total.values() - filtered.values()
    weights, is_cut = np.full(cuts_db.shape, 100, np.uint8), (cuts_db > BY_CUT.values[0]) & (cuts_db < np.inf)
    weights[is_cut] = per_cent_table(BY_CUT, cuts_db[is_cut])
    return weights


def _suits(volume: VolumeWork, _: None) -> bool:
    sweeps = (work.sweep for work in volume.sweeps if "DBZH" in work.sweep.moments)
    return any("TH" in sweep.moments or "VRADH" in sweep.moments for sweep in sweeps)


def _lacks(volume: VolumeWork, _: None) -> str | None:
    return None if _suits(volume, None) else "it needs DBZH, and with it TH or a radial velocity"


def _run(volume: VolumeWork, _: None) -> None:
    for work in volume.sweeps:
        if work.evidence and (filtered := work.sweep.moments.get("DBZH")):
            if velocity := work.sweep.moments.get("VRADH"):
                work.weights["speed"] = speed_weights(velocity)
            if total := work.sweep.moments.get("TH"):
                work.weights["cut"] = cut_weights(total, filtered)


STEPS = (Step("doppler", "clean", _run, lacks=_lacks, suits=_suits, quantities=("VRADH",)),)
