"""The noise step: estimate each scan's level, steady it with the earlier ones, and subtract it."""

import statistics
from datetime import timedelta

import numpy as np

from radard.model.options import Settings
from radard.quality.noise import NoiseSettings, estimate_noise, running_level, subtract_noise
from radard.quality.step import Step
from radard.quality.work import VolumeWork

_STILL_VALID = timedelta(days=1)
"""An estimate outlasts any rain that hides the floor, but not a long outage, in which the receiver may be changed."""
_SWEEPS_MEASURED = 3
"""The highest sweeps are measured, since they hold the least rain and no warm ground."""


class NoiseTables(Settings):
    noise: NoiseSettings = NoiseSettings()


def _run(volume: VolumeWork, tables: NoiseTables) -> None:
    settings, gas_loss = tables.noise, volume.gas_loss_db_per_km
    levels = [estimate_noise(work.sweep, work.dbz, settings, gas_loss) for work in volume.sweeps[-_SWEEPS_MEASURED:]]
    found = [level for level in levels if level is not None]
    estimate = statistics.median_low(found) if found else None
    if estimate is not None:
        volume.memory.keep("noise", {"dbz_at_1_km": np.array(estimate)}, settings.scans)
    earlier = [
        float(record["dbz_at_1_km"]) for _, record in volume.memory.recall("noise", settings.scans, _STILL_VALID)
    ]
    if (level := running_level(estimate, earlier, settings)) is None:
        volume.skipped["noise"] = "rain hides the noise floor, and no earlier scan has shown it"
        return
    for work in volume.sweeps:
        subtract_noise(work.sweep, work.dbz, level, settings, gas_loss)
    volume.figures["noise_dbz"] = level


def _lacks(volume: VolumeWork, _: NoiseTables) -> str | None:
    return None if volume.volume.has_noise else "the radar has taken its noise off already"


STEPS = (
    Step(
        "noise",
        "clean",
        _run,
        _lacks,
        suits=lambda volume, _: volume.volume.has_noise,
        figures={"noise_dbz": "The receiver's noise, as dBZ at 1 km."},
        is_vital=True,
    ),
)
