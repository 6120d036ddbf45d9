"""Other radars' pulses, as thin spikes along a ray and rings across the rays (Lengfeld et al. 2014, section 3.2.2).

The paper counts any reversal of the slope, which rain shows at every other gate. As in its authors' later code,
a gate counts only if it stands above the gates on both sides by some decibels.
"""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats, Sweep
from radard.model.kernel import kernel, light_kernel
from radard.model.options import OddInt, Settings
from radard.quality.step import BySweep, Step
from radard.quality.work import ENOUGH_TO_REMOVE, VolumeWork
from radard.statistics.boxes import Indices

_THINNEST_RAIN_M = 200
_STEEPEST_GATE_M = 150
"""A sweep that climbs more in one gate shows the melting layer as a thin ring."""
_RING_GATE_LENGTHS = 12
"""A gate that is longer than the thinnest rain can hold a shower. An arc so many times as long is no shower."""


class SpikeSettings(Settings):
    window_gates: OddInt = Field(21, description="The gates looked at along the line.")
    step_db: PositiveFloat = Field(8.0, description="How far a gate must stand above the gates on both sides.")
    share: float = Field(0.6, ge=0.01, le=1, description="The share of the window that must stand out so.")


class RingSettings(SpikeSettings):
    window_gates: OddInt = Field(11, description="The gates looked at along the arc, one in each ray.")


def spike_evidence(dbz: Floats, settings: SpikeSettings) -> Bytes:
    """Return 100 for the gates of lines along a ray that are one ray wide."""
    return _line_evidence(_ridges(dbz, 1, 0, settings), (1, settings.window_gates), settings)


def ring_evidence(sweep: Sweep, dbz: Floats, settings: RingSettings) -> Bytes:
    """Return 100 for the gates of arcs that are one gate thick, or 200 m where that is more.

    Near the radar the window is shorter than a long gate, and a round shower would fill it. There it is lengthened.
    """
    marks = _ridges(dbz, 0, max(1, int(_THINNEST_RAIN_M / sweep.gate_length_m)), settings)
    evidence = _line_evidence(marks, (settings.window_gates, 1), settings)
    if sweep.gate_length_m > _THINNEST_RAIN_M:
        ray_widths_m = 2 * math.pi * np.maximum(sweep.ranges_m, 1) / sweep.rays
        windows = np.minimum(_RING_GATE_LENGTHS * sweep.gate_length_m / ray_widths_m, sweep.rays).astype(np.int64)
        _drop_short_arcs(marks, windows[windows > settings.window_gates], settings.share, evidence)
    return evidence


def _ridges(dbz: Floats, turn: int, shift: int, settings: SpikeSettings) -> Bytes:
    marks = np.zeros(dbz.shape, np.uint8)
    _mark_ridges(dbz, turn, shift, np.float32(settings.step_db), marks)
    return marks


def _line_evidence(marks: Bytes, box: tuple[int, int], settings: SpikeSettings) -> Bytes:
    evidence, fewest = np.zeros_like(marks), math.ceil(settings.share * settings.window_gates / 1.000001)
    _find_lines(marks, box[0] // 2, box[1] // 2, np.uint16(fewest), evidence)
    return evidence


@light_kernel
def _mark_ridges(dbz: Floats, turn: int, shift: int, step_db: np.float32, marks: Bytes) -> None:
    rays = len(dbz)
    for ray in range(rays):
        one, other = dbz[(ray - turn) % rays], dbz[(ray + turn) % rays, 2 * shift :]
        line, found = dbz[ray, shift:], marks[ray, shift:]
        for gate in range(other.size):
            # Beside no echo the step is infinite. Beside a gate that was not observed it is NaN, and does not count.
            found[gate] = (line[gate] - one[gate] >= step_db) & (line[gate] - other[gate] >= step_db)


@kernel
def _find_lines(marks: Bytes, across: int, along: int, fewest: np.uint16, evidence: Bytes) -> None:
    """Rain that a line runs into lies in its window, but does not stand out, and so stays."""
    rays, gates = marks.shape
    padded, counts = np.zeros(gates + 2 * along, np.uint16), np.empty(gates, np.uint16)
    columns = padded[along : along + gates]
    for ray in range(-2 * across, rays):
        entering, leaving = marks[(ray + across) % rays], marks[(ray - across) % rays]
        total, most = np.uint32(0), np.uint16(0)
        for gate in range(gates):
            columns[gate] += entering[gate]
            total, most = np.uint32(total + columns[gate]), max(most, columns[gate])
        if ray < 0:
            continue
        # Most rays have too few ridges for a line, wherever they lie.
        if total >= fewest and int(most) * (2 * along + 1) >= fewest:
            counts[:] = 0
            for shift in range(np.uint64(2 * along + 1)):
                for gate in range(np.uint64(gates)):
                    counts[gate] += padded[gate + shift]
            line, found = marks[ray], evidence[ray]
            for gate in range(gates):
                found[gate] = ENOUGH_TO_REMOVE if (line[gate] > 0) & (counts[gate] >= fewest) else 0
        for gate in range(gates):
            columns[gate] -= leaving[gate]


@kernel
def _drop_short_arcs(marks: Bytes, windows: Indices, share: float, evidence: Bytes) -> None:
    rays = len(marks)
    for ray in range(rays):
        for gate in range(windows.size):
            if evidence[ray, gate]:
                first, ridges = ray - windows[gate] // 2, 0
                for other in range(first, first + windows[gate]):
                    ridges += marks[other % rays, gate]
                if ridges < share * windows[gate]:
                    evidence[ray, gate] = 0


@BySweep
def _run_spike(volume: VolumeWork, settings: SpikeSettings) -> Iterator[None]:
    for work in volume.sweeps:
        work.add_evidence("spike", spike_evidence(work.dbz, settings))
        yield


@BySweep
def _run_ring(volume: VolumeWork, settings: RingSettings) -> Iterator[None]:
    for work in volume.sweeps:
        if work.sweep.gate_length_m * math.sin(math.radians(work.sweep.elevation_deg)) <= _STEEPEST_GATE_M:
            work.add_evidence("ring", ring_evidence(work.sweep, work.dbz, settings))
        yield


_PRESETS = {"lawr": {"window_gates": 5, "step_db": 3.0, "share": 0.6}}

STEPS = (
    Step("spike", "clean", _run_spike, settings=SpikeSettings, presets=_PRESETS, flags={"spike": 4}),
    Step("ring", "clean", _run_ring, settings=RingSettings, presets=_PRESETS, flags={"ring": 5}),
)
