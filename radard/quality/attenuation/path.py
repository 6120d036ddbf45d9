"""The two-way path attenuation (PIA) along each ray.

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
from typing import NamedTuple

import numpy as np

from radard.model import Band, Bytes, Floats, Mask
from radard.model.kernel import kernel
from radard.quality.attenuation.anchors import no_anchors
from radard.quality.attenuation.settings import LAWS, AttenuationSettings
from radard.quality.work import PIA_STEP_DB

_TABLE_STEPS_PER_DB = 20
_MOST_SCALE = 20.0
"""A phase that claims more than this times what the echo explains is not from rain. It allows for 16 dB or more of
blockage, wet radome and miscalibration."""
_NOTABLE_DB = 1.0


class Correction(NamedTuple):
    pia: Bytes
    """In steps of `PIA_STEP_DB`. It is never negative and never falls along a ray."""
    is_lost: Mask
    """For each ray, whether it was left as measured although its rain attenuates."""


def correct_attenuation(
    dbz: Floats,
    gate_length_m: float,
    band: Band,
    settings: AttenuationSettings,
    is_liquid: Mask | None = None,
    anchors: Floats | None = None,
) -> Correction:
    """Raise the reflectivity in place. Gates without a value add nothing and stay as they are.

    Only the ranges that `is_liquid` marks attenuate. `anchors` are those of `phase_anchors`.
    """
    a, b = settings.a or LAWS[band][0], settings.b or LAWS[band][1]
    is_closed_form = settings.method == "hitschfeld_bordan" or (settings.method != "iterative" and band == "X")
    rays, gates = dbz.shape
    ceilings = np.where(np.ones(gates, np.bool_) if is_liquid is None else is_liquid, settings.max_dbz, 0)
    found = Correction(np.empty(dbz.shape, np.uint8), np.zeros(rays, np.bool_))
    _correct(
        dbz,
        _losses_db(2 * a * gate_length_m / 1000, b, settings.max_dbz),
        ceilings.astype(np.float32),
        no_anchors(rays) if anchors is None else anchors,
        0.1 * math.log(10) * b,
        is_closed_form,
        settings.method == "phase",
        np.float32(settings.max_db),
        np.float32(settings.max_dbz),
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
    anchors: Floats,
    feedback: float,
    is_closed_form: bool,
    needs_phase: bool,
    max_db: np.float32,
    max_dbz: np.float32,
    pia: Bytes,
    is_lost: Mask,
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
        for gate in range(liquid):
            bounded = min(line[gate], ceilings[gate]) if line[gate] > zero else zero
            entries[gate] = np.int32(bounded * np.float32(_TABLE_STEPS_PER_DB) + half)
        total = zero
        for gate in range(liquid):
            loss = losses[entries[gate]]
            path[gate] = total + half * loss
            total += loss
        frozen = path[liquid:]
        for gate in range(frozen.size):
            frozen[gate] = total
        most_db = max_db
        if not _follow_phase(path, anchors[ray], feedback, own_feedback):
            if needs_phase:
                most_db, is_lost[ray] = zero, total >= _NOTABLE_DB
            elif is_closed_form:
                _convert(path, 0.0, 1.0, feedback, 0.0)
        for gate in range(gates):
            added = min(path[gate], most_db)
            steps[gate] = np.int32(added * np.float32(1 / PIA_STEP_DB) + half)
            line[gate] = min(line[gate] + added, max_dbz) if line[gate] < max_dbz else line[gate]


@kernel
def _follow_phase(path: Floats, anchors: Floats, feedback: float, own_feedback: float) -> bool:
    """Turn S into PIA, if the phase is usable. Outside its stretch, and within its noise, reflectivity decides."""
    near, far = int(anchors[0]), int(anchors[1])
    if far <= near:
        return False
    start, end = np.float64(path[near]), np.float64(path[far])
    loss_db = min(max(_pia_db(end - start, own_feedback), anchors[2]), anchors[3])
    scale = -math.expm1(-feedback * loss_db) / (feedback * max(end - start, 1e-9))
    if scale > _MOST_SCALE:
        return False
    _convert(path[: near + 1], 0.0, 1.0, own_feedback, 0.0)
    _convert(path[near + 1 : far + 1], start, scale, feedback, np.float64(path[near]))
    _convert(path[far + 1 :], end, math.exp(own_feedback * path[far]), own_feedback, np.float64(path[far]))
    return True


@kernel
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
