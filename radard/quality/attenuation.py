"""Make up for what rain takes from the beam, from reflectivity alone.

Rain attenuates by k = a Z^b dB/km each way. Both methods start from S, twice the sum of k along the ray
with Z as measured, so a correction never feeds on itself:

- iterative (Picciotti et al. 2018, section 2.3): PIA = S. It errs low and is always stable.
- hitschfeld_bordan (Lengfeld et al. 2014, eq. 10): PIA = -(10 / b) log10(1 - 0.1 ln(10) b S). It is exact for
  a calibrated radar, and diverges for one that reads high: hence the cap.
"""

import functools
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Band, Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import AnyCase, Settings
from radard.quality.step import FLAG_BITS, Step
from radard.quality.work import PIA_STEP_DB, VolumeWork

LAWS: dict[Band, tuple[float, float]] = {"X": (1.064e-4, 0.800), "C": (4.32e-5, 0.744), "S": (1.09e-5, 0.625)}
"""a and b: at X and C band as in BALTRAD RAVE, at S band from a law in rain rate."""

_TABLE_STEPS_PER_DB = 20


class AttenuationSettings(Settings):
    method: Annotated[Literal["auto", "iterative", "hitschfeld_bordan"], AnyCase] = Field(
        "auto", description="`auto` takes `hitschfeld_bordan` at X band and `iterative` at C and S band."
    )
    a: PositiveFloat | None = Field(None, description="The factor in k = a Z^b, dB/km one way. Default: by band.")
    b: float | None = Field(None, gt=0, le=1.5, description="The exponent in k = a Z^b. Default: by band.")
    max_db: float = Field(10.0, gt=0, le=25, description="The most that is added to a gate.")
    max_dbz: float = Field(59.0, ge=30, le=100, description="No gate is raised above this, or attenuates more than it.")


def correct_attenuation(dbz: Floats, gate_length_m: float, band: Band, settings: AttenuationSettings) -> Bytes:
    """Raise the reflectivity in place, and return the two-way attenuation in steps of `PIA_STEP_DB`.

    It is never negative and never falls along a ray. Gates without a value add nothing and stay as they are.
    """
    a, b = settings.a or LAWS[band][0], settings.b or LAWS[band][1]
    is_closed_form = settings.method == "hitschfeld_bordan" or (settings.method == "auto" and band == "X")
    losses = _losses_db(2 * a * gate_length_m / 1000, b, settings.max_dbz)
    feedback = 0.1 * math.log(10) * b if is_closed_form else 0.0
    pia = np.empty(dbz.shape, np.uint8)
    _correct(dbz, losses, np.float32(feedback), np.float32(settings.max_db), np.float32(settings.max_dbz), pia)
    return pia


@functools.lru_cache(maxsize=64)
def _losses_db(factor: float, b: float, max_dbz: float) -> Floats:
    """Return the two-way loss in one gate, from 0 dBZ (where it is nil) up."""
    dbz = np.arange(max_dbz * _TABLE_STEPS_PER_DB + 1) / _TABLE_STEPS_PER_DB
    return np.where(dbz > 0, factor * 10 ** (b * dbz / 10), 0).astype(np.float32)


@kernel
def _correct(
    dbz: Floats, losses: Floats, feedback: np.float32, max_db: np.float32, max_dbz: np.float32, pia: Bytes
) -> None:
    gates = dbz.shape[1]
    entries, path = np.empty(gates, np.uint32), np.empty(gates, np.float32)
    zero, half = np.float32(0), np.float32(0.5)
    # Separate passes, so that all but the running sum compile to vector instructions.
    for ray in range(dbz.shape[0]):
        line, steps = dbz[ray], pia[ray]
        for gate in range(gates):
            bounded = min(line[gate], max_dbz) if line[gate] > zero else zero
            entries[gate] = np.int32(bounded * np.float32(_TABLE_STEPS_PER_DB) + half)
        total = zero
        for gate in range(gates):
            loss = losses[entries[gate]]
            path[gate] = total + half * loss
            total += loss
        if feedback > 0:
            _apply_feedback(path, feedback)
        for gate in range(gates):
            added = min(path[gate], max_db)
            steps[gate] = np.int32(added * np.float32(1 / PIA_STEP_DB) + half)
            line[gate] = min(line[gate] + added, max_dbz) if line[gate] < max_dbz else line[gate]


@kernel
def _apply_feedback(path: Floats, feedback: np.float32) -> None:
    total, pia = np.float32(0), np.float32(0)
    for gate in range(path.size):
        if path[gate] != total:
            total = path[gate]
            pia = -np.log(max(np.float32(1) - feedback * total, np.float32(1e-9))) / feedback
        path[gate] = pia


class AttenuationTables(Settings):
    attenuation: AttenuationSettings = AttenuationSettings()


def _run(volume: VolumeWork, settings: AttenuationTables) -> None:
    band, largest = volume.volume.site.band, 0
    assert band is not None
    for work in volume.sweeps:
        work.pia = correct_attenuation(work.dbz, work.sweep.gate_length_m, band, settings.attenuation)
        work.flag(FLAG_BITS["attenuation_capped"], work.pia >= round(settings.attenuation.max_db / PIA_STEP_DB))
        largest = max(largest, int(work.pia[:, -1].max()))
    volume.figures["max_attenuation_db"] = largest * PIA_STEP_DB


def _lacks(volume: VolumeWork, _: AttenuationTables) -> str | None:
    if "attenuation" in volume.volume.steps_done:
        return "the data have been corrected already"
    return None if volume.volume.site.band else "the band is unknown; set band or wavelength_cm for the site"


STEPS = (
    Step("attenuation", "correct", _run, _lacks, figures={"max_attenuation_db": "Largest attenuation made up for."}),
)
