"""Clutter by how often the slope along the ray reverses (SPIN; Hubbert et al. 2009, Lengfeld et al. 2014, eq. 3, 4)."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import OddInt, Settings
from radard.quality.clutter.vertical import low_gates
from radard.quality.step import BySweep, Step
from radard.quality.work import VolumeWork
from radard.statistics.boxes import Marks, box_mean_per_cent

_WIDE_BEAM_DEG = 2.5
_EVERY_NTH_RAY, _FEWEST_STEPS, _RAIN_DBZ, _LARGEST_STEP_DB = 5, 150, 10, 10.0
_ABOVE_MOST_CLUTTER_M, _ABOVE_DUCTS_DEG = 4000, 2.0
"""A flatter beam can be bent back to the ground, however high it ought to be."""


class SpinSettings(Settings):
    window_gates: OddInt = Field(11, description="The length of the box along the ray.")
    window_rays: Literal[1] | OddInt = Field(7, description="The width of the box.")
    step_db: PositiveFloat | None = Field(
        None,
        description="A reversal of the slope counts if its two steps average more than this. "
        "Default: 5, or 3 for a beam wider than 2.5 degrees, and more in a sweep whose rain is noisy.",
    )
    share: float = Field(0.27, ge=0.01, le=1, description="The share of reversals that is enough to remove a gate.")


def spin_evidence(dbz: Floats, gates: int, step_db: float, settings: SpinSettings) -> Bytes:
    """Return the share of gates at which the slope reverses, in per cent of the threshold, for the first `gates`."""
    marks = np.full((len(dbz), gates), -1, np.int16)
    _mark_reversals(dbz, np.float32(2 * step_db), marks)
    rays, length = settings.window_rays, settings.window_gates
    return box_mean_per_cent(marks, dbz, (rays, length), settings.share, rays * length // 5)


def usual_step_db(beam_width_deg: float) -> float:
    """Return Hubbert's step for a pencil beam, and Lengfeld's for a wide one, which smooths ground and rain alike."""
    return 3.0 if beam_width_deg > _WIDE_BEAM_DEG else 5.0


def step_above_noise_db(aloft: Floats) -> float | None:
    """Return a step that rain's own fluctuation seldom reaches, from gates too high for clutter; None without rain.

    A fast antenna averages few pulses, and its rain reverses by 5 dB as often as the ground does. With independent
    Gaussian errors, a reversal passes three times the median step at 2 % of the gates.
    """
    sample = aloft[::_EVERY_NTH_RAY]
    before, after = sample[:, :-1], sample[:, 1:]
    is_rain = (before >= _RAIN_DBZ) & (after >= _RAIN_DBZ)
    if np.count_nonzero(is_rain) < _FEWEST_STEPS:
        return None
    return min(3 * float(np.median(np.abs(before[is_rain] - after[is_rain]))), _LARGEST_STEP_DB)


@kernel
def _mark_reversals(dbz: Floats, both_steps_db: np.float32, marks: Marks) -> None:
    for ray in range(len(dbz)):
        before, line, after, found = dbz[ray], dbz[ray, 1:], dbz[ray, 2:], marks[ray, 1:]
        for gate in range(min(found.size, after.size)):
            rise, fall = line[gate] - before[gate], line[gate] - after[gate]
            size = abs(rise + fall)
            is_reversal = (rise * fall > np.float32(0)) & (size > both_steps_db)
            found[gate] = np.int16(is_reversal) if size < np.float32(np.inf) else np.int16(-1)


def _steps_above_noise_db(volume: VolumeWork) -> list[float]:
    """Return one for each sweep. A sweep without rain aloft takes the noise of the one above it."""
    steps_db, noisy_db = [], 0.0
    for work in reversed(volume.sweeps):
        if work.sweep.elevation_deg >= _ABOVE_DUCTS_DEG:
            aloft = work.dbz[:, low_gates(work.sweep, _ABOVE_MOST_CLUTTER_M) : low_gates(work.sweep)]
            noisy_db = step_above_noise_db(aloft) or noisy_db
        steps_db.append(noisy_db)
    return steps_db[::-1]


@BySweep
def _run(volume: VolumeWork, settings: SpinSettings) -> Iterator[None]:
    usual_db = usual_step_db(volume.site.assumed_beam_width_deg)
    for work, noisy_db in zip(volume.sweeps, _steps_above_noise_db(volume), strict=True):
        step_db = settings.step_db or max(usual_db, noisy_db)
        work.add_evidence("spin", spin_evidence(work.dbz, low_gates(work.sweep), step_db, settings))
        yield


STEPS = (
    Step(
        "spin",
        "clean",
        _run,
        settings=SpinSettings,
        presets={"lawr": {"window_gates": 11, "window_rays": 1, "step_db": 3.0, "share": 0.1}},
        flags={"spin": 3},
        ambiguous_sign="reversals",
    ),
)
