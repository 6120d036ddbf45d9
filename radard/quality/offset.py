"""The calibration offset: radar minus reference, subtracted (Lengfeld et al. 2014, eq. 6 and 7)."""

import numpy as np

from radard.quality.step import Step
from radard.quality.work import VolumeWork


def _run(volume: VolumeWork, _: object) -> None:
    for work in volume.sweeps:
        work.dbz -= np.float32(volume.offset_db)
    volume.figures["applied_offset_db"] = volume.offset_db


def _lacks(volume: VolumeWork, _: object) -> str | None:
    return "the data have been corrected already" if "offset" in volume.measured.steps_done else None


OFFSET = Step(
    "offset",
    "correct",
    _run,
    lacks=_lacks,
    suits=lambda volume, _: volume.offset_db != 0,
    figures={"applied_offset_db": "The calibration offset that was subtracted."},
    # An offset is asked for by setting it.
    needs_listing=False,
)
STEPS = (OFFSET,)
