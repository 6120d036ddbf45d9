"""Make up for what rain takes from the beam: the two-way path attenuation (PIA) along each ray.

Rain attenuates by k = a Z^b dB/km each way. All methods start from S, twice the sum of k along the ray
with Z as measured, so a correction never feeds on itself:

- iterative (Picciotti et al. 2018, section 2.3): PIA = S. It errs low and is always stable.
- hitschfeld_bordan (Lengfeld et al. 2014, eq. 10): PIA = -(10 / b) log10(1 - 0.1 ln(10) b S). It is exact for
  a calibrated radar, and diverges for one that reads high: hence the cap.
- phase (ZPHI): the same form, with S scaled on each ray so that the total is alpha times the rise of the differential
  phase. It cannot diverge, and needs neither `a` nor a calibrated radar.
"""

import functools
import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numba import b1, f4, i8
from numpy.typing import NDArray
from pydantic import Field

from radard.geometry.melting_layer import attenuating_below_m
from radard.geometry.sampling import gate_heights_m
from radard.model import Band, Bytes, Floats, Mask
from radard.model.choices import either
from radard.model.kernel import kernel, kernel_for, light_kernel
from radard.model.options import AnyCase, Settings
from radard.quality.extinction import LEAST_LOSS_DB, remove_extinguished
from radard.quality.step import Step
from radard.quality.work import PIA_STEP_DB, SweepWork, VolumeWork

LAWS: dict[Band, tuple[float, float]] = {"X": (1.064e-4, 0.800), "C": (4.32e-5, 0.744), "S": (1.09e-5, 0.625)}
"""a and b: at X and C band as in BALTRAD RAVE, at S band from a law in rain rate."""

PHASE_LAWS: dict[Band, tuple[float, float]] = {"X": (0.28, 0.04), "C": (0.08, 0.03), "S": (0.04, 0.004)}
"""The loss of Z and of ZDR in dB per degree of phase, as in Py-ART's linear correction."""

_TABLE_STEPS_PER_DB = 20
_MOST_SCALE = 20.0
"""A phase that implies more than this times the loss that the echo explains is not from rain.

It allows for 16 dB or more of blockage, wet radome and miscalibration.
"""
_NOTABLE_DB = 1.0

_END_M, _END_GATES = 1500.0, 5
_FAINTEST_DBZ = 18.0
"""Fainter echo behind the rain adds no loss, and may be a second trip with the phase of another place."""
_NOISE_DEG = 1.5
_OFFSET_ERROR_DEG = 5.0
_MOST_FALL_DEG = 10.0
_STREAK_DEG, _STREAK_REACH_RAYS = 8.0, 4

_GAP_M, _GAP_DBZ = 2000.0, 35.0
"""So long a stretch without data, in rain this heavy, can hide a loss that matters."""
_CAPPED_BIT, _UNKNOWN_BIT, _EXTINGUISHED_BIT = 16, 17, 30

_X_BAND_MARGIN_DB = 1.0
"""The possible loss allows for a radar that reads this much low.

There is no margin at longer waves. A sum that high comes there from hail or melting snow, and overstates the loss.
"""


class AttenuationSettings(Settings):
    method: Annotated[Literal["auto", "iterative", "hitschfeld_bordan", "phase"], AnyCase] = Field(
        "auto",
        description="`auto` takes `phase` on each ray that has a usable one; else `hitschfeld_bordan` at X band and "
        "`iterative` at C and S band.",
    )
    a: float | None = Field(None, gt=0, le=1, description="The factor in k = a Z^b, dB/km one way. Default: by band.")
    b: float | None = Field(None, ge=0.1, le=1.5, description="The exponent in k = a Z^b. Default: by band.")
    alpha_db_per_deg: float | None = Field(
        None, gt=0, le=1, description="The loss of reflectivity for each degree of phase. Default: by band."
    )
    beta_db_per_deg: float | None = Field(
        None, ge=0, le=0.2, description="The loss of ZDR for each degree of phase. Default: by band."
    )
    max_db: float = Field(10.0, gt=0, le=25, description="The most that is added to a gate.")
    max_dbz: float = Field(59.0, ge=30, le=100, description="No gate is raised above this, or attenuates more than it.")


class Correction(NamedTuple):
    pia: Bytes
    """In steps of `PIA_STEP_DB`. It is never negative and never falls along a ray."""
    is_lost: Mask
    """For each ray, whether it was left as measured although its rain attenuates."""
    possible_db: Floats
    """The loss that each gate may have suffered, without a cap. Only the rows of `is_weakened` are filled."""
    is_weakened: Mask
    """For each ray, whether that reaches `LEAST_LOSS_DB`."""


