"""Weigh the filters' evidence, call each gate weather, doubtful or removed, and take the removed ones out of the data.

Evidence is in per cent of what it takes to remove a gate. Rain often shows one sign of clutter and seldom several,
so each filter's threshold is high, and their evidence adds up. Each filter declares how its evidence is weighed:
see `Step.ambiguous_sign`.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.sampling import beam_over, rays_at
from radard.model import Bytes, Floats, Mask
from radard.model.kernel import kernel
from radard.model.options import AnyCase, Settings
from radard.quality.clutter.vertical import clear_rise_deg
from radard.quality.step import Step
from radard.quality.work import DOUBTFUL, ENOUGH_TO_DOUBT, ENOUGH_TO_REMOVE, REMOVED, WEATHER, SweepWork, VolumeWork

_BLOCK = 1024
_FILTERED_WEIGHT = 0.6
_NEAR_M, _PEAK_DBZ, _PEAK_DB = 25_000, 25, 3
_PEAK_SHARES = (0.004, 0.01)
"""Of the near gates: up to the first, a volume counts as filtered, and from the second as unfiltered."""
_CORE_DBZ, _MOST_DROP_DB = 35, 10
_RISE_M = (1000, 6000)


class VerdictSettings(Settings):
    rule: Annotated[Literal["sum", "any"], AnyCase] = Field(
        "sum", description="`sum` adds up the filters' evidence. With `any`, one filter must be sure by itself."
    )
    prefiltered: bool | None = Field(
        None,
        description="Whether the radar has filtered its clutter, so that it takes more evidence to remove a gate. "
        "Default: told from the echo near the radar.",
    )


def _ambiguous_weight(volume: VolumeWork, settings: VerdictSettings) -> float:
    """Return the weight of ambiguous evidence: 1 in unfiltered data, and less in those that the radar has filtered.

    Unfiltered data also come under the name DBZH. They are recognised by strong peaks near the radar.
    """
    if settings.prefiltered is not None:
        return _FILTERED_WEIGHT if settings.prefiltered else 1.0
    lowest = volume.sweeps[0]
    moments = lowest.sweep.moments
    if settings.rule == "any" or volume.measured.has_noise or ("TH" in moments and "DBZH" not in moments):
        return 1.0
    near = lowest.dbz[:, : np.count_nonzero(lowest.sweep.ranges_m < _NEAR_M)]
    is_peak = near[:, 1:-1] >= np.maximum(np.maximum(near[:, :-2], near[:, 2:]) + _PEAK_DB, _PEAK_DBZ)
    return float(np.interp(np.count_nonzero(is_peak) / max(is_peak.size, 1), _PEAK_SHARES, (_FILTERED_WEIGHT, 1)))


def _total_evidence(work: SweepWork, volume: VolumeWork, filters: Sequence[Step], ambiguous_weight: float) -> Bytes:
    """Return the weighted sum of the evidence at each gate. The sweeps above must not have been judged yet."""
    signs = {step.name: step.ambiguous_sign for step in filters}
    by_sign: dict[str | None, list[Bytes]] = {}
    for name, evidence in work.evidence.items():
        by_sign.setdefault(signs.get(name), []).append(evidence)
    unambiguous, total = by_sign.pop(None, []), np.zeros(work.dbz.shape, np.uint8)
    for alike in by_sign.values():
        _add(total.reshape(-1), _strongest(alike).reshape(-1), np.uint16(round(256 * ambiguous_weight)))
    to_remove = np.flatnonzero(total >= ENOUGH_TO_REMOVE)
    is_core = _are_cores(work, volume.sweeps, to_remove, volume.site.assumed_beam_width_deg)
    total.put(to_remove[is_core], ENOUGH_TO_DOUBT)
    for evidence in unambiguous:
        _add(total.reshape(-1), evidence.reshape(-1), np.uint16(256))
    return total


def _strongest(evidence: Iterable[Bytes]) -> Bytes:
    return np.ascontiguousarray(functools.reduce(np.maximum, evidence))


def _are_cores(work: SweepWork, sweeps: Sequence[SweepWork], indices: NDArray[np.intp], beam_width_deg: float) -> Mask:
    """Say of each gate, given by its flat index, whether it is a storm core: strong, and nearly as strong well above.

    Where gates are long a core can be as sharp as clutter, but clutter does not reach upwards.
    Well above is a kilometre or more, in a sweep whose main lobe has left whatever ground this one sees.
    """
    is_core, lower = np.zeros(len(indices), np.bool_), work.sweep
    if not len(strong := np.flatnonzero(work.dbz.take(indices) >= _CORE_DBZ)):
        return is_core
    rays, gates = np.divmod(indices[strong], lower.gates)
    least_dbz = work.dbz[rays, gates] - _MOST_DROP_DB
    distances_m = ground_distance_m(lower.ranges_m, lower.elevation_deg)
    heights_m = beam_height_m(lower.ranges_m, lower.elevation_deg)
    for upper in sweeps:
        if upper.sweep.elevation_deg - lower.elevation_deg < clear_rise_deg(beam_width_deg):
            continue
        beam = beam_over(upper.sweep, distances_m)
        rise_m = beam.heights_m - heights_m
        if rise_m[gates].min() > _RISE_M[1]:
            break
        is_well_above = beam.is_covered & (rise_m >= _RISE_M[0]) & (rise_m <= _RISE_M[1])
        above_dbz = upper.dbz[rays_at(upper.sweep, lower.azimuths_deg)[rays], beam.gates[gates]]
        is_core[strong] |= is_well_above[gates] & (above_dbz >= least_dbz)
    return is_core


def _flag_filters(work: SweepWork, filters: Sequence[Step], total: Bytes) -> None:
    """Flag a filter where it alone makes a gate doubtful, or gave a quarter of what made it doubtful or removed."""
    for step in filters:
        if work.flags is not None and step.name in work.evidence and step.name in step.flags:
            bit = np.uint32(1 << step.flags[step.name])
            _flag(work.flags.reshape(-1), bit, work.evidence[step.name].reshape(-1), total.reshape(-1))


def judge(work: SweepWork, total: Bytes) -> None:
    """Give each gate its verdict. What clutter hid is unknown, so a removed gate becomes not observed."""
    _judge(total.reshape(-1), work.ensure_verdicts().reshape(-1), work.dbz.reshape(-1))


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


def _run(filters: Sequence[Step], volume: VolumeWork, settings: VerdictSettings) -> None:
    if with_evidence := [work for work in volume.sweeps if work.evidence]:
        weight = _ambiguous_weight(volume, settings)
        for work in with_evidence:
            is_sum = settings.rule == "sum"
            total = _total_evidence(work, volume, filters, weight) if is_sum else _strongest(work.evidence.values())
            _flag_filters(work, filters, total)
            judge(work, total)
            work.evidence.clear()


def verdict_step(filters: Sequence[Step]) -> Step:
    """Return the step that weighs the evidence of these filters."""
    return Step(
        "verdict",
        "clean",
        functools.partial(_run, filters),
        settings=VerdictSettings,
        # Lengfeld et al. 2014, section 3.2.2, remove what any one filter finds.
        presets={"lawr": {"rule": "any"}},
        is_vital=True,
        is_optional=False,
    )
