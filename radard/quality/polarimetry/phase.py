"""From the differential phase as measured to one that starts at 0 and rises smoothly through rain, and to KDP.

KDP is half the slope of a straight line fitted to the phase along the ray, in degrees per km. The step runs after
the clutter is gone, since it averages along the ray.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from radard.model import Floats, Mask
from radard.model.kernel import kernel
from radard.model.options import Settings
from radard.quality.polarimetry.moments import (
    NAMES,
    Phase,
    correlation_of,
    lacks_moments,
    only_at,
    own_echo,
    read_phase,
    sweeps_with,
    with_dry_sky,
)
from radard.quality.step import Step
from radard.quality.work import VolumeWork
from radard.statistics.boxes import spread

_RUN_GATES = 5
_MOST_SPREAD = 20 / 360
"""Of the period. A KDP of 15 degrees per km gives this over five gates of 450 m."""
_RAIN_DBZ, _HEAVY_DBZ = 30.0, 40.0
_LIGHT_RAIN_WINDOWS = 3
_JUMP_DEG = 20.0
_STEEPEST_DEG_PER_M = 0.03
_TRUSTED_RUN_M = 5000.0
_START_M, _OFFSET_GATES = 10_000.0, 100
"""So many gates, and half of all, must agree on the offset: a dry scan has only stray ones."""
_SIGN_PAIRS, _SIGN_ERRORS = 50, 5


class PhaseSettings(Settings):
    window_m: float = Field(
        2000.0, ge=100, le=20_000, description="The stretch of the fit from 40 dBZ up; below, it is three times this."
    )
    min_rhohv: float = Field(0.8, ge=0, le=1, description="The phase of gates with less correlation is not used.")
    offset_deg: float | None = Field(
        None, ge=-360, le=360, description="What the radar reads before any rain. Default: measured in each volume."
    )
    period_deg: Literal[180, 360] | None = Field(None, description="Where the phase folds. Default: from its range.")
    sign: Literal[-1, 1] | None = Field(
        None, description="-1 if the radar's phase falls through rain. Default: measured in each volume."
    )


class Rays(NamedTuple):
    """The steady phase of one sweep, with NaN elsewhere."""

    phase: Phase
    dbz: Floats
    gate_length_m: float


def steady_phase(phase: Phase, candidates: Mask) -> Phase:
    """Keep the phase of those candidates that lie in a smooth run along the ray."""
    degrees = only_at(candidates, phase.degrees)
    deviation = spread(degrees, 1, _RUN_GATES, _RUN_GATES // 2 + 1, phase.period_deg).deviation
    _keep_runs(degrees, deviation, _MOST_SPREAD * phase.period_deg)
    return Phase(degrees, phase.period_deg)


def find_sign(sweeps: Sequence[Rays]) -> int:
    """Return -1 if the phase clearly falls through rain, else 1."""
    rises = []
    for (degrees, period_deg), dbz, gate_length_m in sweeps:
        stride = max(1, round(1000 / gate_length_m))
        steps = np.diff(degrees[:, ::stride], axis=1)
        rises.append(_wrapped(steps[np.isfinite(steps) & (dbz[:, stride::stride] >= _RAIN_DBZ)], period_deg))
    rise = np.concatenate(rises)
    return -1 if rise.size >= _SIGN_PAIRS and rise.mean() < -_SIGN_ERRORS * rise.std() / math.sqrt(rise.size) else 1


def find_offset_deg(sweeps: Sequence[Rays]) -> float | None:
    """Return the median, round the circle, of each ray's first steady gates and of the drizzle that follows them."""
    starts, period_deg = [], min(rays.phase.period_deg for rays in sweeps)
    for (degrees, _), dbz, gate_length_m in sweeps:
        is_steady, gates = np.isfinite(degrees), np.arange(dbz.shape[1])
        is_rain, first = is_steady & (dbz >= _RAIN_DBZ), is_steady.argmax(axis=1)
        rain_from = np.where(is_rain.any(axis=1), is_rain.argmax(axis=1), gates.size)
        stops = np.maximum(np.minimum(rain_from, first + round(_START_M / gate_length_m)), first + _RUN_GATES)
        starts.append(degrees[is_steady & (gates < stops[:, None])])
    start = np.concatenate(starts)
    resultant = np.exp(1j * math.tau / period_deg * start).sum()
    if abs(resultant) < max(_OFFSET_GATES, start.size / 2):
        return None
    mean = float(np.angle(resultant)) * period_deg / math.tau
    return mean + float(np.median(_wrapped(start - mean, period_deg)))


def process_phase(rays: Rays, offset_deg: float, sign: int, window_m: float) -> tuple[Floats, Floats]:
    """Return PHIDP, unfolded, smoothed and less its offset, and KDP. Both are NaN where the phase is unusable."""
    (degrees, period_deg), dbz, gate_length_m = rays
    unfolded: Floats = (degrees - np.float32(offset_deg)) * np.float32(sign)
    _unfold(unfolded, dbz, float(period_deg), float(gate_length_m))
    heavy, light = (max(2, round(each * window_m / gate_length_m / 2)) for each in (1, _LIGHT_RAIN_WINDOWS))
    kdp = np.full(dbz.shape, np.nan, np.float32)
    _fit(unfolded, dbz, heavy, light, 500 / gate_length_m, kdp)
    return unfolded, kdp