def correct_attenuation(
    dbz: Floats,
    gate_length_m: float,
    band: Band,
    settings: AttenuationSettings,
    is_liquid: Mask | None = None,
    constraints: Floats | None = None,
) -> Correction:
    """Raise the reflectivity in place. Gates without a value add nothing and stay as they are.

    Only the ranges that `is_liquid` marks attenuate. `constraints` are those of `phase_constraints`.
    """
    a, b = settings.a or LAWS[band][0], settings.b or LAWS[band][1]
    is_closed_form = settings.method == "hitschfeld_bordan" or (settings.method != "iterative" and band == "X")
    rays, gates = dbz.shape
    ceilings = np.where(np.ones(gates, np.bool_) if is_liquid is None else is_liquid, settings.max_dbz, 0)
    found = Correction(
        np.empty(dbz.shape, np.uint8), np.zeros(rays, np.bool_), np.empty_like(dbz), np.zeros(rays, np.bool_)
    )
    _correct(
        dbz,
        _losses_db(2 * a * gate_length_m / 1000, b, settings.max_dbz),
        ceilings.astype(np.float32),
        no_constraints(rays) if constraints is None else constraints,
        0.1 * math.log(10) * b,
        is_closed_form,
        settings.method == "phase",
        np.float32(settings.max_db),
        np.float32(settings.max_dbz),
        10 ** (b * _X_BAND_MARGIN_DB / 10) if band == "X" else 1.0,
        LEAST_LOSS_DB,
        *found,
    )
    return found


@functools.lru_cache(maxsize=64)
def _losses_db(factor: float, b: float, max_dbz: float) -> Floats:
    """Return the two-way loss in one gate, from 0 dBZ (where it is nil) up."""
    dbz = np.arange(max_dbz * _TABLE_STEPS_PER_DB + 2) / _TABLE_STEPS_PER_DB
    return np.where(dbz > 0, factor * 10 ** (b * dbz / 10), 0).astype(np.float32)


@kernel
def _correct(
    dbz: Floats,
    losses: Floats,
    ceilings: Floats,
    constraints: Floats,
    feedback: float,
    is_closed_form: bool,
    needs_phase: bool,
    max_db: np.float32,
    max_dbz: np.float32,
    margin: float,
    least_loss_db: float,
    pia: Bytes,
    is_lost: Mask,
    possible_db: Floats,
    is_weakened: Mask,
) -> None:
    gates = dbz.shape[1]
    entries, path = np.empty(gates, np.uint32), np.empty(gates, np.float32)
    zero, half, own_feedback = np.float32(0), np.float32(0.5), feedback if is_closed_form else 0.0
    liquid = gates
    while liquid > 0 and ceilings[liquid - 1] == 0:
        liquid -= 1
    # Separate passes, so that all but the running sum compile to vector instructions.
    for ray in range(dbz.shape[0]):
        line, steps = dbz[ray], pia[ray]
        end = np.int32(0)
        for gate in range(liquid):
            bounded = min(max(zero, line[gate]), ceilings[gate])
            entries[gate] = np.int32(bounded * np.float32(_TABLE_STEPS_PER_DB) + half)
            end = max(end, np.int32(gate + 1 if bounded > zero else 0))
        total = zero
        for gate in range(end):
            loss = losses[entries[gate]]
            path[gate] = total + half * loss
            total += loss
        frozen = path[end:]
        for gate in range(frozen.size):
            frozen[gate] = total
        most_db = max_db
        has_phase = _follow_phase(path, constraints[ray], feedback, own_feedback)
        if (path[-1] if has_phase else _pia_db(margin * float(total), feedback)) >= least_loss_db:
            is_weakened[ray], possible_db[ray] = True, path
            if not has_phase:
                _convert(possible_db[ray], 0.0, margin, feedback, 0.0)
        if not has_phase:
            if needs_phase:
                most_db, is_lost[ray] = zero, total >= _NOTABLE_DB
            elif is_closed_form:
                _convert(path, 0.0, 1.0, feedback, 0.0)
        for gate in range(gates):
            value, added = line[gate], min(path[gate], most_db)
            steps[gate] = np.int32(added * np.float32(1 / PIA_STEP_DB) + half)
            line[gate] = either(value < max_dbz, min(value + added, max_dbz), value)


