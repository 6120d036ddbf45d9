"""Weigh the filters' evidence, call each gate weather, doubtful or removed, and take the removed ones out of the data.

Evidence is in per cent of what it takes to remove a gate. The filters' evidence adds up. Where rain can show the
same sign (`Step.ambiguous_sign`), it is first multiplied by the gate's weight, which `weight.py` finds.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from numba import b1, f4, i4, i8, u1, u4
from numpy.typing import NDArray
from pydantic import Field

from radard.geometry.sampling import matching_rays
from radard.model import Bytes, Floats, Mask
from radard.model.choices import either
from radard.model.kernel import kernel, kernel_for, light_kernel
from radard.model.options import AnyCase, Settings
from radard.quality.clutter.vertical import beam_above, clear_rise_deg
from radard.quality.clutter.weight import weigh
from radard.quality.step import BySweep, Step
from radard.quality.work import (
    DOUBTFUL,
    ENOUGH_TO_DOUBT,
    ENOUGH_TO_REMOVE,
    REMOVED,
    WEATHER,
    SweepWork,
    VolumeWork,
    gates_between,
)

_BLOCK = 1024
_NEAR_M, _PEAK_DBZ, _PEAK_DB = 25_000, 25, 3
_PEAK_SHARES = (0.004, 0.01)
"""Of the near gates: up to the first, a volume counts as filtered, and from the second as unfiltered."""
_CORE_DBZ, _MOST_DROP_DB = 35, 10
_RISE_M = (1000, 6000)


class VerdictSettings(Settings):
    rule: Annotated[Literal["sum", "any"], AnyCase] = Field(
        "sum",
        description="`sum` adds up the filters' evidence, weighted by what surrounds the gate. "
        "With `any`, one filter must be sure by itself.",
    )
    prefiltered: bool | None = Field(
        None,
        description="Whether the radar has filtered its clutter, so that it takes more evidence to remove a gate. "
        "Default: told from the echo near the radar.",
    )


def how_unfiltered(volume: VolumeWork, settings: VerdictSettings) -> float:
    """Return 1 for unfiltered data, and 0 for those that the radar has filtered.

    Unfiltered data also come under the name DBZH. They are recognised by strong peaks near the radar.
    """
    if settings.prefiltered is not None:
        return float(not settings.prefiltered)
    lowest = volume.sweeps[0]
    moments = lowest.sweep.moments
    if volume.measured.has_noise or ("TH" in moments and "DBZH" not in moments):
        return 1.0
    near = lowest.dbz[:, : np.count_nonzero(lowest.sweep.ranges_m < _NEAR_M)]
    is_peak = near[:, 1:-1] >= np.maximum(np.maximum(near[:, :-2], near[:, 2:]) + _PEAK_DB, _PEAK_DBZ)
    return float(np.interp(np.count_nonzero(is_peak) / max(is_peak.size, 1), _PEAK_SHARES, (0, 1)))


def summed_evidence(work: SweepWork, filters: Sequence[Step]) -> tuple[Bytes, list[Bytes]]:
    """Return the sum of the ambiguous evidence, which is yet to be weighted, and the other filters' evidence."""
    signs = {step.name: step.ambiguous_sign for step in filters}
    by_sign: dict[str | None, list[Bytes]] = {}
    for name, evidence in work.evidence.items():
        by_sign.setdefault(signs.get(name), []).append(evidence)
    certain = by_sign.pop(None, [])
    first, *others = [_strongest(alike) for alike in by_sign.values()] or [np.zeros(work.dbz.shape, np.uint8)]
    total = first.copy()
    for evidence in others:
        _add(total.reshape(-1), evidence.reshape(-1))
    return total, certain


def _weighted(work: SweepWork, volume: VolumeWork, ambiguous: Bytes, unfiltered: float) -> Bytes:
    """Return the ambiguous evidence times its weight. The sweeps above must not have been judged yet."""
    weighted = weigh(work, volume, ambiguous, unfiltered)
    to_remove = gates_between(weighted, ENOUGH_TO_REMOVE)
    is_core = _are_cores(work, volume.sweeps, to_remove, volume.site.assumed_beam_width_deg)
    weighted.put(to_remove[is_core], ENOUGH_TO_DOUBT)
    return weighted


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
    for upper in sweeps:
        if upper.sweep.elevation_deg - lower.elevation_deg >= clear_rise_deg(beam_width_deg):
            above = upper.dbz, matching_rays(upper.sweep, lower), *beam_above(lower, upper.sweep)[1:]
            if not _mark_cores(work.dbz, indices, strong, *above, is_core):
                break
    return is_core