def _wrapped(degrees: Floats, period_deg: float) -> Floats:
    return np.asarray(degrees - period_deg * np.round(degrees / period_deg), np.float32)


@kernel
def _keep_runs(degrees: Floats, deviation: Floats, most_deg: float) -> None:
    gates = degrees.shape[1]
    for ray in range(degrees.shape[0]):
        start = 0
        for gate in range(gates + 1):
            if gate == gates or not deviation[ray, gate] <= most_deg:
                for dropped in range(start if gate - start < _RUN_GATES else gate, min(gate + 1, gates)):
                    degrees[ray, dropped] = math.nan
                start = gate + 1


@kernel
def _unfold(degrees: Floats, dbz: Floats, period_deg: float, gate_length_m: float) -> None:
    """Follow each ray from 0, run by run. Drop a short run that jumps more than the rain before it explains."""
    gates = degrees.shape[1]
    for ray in range(degrees.shape[0]):
        line, level, hidden_m, gate = degrees[ray], 0.0, 0.0, 0
        while gate < gates:
            if math.isnan(line[gate]):
                hidden_m += gate_length_m if dbz[ray, gate] >= _RAIN_DBZ else 0.0
                gate += 1
                continue
            start, hidden_deg, jump = gate, hidden_m * _STEEPEST_DEG_PER_M, 0.0
            following = level + min(hidden_deg / 2, period_deg / 4)
            while gate < gates and not math.isnan(line[gate]):
                line[gate] -= period_deg * math.floor((line[gate] - following) / period_deg + 0.5)
                following = (following + line[gate]) / 2
                jump += (line[gate] - level) / 3 if gate < start + 3 else 0.0
                gate += 1
            if -_JUMP_DEG <= jump <= _JUMP_DEG + hidden_deg or (gate - start) * gate_length_m >= _TRUSTED_RUN_M:
                level, hidden_m = following, 0.0
            else:
                for dropped in range(start, gate):
                    line[dropped] = math.nan
                gate = start


@kernel
def _fit(degrees: Floats, dbz: Floats, heavy: int, light: int, kdp_per_slope: float, kdp: Floats) -> None:
    """Put each gate on the least-squares line through its window, by running sums of 1, x, y, xx and xy."""
    gates = degrees.shape[1]
    sums = np.zeros((gates + 1, 5))
    for ray in range(degrees.shape[0]):
        line = degrees[ray]
        n = x = y = xx = xy = 0.0
        for gate in range(gates):
            if not math.isnan(line[gate]):
                n, x, y, xx, xy = n + 1, x + gate, y + line[gate], xx + gate * gate, xy + gate * np.float64(line[gate])
            sums[gate + 1, 0], sums[gate + 1, 1], sums[gate + 1, 2] = n, x, y
            sums[gate + 1, 3], sums[gate + 1, 4] = xx, xy
        for gate in range(gates):
            if not math.isnan(line[gate]):
                reach = heavy if dbz[ray, gate] >= _HEAVY_DBZ else light
                near, far = max(gate - reach, 0), min(gate + reach + 1, gates)
                n = sums[far, 0] - sums[near, 0]
                x, y = (sums[far, 1] - sums[near, 1]) / n, (sums[far, 2] - sums[near, 2]) / n
                xx, xy = (sums[far, 3] - sums[near, 3]) / n, (sums[far, 4] - sums[near, 4]) / n
                if n > reach:
                    slope = (xy - x * y) / (xx - x * x)
                    y, kdp[ray, gate] = y + slope * (gate - x), slope * kdp_per_slope
                line[gate] = y


def _run(volume: VolumeWork, settings: PhaseSettings) -> None:
    sweeps = {}
    for work, moment in sweeps_with(volume, "PHIDP"):
        candidates = own_echo(work)
        if (rhohv := correlation_of(work)) is not None:
            candidates &= rhohv >= settings.min_rhohv
        phase = steady_phase(read_phase(moment, settings.period_deg), candidates)
        sweeps[work] = Rays(phase, work.dbz, work.sweep.gate_length_m)
    sign = settings.sign or find_sign(list(sweeps.values()))
    offset_deg = find_offset_deg(list(sweeps.values())) if settings.offset_deg is None else settings.offset_deg
    for work, rays in sweeps.items():
        phidp, kdp = process_phase(rays, offset_deg or 0.0, sign, settings.window_m)
        work.moments["PHIDP"], work.moments["KDP"] = with_dry_sky(phidp, work.dbz), with_dry_sky(kdp, work.dbz)
    if offset_deg is not None:
        volume.figures["phase_offset_deg"] = offset_deg


STEPS = (
    Step(
        "phase",
        "correct",
        _run,
        settings=PhaseSettings,
        lacks=lacks_moments("phase", "PHIDP"),
        quantities=(*NAMES["PHIDP"], "RHOHV"),
        figures={"phase_offset_deg": "The differential phase that the radar reads before any rain."},
    ),
)
