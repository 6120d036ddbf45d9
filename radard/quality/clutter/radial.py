"""Clutter by its roughness along the ray: TDBZ and SPIN (Hubbert et al. 2009; Lengfeld et al. 2014, eq. 2 to 4)."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import OddInt, Settings
from radard.statistics.boxes import Marks, box_mean_per_cent

_MARKS_PER_DB2 = 8
_WIDE_BEAM_DEG = 2.5
_EVERY_NTH_RAY, _FEWEST_STEPS, _RAIN_DBZ, _LARGEST_STEP_DB = 5, 150, 10, 10.0


class TdbzSettings(Settings):
    window_gates: OddInt = Field(5, description="The gates averaged along the ray.")
    threshold_db2: float = Field(
        600.0, ge=0.5, le=4000, description="The mean squared step, in dB², that is enough to remove a gate."
    )


class SpinSettings(Settings):
    window_gates: OddInt = Field(11, description="The length of the box along the ray.")
    window_rays: Literal[1] | OddInt = Field(7, description="The width of the box.")
    step_db: PositiveFloat | None = Field(
        None,
        description="A reversal of the slope counts if its two steps average more than this. "
        "Default: 5, or 3 for a beam wider than 2.5 degrees, and more in a sweep whose rain is noisy.",
    )
    share: float = Field(0.27, ge=0.01, le=1, description="The share of reversals that is enough to remove a gate.")


def tdbz_evidence(dbz: Floats, gates: int, settings: TdbzSettings) -> Bytes:
    """Return the mean squared step between adjacent gates, in per cent of the threshold, for the first `gates`.

    Steps to or from a gate without echo are left out, so the edge of a shower is not rough.
    """
    marks = np.full((len(dbz), gates), -1, np.int16)
    _mark_steps(dbz, marks)
    threshold = settings.threshold_db2 * _MARKS_PER_DB2
    return box_mean_per_cent(marks, dbz, (1, settings.window_gates), threshold, settings.window_gates // 2)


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
def _mark_steps(dbz: Floats, marks: Marks) -> None:
    for ray in range(len(dbz)):
        before, line, found = dbz[ray], dbz[ray, 1:], marks[ray, 1:]
        for gate in range(found.size):
            step = line[gate] - before[gate]
            mark = np.float32(_MARKS_PER_DB2) * step * step + np.float32(0.5)
            found[gate] = np.int32(min(mark, np.float32(32767)) if mark < np.float32(np.inf) else np.float32(-1))


@kernel
def _mark_reversals(dbz: Floats, both_steps_db: np.float32, marks: Marks) -> None:
    for ray in range(len(dbz)):
        before, line, after, found = dbz[ray], dbz[ray, 1:], dbz[ray, 2:], marks[ray, 1:]
        for gate in range(min(found.size, after.size)):
            rise, fall = line[gate] - before[gate], line[gate] - after[gate]
            size = abs(rise + fall)
            is_reversal = (rise * fall > np.float32(0)) & (size > both_steps_db)
            found[gate] = np.int16(is_reversal) if size < np.float32(np.inf) else np.int16(-1)