@kernel_for((f4[:, ::1], i8[::1], i8[::1], f4[:, ::1], i8[::1], f4[::1], i4[::1], b1[::1]))
def _mark_cores(
    dbz: Floats,
    indices: NDArray[np.intp],
    strong: NDArray[np.intp],
    upper_dbz: Floats,
    upper_rays: NDArray[np.int64],
    rises_m: Floats,
    upper_gates: NDArray[np.int32],
    is_core: Mask,
) -> bool:
    """Return False if this beam is too high over all the gates, so that no higher one need be asked."""
    is_in_reach = False
    for place in strong:
        ray, gate = divmod(indices[place], dbz.shape[1])
        is_in_reach = is_in_reach or not rises_m[gate] > _RISE_M[1]
        if _RISE_M[0] <= rises_m[gate] <= _RISE_M[1]:
            is_core[place] |= upper_dbz[upper_rays[ray], upper_gates[gate]] >= dbz[ray, gate] - np.float32(
                _MOST_DROP_DB
            )
    return is_in_reach


def _flag_filters(work: SweepWork, filters: Sequence[Step], unweighted: Bytes, total: Bytes) -> None:
    """Flag a filter where it reached 50, or gave a quarter of the evidence against a doubtful or removed gate."""
    for step in filters:
        if work.flags is not None and step.name in work.evidence and step.name in step.flags:
            bit = np.uint32(1 << step.flags[step.name])
            own = work.evidence[step.name]
            _flag(work.flags.reshape(-1), bit, own.reshape(-1), unweighted.reshape(-1), total.reshape(-1))


def _count_removed(work: SweepWork, unweighted: Bytes, total: Bytes) -> dict[str, int]:
    """Return how many of the gates to be removed each filter had a part in, by the rule of the flags."""
    gates = gates_between(total, ENOUGH_TO_REMOVE)
    least = (np.minimum(unweighted.take(gates), ENOUGH_TO_REMOVE) + 3) // 4
    return {name: int(np.count_nonzero(own.take(gates) >= least)) for name, own in work.evidence.items()}


def judge(work: SweepWork, total: Bytes) -> None:
    """Give each gate its verdict. What clutter hid is unknown, so a removed gate becomes not observed."""
    _judge(total.reshape(-1), work.ensure_verdicts().reshape(-1), work.dbz.reshape(-1))


@kernel
def _add(total: Bytes, evidence: Bytes) -> None:
    for index in range(total.size):
        total[index] = min(np.uint16(total[index] + evidence[index]), np.uint16(255))


@kernel_for((u4[::1], u4, u1[::1], u1[::1], u1[::1]))
def _flag(flags: NDArray[np.uint32], bit: np.uint32, evidence: Bytes, unweighted: Bytes, total: Bytes) -> None:
    for index in range(flags.size):
        own, against = np.int32(evidence[index]), np.int32(unweighted[index])
        has_part = (total[index] >= ENOUGH_TO_DOUBT) & (4 * own >= min(against, np.int32(ENOUGH_TO_REMOVE)))
        flags[index] |= bit if has_part | (own >= ENOUGH_TO_DOUBT) else np.uint32(0)


@light_kernel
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
            line[index] = either(block[index] >= ENOUGH_TO_REMOVE, np.float32(np.nan), line[index])


def _run(filters: Sequence[Step], volume: VolumeWork, settings: VerdictSettings) -> Iterator[None]:
    unfiltered = how_unfiltered(volume, settings)
    for work in volume.sweeps:
        if work.evidence:
            if settings.rule == "any":
                unweighted = total = _strongest(work.evidence.values())
            else:
                unweighted, certain = summed_evidence(work, filters)
                total = _weighted(work, volume, unweighted, unfiltered)
                for evidence in certain:
                    _add(total.reshape(-1), evidence.reshape(-1))
                    _add(unweighted.reshape(-1), evidence.reshape(-1))
            _flag_filters(work, filters, unweighted, total)
            volume.removed_by.update(_count_removed(work, unweighted, total))
            judge(work, total)
            work.evidence.clear()
            work.weights = None
        yield


def verdict_step(filters: Sequence[Step]) -> Step:
    """Return the step that weighs the evidence of these filters."""
    return Step(
        "verdict",
        "clean",
        BySweep(functools.partial(_run, filters)),
        settings=VerdictSettings,
        # Lengfeld et al. 2014, section 3.2.2, remove what any one filter finds.
        presets={"lawr": {"rule": "any"}},
        is_vital=True,
        is_optional=False,
    )
