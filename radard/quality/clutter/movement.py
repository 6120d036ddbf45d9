"""Whether the fine pattern of an echo has stayed in place. The ground's does, and rain's is new within minutes.

The pattern is the second difference along the ray, so neither a drifting calibration nor smooth, lasting rain counts
as staying. The step finds no clutter itself. It changes the weight of what the other filters find.
"""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.memory import Record
from radard.quality.clutter.sweep_records import layout_of, match, pack, unpack
from radard.quality.clutter.vertical import low_gates
from radard.quality.clutter.weight import Factor, multiply_weights, per_cent_table
from radard.quality.step import BySweep, Step
from radard.quality.work import SweepWork, VolumeWork, looked_up
from radard.statistics.boxes import Marks, box_mean_per_cent

NAME = "movement"

BY_LIKENESS = Factor((20, 45, 70), (0.7, 1.0, 2.5))
"""After five minutes, rough rain is mostly 10 to 50 per cent alike, and the ground 50 to 90."""
_WEIGHTS = per_cent_table(BY_LIKENESS, np.arange(256.0))

_YOUNGEST, _OLDEST = timedelta(minutes=4), timedelta(minutes=20)
"""Of the scan that is compared with. In less time, slow rain does not cross a gate."""
_HIGHEST_M, _MOST_RISE_DEG = 3000, 2.0
"""Only the gates and sweeps that hold most clutter are remembered."""
_ROUGH_DB = 6
_BOX, _FEWEST_GATES = (7, 7), 5
_STEPS_PER_DB, _NOT_OBSERVED = 2, 255


def likeness(now: Bytes, before: Bytes, dbz: Floats) -> Bytes:
    """Return the mean of 1 - |a - b| / (|a| + |b|), in per cent, over the rough gates round each gate.

    a and b are a gate's second differences in the two scans, which come as `packed` returns them.
    """
    marks = np.full(now.shape, -1, np.int16)
    _mark_likeness(now, before, marks)
    return box_mean_per_cent(marks, dbz, _BOX, 100, _FEWEST_GATES)


def packed(work: SweepWork) -> Bytes:
    """Return the low gates in half decibels from 0 dBZ, which also stands for weaker echo and for none."""
    codes = np.empty((work.sweep.rays, low_gates(work.sweep, _HIGHEST_M)), np.uint8)
    _pack(work.dbz, codes)
    return codes


@kernel
def _pack(dbz: Floats, codes: Bytes) -> None:
    zero, top = np.float32(0), np.float32(_NOT_OBSERVED - 1)
    for ray in range(len(codes)):
        line, found = dbz[ray], codes[ray]
        for gate in range(found.size):
            steps = np.float32(_STEPS_PER_DB) * line[gate]
            found[gate] = np.int32(min(steps if steps > zero else zero, top)) if steps == steps else _NOT_OBSERVED


@kernel
def _mark_likeness(now: Bytes, before: Bytes, marks: Marks) -> None:
    for ray in range(len(now)):
        new, old, found = now[ray], before[ray], marks[ray, 1:]
        for gate in range(new.size - 2):
            a = np.float32(2) * np.float32(new[gate + 1]) - np.float32(new[gate]) - np.float32(new[gate + 2])
            b = np.float32(2) * np.float32(old[gate + 1]) - np.float32(old[gate]) - np.float32(old[gate + 2])
            most = max(new[gate], new[gate + 1], new[gate + 2], old[gate], old[gate + 1], old[gate + 2])
            alike = np.float32(100) - np.float32(100) * abs(a - b) / max(abs(a) + abs(b), np.float32(1))
            found[gate] = np.int32(alike) if (abs(a) >= _STEPS_PER_DB * _ROUGH_DB) & (most < _NOT_OBSERVED) else -1


@BySweep
def _run(volume: VolumeWork, _: None) -> Iterator[None]:
    steepest_deg = volume.sweeps[0].sweep.elevation_deg + _MOST_RISE_DEG
    low = [work for work in volume.sweeps if work.sweep.elevation_deg <= steepest_deg]
    parts: list[Record] = [{"layout": layout_of(work.sweep), "dbz": packed(work)} for work in low]
    now_s, records = volume.measured.time.timestamp(), [record for _, record in volume.memory.recall(NAME, 2, _OLDEST)]
    old_enough = [record for record in records if now_s - float(record["time_s"]) >= _YOUNGEST.total_seconds()]
    # At a short cadence most scans need not be kept.
    if len(old_enough) == len(records):
        volume.memory.keep(NAME, {**pack(parts), "time_s": np.array(now_s)}, 2)
    past = unpack(old_enough[-1]) if old_enough else []
    for work, part, place in zip(low, parts, match([work.sweep for work in low], past), strict=True):
        if place is not None and work.evidence:
            # A jittering elevation moves the last low gate.
            gates = min(part["dbz"].shape[1], past[place]["dbz"].shape[1])
            now, before = (np.array(each["dbz"][:, :gates], order="C") for each in (part, past[place]))
            weights = looked_up(likeness(now, before, work.dbz), _WEIGHTS)
            weights[:, gates:] = 100
            multiply_weights(work, weights)
        yield


STEPS = (Step(NAME, "clean", _run),)
