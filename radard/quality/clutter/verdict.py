"""From the filters' evidence to a verdict on each gate, and from the verdict to the data.

Evidence is in per cent of what it takes to remove a gate. Rain often shows one mark of clutter and seldom several,
so each filter's threshold is high, and their evidence adds up.
"""

import functools
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import AnyCase, Settings
from radard.quality.clutter.cores import are_cores
from radard.quality.step import FLAG_BITS
from radard.quality.work import DOUBTFUL, REMOVED, WEATHER, SweepWork, VolumeWork

ENOUGH_TO_DOUBT, ENOUGH_TO_REMOVE = 50, 100

_ROUGHNESS = ("texture", "tdbz")
"""Two measures of one thing, which counts once."""
_CIRCUMSTANTIAL = (*_ROUGHNESS, "spin", "gradient")
"""What rain can show too, and so weighs less where clutter is unlikely, and never removes a storm core."""
_BLOCK = 1024
_FILTERED_WEIGHT = 0.6
_NEAR_M, _PEAK_DBZ, _PEAK_DB = 25_000, 25, 3
_PEAK_SHARES = (0.004, 0.01)
"""Of the near gates: up to the first, a volume counts as filtered, and from the second as unfiltered."""


class VerdictSettings(Settings):
    rule: Annotated[Literal["sum", "any"], AnyCase] = Field(
        "sum", description="`sum` adds up the filters' evidence. With `any`, one filter must be sure by itself."
    )
    prefiltered: bool | None = Field(
        None,
        description="Whether the radar has filtered its clutter, so that it takes more evidence to remove a gate. "
        "Default: told from the echo near the radar.",
    )


def circumstantial_weight(volume: VolumeWork, settings: VerdictSettings) -> float:
    """Return 1 for unfiltered data, and less for those that the radar has filtered.

    Unfiltered data also come under the name DBZH. They give themselves away by strong peaks near the radar.
    """
    if settings.prefiltered is not None:
        return _FILTERED_WEIGHT if settings.prefiltered else 1.0
    lowest = volume.sweeps[0]
    moments = lowest.sweep.moments
    if settings.rule == "any" or volume.volume.has_noise or ("TH" in moments and "DBZH" not in moments):
        return 1.0
    near = lowest.dbz[:, : np.count_nonzero(lowest.sweep.ranges_m < _NEAR_M)]
    is_peak = near[:, 1:-1] >= np.maximum(np.maximum(near[:, :-2], near[:, 2:]) + _PEAK_DB, _PEAK_DBZ)
    return float(np.interp(np.count_nonzero(is_peak) / max(is_peak.size, 1), _PEAK_SHARES, (_FILTERED_WEIGHT, 1)))


def combine(work: SweepWork, volume: VolumeWork, weight: float, settings: VerdictSettings) -> Bytes:
    """Return all that is held against each gate. The sweeps above must not have been judged yet."""
    evidence = work.evidence
    if settings.rule == "any":
        return np.ascontiguousarray(functools.reduce(np.maximum, evidence.values()))
    circumstantial = [evidence[name] for name in _CIRCUMSTANTIAL if name in evidence and name not in _ROUGHNESS]
    if rough := [evidence[name] for name in _ROUGHNESS if name in evidence]:
        circumstantial.append(functools.reduce(np.maximum, rough))
    total = np.zeros(work.dbz.shape, np.uint8)
    for each in circumstantial:
        _add(total.reshape(-1), each.reshape(-1), np.uint16(round(256 * weight)))
    condemned = np.flatnonzero(total >= ENOUGH_TO_REMOVE)
    is_core = are_cores(work, volume.sweeps, condemned, volume.volume.site.assumed_beam_width_deg)
    total.put(condemned[is_core], ENOUGH_TO_DOUBT)
    for name in evidence.keys() - _CIRCUMSTANTIAL:
        _add(total.reshape(-1), evidence[name].reshape(-1), np.uint16(256))
    return total


def judge(work: SweepWork, total: Bytes) -> None:
    """Remove the gates with enough against them. What the clutter hid is unknown, so they become not observed.

    A filter is flagged where it is doubtful by itself, or brought a quarter of what made a gate doubtful or removed.
    """
    if work.flags is not None:
        for name, evidence in work.evidence.items():
            bit = np.uint32(1 << FLAG_BITS[name])
            _flag(work.flags.reshape(-1), bit, evidence.reshape(-1), total.reshape(-1))
    _judge(total.reshape(-1), verdicts_of(work).reshape(-1), work.dbz.reshape(-1))


def remove(work: SweepWork, indices: NDArray[np.intp], replacements: Floats) -> None:
    """Remove the gates with these flat indices."""
    verdicts_of(work).put(indices, REMOVED)
    work.dbz.put(indices, replacements)


def verdicts_of(work: SweepWork) -> Bytes:
    if work.verdicts is None:
        work.verdicts = np.full(work.dbz.shape, WEATHER, np.uint8)
    return work.verdicts


@kernel
def _add(total: Bytes, evidence: Bytes, weight_256ths: np.uint16) -> None:
    for index in range(total.size):
        weighted = np.uint16(np.uint16(evidence[index] * weight_256ths) >> 8)
        total[index] = min(np.uint16(total[index] + weighted), np.uint16(255))


@kernel
def _flag(flags: NDArray[np.uint32], bit: np.uint32, evidence: Bytes, total: Bytes) -> None:
    for index in range(flags.size):
        own, against = np.int32(evidence[index]), np.int32(total[index])
        has_part = (against >= ENOUGH_TO_DOUBT) & (4 * own >= min(against, np.int32(ENOUGH_TO_REMOVE)))
        flags[index] |= bit if has_part | (own >= ENOUGH_TO_DOUBT) else np.uint32(0)


@kernel
def _judge(total: Bytes, verdicts: Bytes, dbz: Floats) -> None:
    for index in range(total.size):
        against = total[index]
        verdict = REMOVED if against >= ENOUGH_TO_REMOVE else DOUBTFUL if against >= ENOUGH_TO_DOUBT else WEATHER
        verdicts[index] = min(verdicts[index], np.uint8(verdict))
    for start in range(0, total.size, _BLOCK):
        # Most blocks have nothing to remove, and their reflectivity is never fetched.
        block, line, most = total[start : start + _BLOCK], dbz[start:], np.uint8(0)
        for index in range(block.size):
            most = max(most, block[index])
        for index in range(block.size if most >= ENOUGH_TO_REMOVE else 0):
            line[index] = np.float32(np.nan) if block[index] >= ENOUGH_TO_REMOVE else line[index]