@light_kernel
def _follow_phase(path: Floats, constraints: Floats, feedback: float, own_feedback: float) -> bool:
    """Turn S into PIA, if the phase is usable. Outside its stretch, and within its noise, reflectivity decides."""
    near, far = int(constraints[0]), int(constraints[1])
    if far <= near:
        return False
    start, end = np.float64(path[near]), np.float64(path[far])
    loss_db = min(max(_pia_db(end - start, own_feedback), constraints[2]), constraints[3])
    scale = -math.expm1(-feedback * loss_db) / (feedback * max(end - start, 1e-9))
    if scale > _MOST_SCALE:
        return False
    _convert(path[: near + 1], 0.0, 1.0, own_feedback, 0.0)
    _convert(path[near + 1 : far + 1], start, scale, feedback, np.float64(path[near]))
    _convert(path[far + 1 :], end, math.exp(own_feedback * path[far]), own_feedback, np.float64(path[far]))
    return True


@light_kernel
def _convert(path: Floats, start: float, scale: float, feedback: float, before_db: float) -> None:
    total, pia_db = start, before_db
    for gate in range(path.size):
        if path[gate] != total:
            total = float(path[gate])
            pia_db = before_db + _pia_db(scale * (total - start), feedback)
        path[gate] = pia_db


@kernel
def _pia_db(total_db: float, feedback: float) -> float:
    return -math.log(np.float32(max(1 - feedback * total_db, 1e-9))) / feedback if feedback > 0 else total_db


def no_constraints(rays: int) -> Floats:
    return np.zeros((rays, 4), np.float32)


