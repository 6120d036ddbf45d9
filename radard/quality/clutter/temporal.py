"""Echo that neither of the two scans before held (Lengfeld et al. 2014, 3.2.2).

The paper compares gate with gate, which also takes the front of every moving cell and all of a new one.
Here an echo stays if it can have drifted from an earlier one, or if it is broader than a point or a line.
"""

import math
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from pydantic import Field, NonNegativeFloat

from radard.model import Bytes, Floats, Mask, Sweep
from radard.model.memory import Record
from radard.model.options import Duration, Settings
from radard.quality.clutter.sweep_records import layout_of, match, pack, unpack
from radard.quality.step import Step
from radard.quality.work import VolumeWork
from radard.statistics.boxes import Boxes

NAME = "temporal"

_EARLIER_SCANS = 2
_SMALLEST_CELL_M = 400


class TemporalSettings(Settings):
    max_interval: Duration = Field(timedelta(minutes=1), description="The longest cadence at which the test is made.")
    min_dbz: float = Field(10, ge=-32, le=100, description="Weaker echo is left alone, since that is how rain begins.")
    max_speed_m_s: NonNegativeFloat = Field(40, le=1000, description="The fastest that rain is taken to move.")


def temporal_evidence(
    sweep: Sweep, dbz: Floats, earlier: Sequence[tuple[float, Mask]], beam_width_deg: float, settings: TemporalSettings
) -> Bytes:
    """Return 100 for thin echo that cannot have drifted from any in the earlier scans.

    `earlier` gives for each scan its age in seconds, and the gates that it did not show to be dry.
    """
    is_new = dbz >= settings.min_dbz
    for _, was_echo in earlier:
        is_new &= ~was_echo
    rays, gates = np.divmod(np.flatnonzero(is_new), sweep.gates)
    for age_s, was_echo in earlier:
        # Only patches of 2 x 2 gates count as earlier echo. Specks are so common that one is near every gate.
        patches = was_echo & np.roll(was_echo, 1, axis=0)
        patches[:, 1:] &= patches[:, :-1].copy()
        drift_gates = settings.max_speed_m_s * age_s / sweep.gate_length_m + 1
        is_alone = ~Boxes(patches).any_within(rays, gates, drift_gates)
        rays, gates = rays[is_alone], gates[is_alone]
    evidence = np.zeros(dbz.shape, np.uint8)
    if len(rays):
        # A point target is as wide as the beam, and a cell is wider.
        reach_rays = math.ceil(beam_width_deg * sweep.rays / 720 + 0.25)
        reach_gates = math.ceil(_SMALLEST_CELL_M / 2 / sweep.gate_length_m)
        interior = _interior(dbz > -np.inf, reach_rays, reach_gates)
        is_thin = Boxes(interior).count(rays, gates, 2 * reach_rays, 2 * reach_gates) == 0
        evidence[rays[is_thin], gates[is_thin]] = 100
    return evidence


def _interior(echo: Mask, reach_rays: int, reach_gates: int) -> Mask:
    """Return the gates whose box is full of echo."""
    rays, gates = np.divmod(np.flatnonzero(echo), echo.shape[1])
    interior = np.zeros_like(echo)
    interior[rays, gates] = Boxes(~echo).count(rays, gates, reach_rays, reach_gates) == 0
    return interior


def is_quick(volume: VolumeWork, settings: TemporalSettings) -> bool:
    """A radar that takes minutes over one volume cannot have a short cadence."""
    starts = [work.sweep.start for work in volume.sweeps]
    return max(starts) - min(starts) <= settings.max_interval


def run_temporal(volume: VolumeWork, settings: TemporalSettings) -> None:
    sweeps, now_s = [work.sweep for work in volume.sweeps], volume.measured.time.timestamp()
    parts: list[Record] = [
        {"layout": layout_of(work.sweep), "echo": np.packbits(work.dbz != -np.inf)} for work in volume.sweeps
    ]
    volume.memory.keep(NAME, {**pack(parts), "time_s": np.array(now_s)}, _EARLIER_SCANS)
    earlier: list[list[tuple[float, Mask]]] = [[] for _ in sweeps]
    for _, record in volume.memory.recall(NAME, _EARLIER_SCANS, _EARLIER_SCANS * settings.max_interval):
        past = unpack(record)
        for sweep, place, scans in zip(sweeps, match(sweeps, past), earlier, strict=True):
            if place is not None:
                bits = np.unpackbits(past[place]["echo"], count=sweep.rays * sweep.gates)
                scans.append((abs(now_s - float(record["time_s"])), bits.view(np.bool_).reshape(sweep.rays, -1)))
    if all(len(scans) < _EARLIER_SCANS for scans in earlier):
        volume.skipped[NAME] = "the two scans before are missing, or further apart than max_interval"
    for work, scans in zip(volume.sweeps, earlier, strict=True):
        if len(scans) == _EARLIER_SCANS:
            beam_width_deg = volume.site.assumed_beam_width_deg
            work.add_evidence(NAME, temporal_evidence(work.sweep, work.dbz, scans, beam_width_deg, settings))


STEPS = (Step(NAME, "clean", run_temporal, settings=TemporalSettings, suits=is_quick, flags={NAME: 10}),)
