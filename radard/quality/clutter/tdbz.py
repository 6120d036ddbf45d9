"""Clutter by the mean squared step along the ray (TDBZ; Hubbert et al. 2009, Lengfeld et al. 2014, eq. 2)."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import OddInt, Settings
from radard.quality.clutter.vertical import low_gates
from radard.quality.step import BySweep, Step
from radard.quality.work import VolumeWork
from radard.statistics.boxes import Marks, box_mean_per_cent

_MARKS_PER_DB2 = 8


class TdbzSettings(Settings):
    window_gates: OddInt = Field(5, description="The gates averaged along the ray.")
    threshold_db2: float = Field(
        600.0, ge=0.5, le=4000, description="The mean squared step, in dB², that is enough to remove a gate."
    )


def tdbz_evidence(dbz: Floats, gates: int, settings: TdbzSettings) -> Bytes:
    """Return the mean squared step between adjacent gates, in per cent of the threshold, for the first `gates`.

    Steps to or from a gate without echo are left out, so the edge of a shower is not rough.
    """
    marks = np.full((len(dbz), gates), -1, np.int16)
    _mark_steps(dbz, marks)
    threshold = settings.threshold_db2 * _MARKS_PER_DB2
    return box_mean_per_cent(marks, dbz, (1, settings.window_gates), threshold, settings.window_gates // 2)


@kernel
def _mark_steps(dbz: Floats, marks: Marks) -> None:
    for ray in range(len(dbz)):
        before, line, found = dbz[ray], dbz[ray, 1:], marks[ray, 1:]
        for gate in range(found.size):
            step = line[gate] - before[gate]
            mark = np.float32(_MARKS_PER_DB2) * step * step + np.float32(0.5)
            found[gate] = np.int32(min(mark, np.float32(32767)) if mark < np.float32(np.inf) else np.float32(-1))


@BySweep
def _run(volume: VolumeWork, settings: TdbzSettings) -> Iterator[None]:
    for work in volume.sweeps:
        work.add_evidence("tdbz", tdbz_evidence(work.dbz, low_gates(work.sweep), settings))
        yield


STEPS = (
    Step(
        "tdbz",
        "clean",
        _run,
        settings=TdbzSettings,
        presets={"lawr": {"window_gates": 5, "threshold_db2": 3.0}},
        flags={"tdbz": 2},
        ambiguous_sign="roughness",
    ),
)
