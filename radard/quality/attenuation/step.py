"""The attenuation step: choose the method, keep it below the freezing level, and flag what it could not do."""

import math

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import beam_height_m
from radard.geometry.melting_layer import attenuating_below_m
from radard.model import Band, Floats, Mask
from radard.model.kernel import kernel
from radard.quality.attenuation.anchors import phase_anchors
from radard.quality.attenuation.path import correct_attenuation
from radard.quality.attenuation.settings import PHASE_LAWS, AttenuationSettings, AttenuationTables
from radard.quality.step import FLAG_BITS, Step
from radard.quality.work import PIA_STEP_DB, SweepWork, VolumeWork

_GAP_M, _GAP_DBZ = 2000.0, 35.0
"""So long a stretch without data, in rain this heavy, can hide a loss that matters."""


def _run(volume: VolumeWork, tables: AttenuationTables) -> None:
    site = volume.volume.site
    assert site.band is not None
    ceiling_m = attenuating_below_m(volume.melting_layer) - volume.antenna_m
    largest = 0
    for work in volume.sweeps:
        is_liquid = beam_height_m(work.sweep.ranges_m, work.sweep.elevation_deg) <= ceiling_m
        largest = max(largest, _correct_sweep(work, is_liquid, site.band, tables.attenuation))
    volume.figures["max_attenuation_db"] = largest * PIA_STEP_DB


def _correct_sweep(work: SweepWork, is_liquid: Mask, band: Band, settings: AttenuationSettings) -> int:
    """Return the largest correction, in steps."""
    gate_length_m, anchors = work.sweep.gate_length_m, None
    alpha = settings.alpha_db_per_deg or PHASE_LAWS[band][0]
    beta = PHASE_LAWS[band][1] if settings.beta_db_per_deg is None else settings.beta_db_per_deg
    if settings.method in ("auto", "phase") and "PHIDP" in work.moments:
        anchors = phase_anchors(work.moments["PHIDP"], work.dbz, is_liquid, gate_length_m, alpha)
    pia, is_lost = correct_attenuation(work.dbz, gate_length_m, band, settings, is_liquid, anchors)
    work.pia = pia
    if anchors is not None and (zdr := _zdr_of(work)) is not None:
        work.moments["ZDR"] = zdr + pia * np.float32(PIA_STEP_DB * beta / alpha)
    largest, cap = int(pia[:, -1].max()), max(1, round(settings.max_db / PIA_STEP_DB))
    if work.flags is not None:
        if largest >= cap:
            work.flag(FLAG_BITS["attenuation_capped"], pia >= cap)
        known_gates = np.where(is_lost, 0, work.sweep.gates)
        _stop_at_gaps(work.dbz, is_liquid, math.ceil(_GAP_M / gate_length_m), known_gates)
        if known_gates.min() < work.sweep.gates:
            work.flag(FLAG_BITS["attenuation_unknown"], np.arange(work.sweep.gates) >= known_gates[:, None])
    return largest


def _zdr_of(work: SweepWork) -> Floats | None:
    if "ZDR" in work.moments:
        return work.moments["ZDR"]
    return work.sweep.moments["ZDR"].values() if "ZDR" in work.sweep.moments else None


@kernel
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


def _lacks(volume: VolumeWork, tables: AttenuationTables) -> str | None:
    if "attenuation" in volume.volume.steps_done:
        return "the data have been corrected already"
    if tables.attenuation.method == "phase" and not any("PHIDP" in work.moments for work in volume.sweeps):
        return 'the method "phase" needs PHIDP and the step "phase"; "auto" does without'
    return None if volume.volume.site.band else "the band is unknown; set band or wavelength_cm for the site"


STEPS = (
    Step("attenuation", "correct", _run, _lacks, figures={"max_attenuation_db": "Largest attenuation made up for."}),
)
