"""Differential reflectivity: its bias from light rain, whose drops are nearly round, and smoothing."""

import numpy as np
from pydantic import Field

from radard.model import Floats, Mask
from radard.model.options import OddInt, Settings
from radard.statistics.boxes import spread

LIGHT_RAIN_ZDR_DB = 0.25
"""Also that of dry snow, within the method's error."""
ENOUGH_GATES = 300

_LIGHT_RAIN_DBZ = (15, 25)
_ATTENUATING_DBZ = 38
_LEAST_RHOHV = 0.97
_MOST_PHASE_DEG = 8


class ZdrSettings(Settings):
    window_gates: OddInt = Field(3, description="The side of the box that is averaged, in rays and in gates.")
    bias_db: float | None = Field(
        None, ge=-10, le=10, description="Radar minus truth, which is subtracted. Default: measured in light rain."
    )


def light_rain(dbz: Floats, rhohv: Floats, phidp: Floats | None) -> Mask:
    """Return the gates of pure light rain that the beam reaches without loss."""
    heavy = dbz >= _ATTENUATING_DBZ
    clear_gates = np.where(heavy.any(axis=1), heavy.argmax(axis=1), dbz.shape[1])
    gates: Mask = (dbz >= _LIGHT_RAIN_DBZ[0]) & (dbz <= _LIGHT_RAIN_DBZ[1]) & (rhohv >= _LEAST_RHOHV)
    gates &= np.arange(dbz.shape[1]) < clear_gates[:, None]
    return gates if phidp is None else gates & (np.abs(phidp) <= _MOST_PHASE_DEG)


def estimate_bias_db(light_rain_zdr: Floats) -> float | None:
    known = light_rain_zdr[np.isfinite(light_rain_zdr)]
    return float(np.median(known)) - LIGHT_RAIN_ZDR_DB if known.size >= ENOUGH_GATES else None


def smooth_zdr(zdr: Floats, window_gates: int) -> Floats:
    """Return the mean in dB of each gate's box. Gates that are NaN stay so, and are left out of the mean."""
    return zdr + spread(zdr, window_gates, window_gates, at_least=1).to_mean
