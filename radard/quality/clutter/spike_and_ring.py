"""Other radars' pulses, as thin spikes along a ray and rings across the rays (Lengfeld et al. 2014, section 3.2.2).

The paper counts any reversal of the slope, which rain shows at every other gate. As in its authors' later code,
a gate counts only if it stands above the gates on both sides by some decibels.
"""

import math

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import OddInt, Settings
from radard.quality.step import Step
from radard.quality.work import ENOUGH_TO_REMOVE, VolumeWork
from radard.statistics.boxes import Marks, box_mean_per_cent

_THINNEST_RAIN_M = 200
_STEEPEST_GATE_M = 150
"""A sweep that climbs more in one gate shows the melting layer as a thin ring."""


class SpikeSettings(Settings):
    window_gates: OddInt = Field(21, description="The gates looked at along the line.")
    step_db: PositiveFloat = Field(8.0, description="How far a gate must stand above the gates on both sides.")
    share: float = Field(0.6, ge=0.01, le=1, description="The share of the window that must stand out so.")


class RingSettings(SpikeSettings):
    window_gates: OddInt = Field(11, description="The gates looked at along the arc, one in each ray.")


def spike_evidence(dbz: Floats, settings: SpikeSettings) -> Bytes:
    """Return 100 for the gates of lines along a ray that are one ray wide."""
    return _line_evidence(dbz, 1, 0, (1, settings.window_gates), settings)


def ring_evidence(dbz: Floats, gate_length_m: float, settings: RingSettings) -> Bytes:
    """Return 100 for the gates of arcs that are one gate thick, or 200 m where that is more."""
    shift = max(1, int(_THINNEST_RAIN_M / gate_length_m))
    return _line_evidence(dbz, 0, shift, (settings.window_gates, 1), settings)


def _line_evidence(dbz: Floats, turn: int, shift: int, box: tuple[int, int], settings: SpikeSettings) -> Bytes:
    marks = np.zeros(dbz.shape, np.int16)
    _mark_ridges(dbz, turn, shift, np.float32(settings.step_db), marks)
    evidence = box_mean_per_cent(marks, dbz, box, settings.share, fewest=settings.window_gates)
    _keep_ridges(marks.reshape(-1), evidence.reshape(-1))
    return evidence


@kernel
def _mark_ridges(dbz: Floats, turn: int, shift: int, step_db: np.float32, marks: Marks) -> None:
    rays = len(dbz)
    for ray in range(rays):
        one, other = dbz[(ray - turn) % rays], dbz[(ray + turn) % rays, 2 * shift :]
        line, found = dbz[ray, shift:], marks[ray, shift:]
        for gate in range(other.size):
            # Beside no echo the step is infinite. Beside a gate that was not observed it is NaN, and does not count.
            found[gate] = (line[gate] - one[gate] >= step_db) & (line[gate] - other[gate] >= step_db)


@kernel
def _keep_ridges(marks: Marks, evidence: Bytes) -> None:
    """Rain that a line runs into lies in its window, but does not stand out, and so stays."""
    for index in range(marks.size):
        evidence[index] = ENOUGH_TO_REMOVE if (marks[index] > 0) & (evidence[index] >= ENOUGH_TO_REMOVE) else 0


def _run_spike(volume: VolumeWork, settings: SpikeSettings) -> None:
    for work in volume.sweeps:
        work.add_evidence("spike", spike_evidence(work.dbz, settings))


def _run_ring(volume: VolumeWork, settings: RingSettings) -> None:
    for work in volume.sweeps:
        if work.sweep.gate_length_m * math.sin(math.radians(work.sweep.elevation_deg)) <= _STEEPEST_GATE_M:
            work.add_evidence("ring", ring_evidence(work.dbz, work.sweep.gate_length_m, settings))


_PRESETS = {"lawr": {"window_gates": 5, "step_db": 3.0, "share": 0.6}}

STEPS = (
    Step("spike", "clean", _run_spike, settings=SpikeSettings, presets=_PRESETS, flags={"spike": 4}),
    Step("ring", "clean", _run_ring, settings=RingSettings, presets=_PRESETS, flags={"ring": 5}),
)
