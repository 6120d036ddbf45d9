"""The dual-polarisation steps. Those that average along the ray wait until the clutter is gone."""

import statistics
from collections.abc import Callable
from datetime import timedelta

import numpy as np

from radard.geometry.beam import beam_height_m
from radard.model import NO_ECHO, Floats, Mask, Moment
from radard.model.options import Settings
from radard.quality.polarimetry.bayes import LESSON, BayesSettings
from radard.quality.polarimetry.evidence import bayes_evidence
from radard.quality.polarimetry.measured import NAMES, moment_of, only_at, read_phase, signal_to_noise_db, with_dry_sky
from radard.quality.polarimetry.phase import (
    PhaseSettings,
    Rays,
    find_offset_deg,
    find_sign,
    process_phase,
    steady_phase,
)
from radard.quality.polarimetry.rhohv import RhohvSettings, compensate_noise, share_of_noise_left
from radard.quality.polarimetry.zdr import ZdrSettings, estimate_bias_db, light_rain, smooth_zdr
from radard.quality.step import Step
from radard.quality.work import REMOVED, SweepWork, VolumeWork

_BIAS_SCANS, _BIAS_VALID = 24, timedelta(days=30)
_BIAS_STEEPEST_DEG = 10
_BIAS_NEAREST_M = 8000
"""Nearer than this, the two receivers of some radars have not recovered equally from the pulse."""
_BELOW_MELTING_M = 200
"""A margin below the melting layer. Wet snow is farthest from round at its bottom, which a lower beam grazes."""


class PolarimetryTables(Settings):
    rhohv: RhohvSettings = RhohvSettings()
    bayes: BayesSettings = BayesSettings()
    phase: PhaseSettings = PhaseSettings()
    zdr: ZdrSettings = ZdrSettings()


def _rhohv(volume: VolumeWork, tables: PolarimetryTables) -> None:
    noise_dbz = tables.rhohv.noise_dbz
    for work, moment in _having(volume, "RHOHV"):
        rhohv, snr_db = moment.values(), signal_to_noise_db(work.sweep, work.dbz, noise_dbz)
        compensate_noise(rhohv, snr_db, share_of_noise_left(rhohv, snr_db) if noise_dbz is None else 1.0)
        work.moments["RHOHV"] = rhohv


def _bayes(volume: VolumeWork, tables: PolarimetryTables) -> None:
    lesson = volume.memory.learned(LESSON)
    for work in volume.sweeps:
        if any(moment_of(work.sweep, quantity) for quantity in NAMES):
            work.evidence["bayes"] = bayes_evidence(work.sweep, work.dbz, lesson, tables.bayes)


def _phase(volume: VolumeWork, tables: PolarimetryTables) -> None:
    settings, sweeps = tables.phase, {}
    for work, moment in _having(volume, "PHIDP"):
        candidates = _own_echo(work)
        if (rhohv := _correlation(work)) is not None:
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


def _zdr(volume: VolumeWork, tables: PolarimetryTables) -> None:
    sweeps = {work: only_at(_own_echo(work), moment.values()) for work, moment in _having(volume, "ZDR")}
    bias_db = _running_bias_db(volume, sweeps) if tables.zdr.bias_db is None else tables.zdr.bias_db
    for work, zdr in sweeps.items():
        work.moments["ZDR"] = with_dry_sky(smooth_zdr(zdr, tables.zdr.window_gates) - (bias_db or 0.0), work.dbz)
    if bias_db is not None:
        volume.figures["zdr_bias_db"] = bias_db


def _running_bias_db(volume: VolumeWork, sweeps: dict[SweepWork, Floats]) -> float | None:
    """Return the median of the bias in this scan and in the last ones that had light rain."""
    samples = [np.empty(0, np.float32)]
    for work, zdr in sweeps.items():
        if work.sweep.elevation_deg <= _BIAS_STEEPEST_DEG and (rhohv := _correlation(work)) is not None:
            gates = light_rain(work.dbz, rhohv, work.moments.get("PHIDP")) & (work.sweep.ranges_m >= _BIAS_NEAREST_M)
            if layer := volume.melting_layer:
                heights_m = volume.antenna_m + beam_height_m(work.sweep.ranges_m, work.sweep.elevation_deg)
                gates &= (heights_m < layer.bottom_m - _BELOW_MELTING_M) | (heights_m >= layer.top_m)
            samples.append(zdr[gates])
    biases = [float(record["bias_db"]) for _, record in volume.memory.recall("zdr", _BIAS_SCANS, _BIAS_VALID)]
    if (bias_db := estimate_bias_db(np.concatenate(samples))) is not None:
        volume.memory.keep("zdr", {"bias_db": np.array(bias_db)}, _BIAS_SCANS)
        biases.append(bias_db)
    return statistics.median(biases) if biases else None


def _having(volume: VolumeWork, quantity: str) -> list[tuple[SweepWork, Moment]]:
    return [(work, moment) for work in volume.sweeps if (moment := moment_of(work.sweep, quantity))]


def _own_echo(work: SweepWork) -> Mask:
    """Leave out removed gates, even if their reflectivity has been filled in: their other moments are the clutter's."""
    has_echo: Mask = work.dbz > NO_ECHO
    return has_echo if work.verdicts is None else has_echo & (work.verdicts != REMOVED)


def _correlation(work: SweepWork) -> Floats | None:
    if "RHOHV" in work.moments:
        return work.moments["RHOHV"]
    return moment.values() if (moment := moment_of(work.sweep, "RHOHV")) else None


def _lacks(name: str, *any_of: str) -> Callable[[VolumeWork, object], str | None]:
    def reason(volume: VolumeWork, _: object) -> str | None:
        if name in volume.volume.steps_done:
            return "the data have been through this step already"
        return None if any(_having(volume, each) for each in any_of) else f"the site sends no {' or '.join(any_of)}"

    return reason


STEPS = (
    Step("rhohv", "clean", _rhohv, _lacks("rhohv", "RHOHV"), quantities=("RHOHV", "SNRH")),
    Step("bayes", "clean", _bayes, _lacks("bayes", *NAMES), quantities=("ZDR", *NAMES["PHIDP"], "RHOHV", "SNRH")),
    Step(
        "phase",
        "correct",
        _phase,
        _lacks("phase", "PHIDP"),
        quantities=(*NAMES["PHIDP"], "RHOHV"),
        figures={"phase_offset_deg": "The differential phase that the radar reads before any rain."},
    ),
    Step(
        "zdr",
        "correct",
        _zdr,
        _lacks("zdr", "ZDR"),
        quantities=("ZDR", "RHOHV"),
        figures={"zdr_bias_db": "The bias taken off the differential reflectivity."},
    ),
)
