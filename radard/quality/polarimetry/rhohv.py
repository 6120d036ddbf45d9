"""Make up for the correlation that noise takes from weak echo: RHOHV = measured x (1 + 1 / SNR)."""

import numpy as np
from pydantic import Field

from radard.model import NO_ECHO, Floats
from radard.model.options import Settings
from radard.quality.polarimetry.moments import (
    lacks_moments,
    signal_to_noise_db,
    sweeps_with,
)
from radard.quality.step import Step
from radard.quality.work import VolumeWork

_RAIN = 0.99
_WEAK_DB = (3, 12)
_ENOUGH_GATES = 100


class RhohvSettings(Settings):
    noise_dbz: float | None = Field(
        None,
        ge=-80,
        le=20,
        description="The receiver's noise as dBZ at 1 km, to be made up for in full. Default: found from each sweep.",
    )


def share_of_noise_left(rhohv: Floats, snr_db: Floats) -> float:
    """Return how much of the compensation the weak echoes need to reach the correlation of rain, from 0 to 1.

    It is 0 for a radar that has compensated already, and makes up for a ratio that was estimated too low.
    """
    weak = (snr_db >= _WEAK_DB[0]) & (snr_db <= _WEAK_DB[1]) & (rhohv > 0)
    if np.count_nonzero(weak) < _ENOUGH_GATES:
        return 0.0
    return float(np.clip(np.median((_RAIN / rhohv[weak] - 1) * 10 ** (snr_db[weak] / 10)), 0, 1))


def compensate_noise(rhohv: Floats, snr_db: Floats, share: float = 1.0) -> None:
    """Raise the correlation in place, to 1 at most. Below 0 dB the ratio counts as 0 dB, lest noise become rain."""
    gates = (snr_db > NO_ECHO) & (rhohv > 0)
    noise = np.exp(np.maximum(snr_db[gates], 0) * np.float32(-0.1 * np.log(10)))
    rhohv[gates] = np.minimum(rhohv[gates] * (1 + share * noise), 1)


def _run(volume: VolumeWork, settings: RhohvSettings) -> None:
    noise_dbz = settings.noise_dbz
    for work, moment in sweeps_with(volume, "RHOHV"):
        rhohv, snr_db = moment.values(), signal_to_noise_db(work.sweep, work.dbz, noise_dbz)
        compensate_noise(rhohv, snr_db, share_of_noise_left(rhohv, snr_db) if noise_dbz is None else 1.0)
        work.moments["RHOHV"] = rhohv


STEPS = (
    Step(
        "rhohv",
        "clean",
        _run,
        settings=RhohvSettings,
        lacks=lacks_moments("rhohv", "RHOHV"),
        quantities=("RHOHV", "SNRH"),
    ),
)