def phase_constraints(
    phidp: Floats, dbz: Floats, is_liquid: Mask, gate_length_m: float, alpha_db_per_deg: float
) -> Floats:
    """Return for each ray a near gate, a far gate, and the least and the most loss between them in dB.

    `phidp` is unfolded and starts at 0. A row is all 0 if the ray has too little phase, or one that falls.
    """
    constraints, end_gates = no_constraints(len(phidp)), max(_END_GATES, round(_END_M / gate_length_m))
    usable = np.isfinite(phidp) & is_liquid
    is_rain = usable & (dbz >= _FAINTEST_DBZ)
    rain_stops = np.where(is_rain.any(axis=1), dbz.shape[1] - is_rain[:, ::-1].argmax(axis=1), 0)
    usable &= np.arange(dbz.shape[1]) < np.where(rain_stops, rain_stops + 2 * end_gates, 0)[:, None]
    counts, gates = np.count_nonzero(usable, axis=1), np.flatnonzero(usable)
    rays = np.flatnonzero(counts >= 2 * end_gates)
    stops = np.cumsum(counts)[rays, None]
    near, far = gates[stops - counts[rays, None] + np.arange(end_gates)], gates[stops + np.arange(-end_gates, 0)]
    # A start far below the system's offset is clutter, and would pass for a rise.
    rise_deg = np.median(phidp.take(far), axis=1) - np.maximum(np.median(phidp.take(near), axis=1), -_OFFSET_ERROR_DEG)
    rise_deg = _without_streaks(rise_deg, rays, dbz, is_liquid)
    losses_db = [alpha_db_per_deg * np.maximum(rise_deg + error, 0) for error in (-_NOISE_DEG, _NOISE_DEG)]
    constraints[rays] = np.column_stack([*(end[:, end_gates // 2] % phidp.shape[1] for end in (near, far)), *losses_db])
    constraints[rays[rise_deg < -_MOST_FALL_DEG]] = 0
    return constraints


def _without_streaks(rise_deg: Floats, rays: NDArray[np.intp], dbz: Floats, is_liquid: Mask) -> Floats:
    """Give a ray the rise of its neighbours if it stands out from them, although it holds no more rain."""
    around = np.arange(-_STREAK_REACH_RAYS, _STREAK_REACH_RAYS + 1)
    place = np.full(len(dbz), -1)
    place[rays] = np.arange(rays.size)
    neighbours = place[(rays[:, None] + around) % len(dbz)]
    # Where a neighbour has no phase, the ray's own is used in its place.
    neighbours = np.where(neighbours < 0, place[rays, None], neighbours)
    rain = np.nansum(np.exp(np.minimum(dbz[rays], 100) * np.float32(0.08 * np.log(10))), axis=1, where=is_liquid)
    usual_deg, excess = (
        np.median(rise_deg[neighbours], axis=1),
        np.maximum(rain / np.median(rain[neighbours], axis=1), 1),
    )
    is_streak = rise_deg > (np.maximum(usual_deg, 0) + _STREAK_DEG) * excess
    return np.asarray(np.where(is_streak, usual_deg * excess, rise_deg), np.float32)


def _run(volume: VolumeWork, settings: AttenuationSettings) -> None:
    site = volume.site
    assert site.band is not None
    ceiling_m = attenuating_below_m(volume.melting_layer) - volume.antenna_m
    largest = 0
    for work in volume.sweeps:
        is_liquid = gate_heights_m(work.sweep) <= ceiling_m
        largest = max(largest, _correct_sweep(work, volume, is_liquid, site.band, settings))
    volume.figures["max_attenuation_db"] = largest * PIA_STEP_DB
    lowest = volume.sweeps[0].is_extinguished
    volume.figures["extinguished_ratio"] = 0.0 if lowest is None else float(lowest.mean())


def _correct_sweep(
    work: SweepWork, volume: VolumeWork, is_liquid: Mask, band: Band, settings: AttenuationSettings
) -> int:
    """Return the largest correction, in steps."""
    gate_length_m, constraints = work.sweep.gate_length_m, None
    alpha = settings.alpha_db_per_deg or PHASE_LAWS[band][0]
    beta = PHASE_LAWS[band][1] if settings.beta_db_per_deg is None else settings.beta_db_per_deg
    if settings.method in ("auto", "phase") and "PHIDP" in work.moments:
        constraints = phase_constraints(work.moments["PHIDP"], work.dbz, is_liquid, gate_length_m, alpha)
    pia, is_lost, possible_db, is_weakened = correct_attenuation(
        work.dbz, gate_length_m, band, settings, is_liquid, constraints
    )
    work.pia = pia
    if constraints is not None and (zdr := _zdr_of(work)) is not None:
        work.moments["ZDR"] = zdr + pia * np.float32(PIA_STEP_DB * beta / alpha)
    largest, cap = int(pia[:, -1].max()), max(1, round(settings.max_db / PIA_STEP_DB))
    if work.flags is not None:
        if largest >= cap:
            work.flag(_CAPPED_BIT, pia >= cap)
        known_gates = np.where(is_lost, 0, work.sweep.gates)
        _stop_at_gaps(work.dbz, is_liquid, math.ceil(_GAP_M / gate_length_m), known_gates)
        if known_gates.min() < work.sweep.gates:
            work.flag(_UNKNOWN_BIT, np.arange(work.sweep.gates) >= known_gates[:, None])
    if is_weakened.any():
        remove_extinguished(work, volume, is_weakened, possible_db[is_weakened])
    if work.is_extinguished is not None:
        work.flag(_EXTINGUISHED_BIT, work.is_extinguished)
    return largest


def _zdr_of(work: SweepWork) -> Floats | None:
    if "ZDR" in work.moments:
        return work.moments["ZDR"]
    return work.sweep.moments["ZDR"].values() if "ZDR" in work.sweep.moments else None


@kernel_for((f4[:, ::1], b1[::1], i8, i8[::1]))
def _stop_at_gaps(dbz: Floats, is_liquid: Mask, gap_gates: int, known_gates: NDArray[np.int64]) -> None:
    """Shorten each ray's known part to the end of its first long gap that borders on heavy rain."""
    for ray in range(dbz.shape[0]):
        line, stop = dbz[ray], 0
        # A gap that is long enough cannot fall between these gates.
        for gate in range(0, known_gates[ray], gap_gates):
            if gate >= stop and math.isnan(line[gate]) and is_liquid[gate]:
                start = stop = gate
                while start > 0 and math.isnan(line[start - 1]):
                    start -= 1
                while stop < line.size and math.isnan(line[stop]):
                    stop += 1
                if stop - start >= gap_gates and stop < line.size:
                    before = line[start - 1] if start else line[stop]
                    if max(before, line[stop]) >= _GAP_DBZ:
                        known_gates[ray] = stop
                        break


def _lacks(volume: VolumeWork, settings: AttenuationSettings) -> str | None:
    if "attenuation" in volume.measured.steps_done:
        return "the data have been corrected already"
    if settings.method == "phase" and not any("PHIDP" in work.moments for work in volume.sweeps):
        return 'the method "phase" needs PHIDP and the step "phase"; "auto" does without'
    return None if volume.site.band else "the band is unknown; set band or wavelength_cm for the site"


STEPS = (
    Step(
        "attenuation",
        "correct",
        _run,
        settings=AttenuationSettings,
        # Eq. 9, k = (Z / 132250)^(1 / 1.2).
        presets={"lawr": {"method": "hitschfeld_bordan", "a": 5.4e-5, "b": 0.8333}},
        lacks=_lacks,
        flags={
            "attenuation_capped": _CAPPED_BIT,
            "attenuation_unknown": _UNKNOWN_BIT,
            "extinguished": _EXTINGUISHED_BIT,
        },
        figures={
            "max_attenuation_db": "Largest attenuation made up for.",
            "extinguished_ratio": "Share of the lowest sweep's gates that rain in front of them hides.",
        },
    ),
)
