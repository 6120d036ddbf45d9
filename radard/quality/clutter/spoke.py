"""Spokes: the steady power of a radio link or of the sun, over one or several rays.

The radar takes that power for an echo and corrects it for range, so a spoke has three signs that rain lacks:
dBZ - 20 log10(r) is the same all along it, it is narrow, and it mostly runs to the end of the ray.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats, Mask, Sweep
from radard.model.kernel import kernel, light_kernel
from radard.model.options import Settings
from radard.quality.step import BySweep, Step
from radard.quality.work import ENOUGH_TO_REMOVE, VolumeWork

_SAMPLES = 100
"""Gates looked at in each ray to find the spokes."""
_DOMINANT_DB = 4.0
"""Once a spoke is found, a gate that stands so far above both sides holds more of it than of rain."""
_SCATTER_DB = 4.0
"""How far most of a spoke's gates lie from its median power."""
_MAX_TILT_DB = 3.0
"""Between the inner and the outer half. Even rain that fills more than half of a ray tilts by more."""
_MIN_GATES = 8
_BURST_SHARE = 0.5
_MIN_STRETCH = 0.3
"""Of the ray. Over less, a constant power cannot be told from a constant reflectivity."""


class SpokeSettings(Settings):
    max_width_deg: float = Field(8.0, gt=0, le=45, description="The widest spoke that is removed in full.")
    step_db: PositiveFloat = Field(10.0, description="How far a spoke must stand above both sides to be found.")
    share: float = Field(0.15, ge=0.05, le=1, description="The share of a ray that must stand out at one power.")


def spoke_evidence(sweep: Sweep, dbz: Floats, settings: SpokeSettings) -> Bytes:
    """Return 100 for the gates that a spoke dominates. Rain that is stronger, or as strong beside it, stays."""
    evidence = np.zeros(dbz.shape, np.uint8)
    reach = min(max(2, round(settings.max_width_deg * sweep.rays / 360)), 255)
    gain_db = (20 * np.log10(np.maximum(sweep.ranges_m, 1) / 1000)).astype(np.float32)
    for ray, top_db in _find_spokes(dbz, gain_db, reach, settings).items():
        # The flanks of a spoke are too broken to be found by themselves.
        rays = np.arange(ray - 1, ray + 2) % sweep.rays
        stands_out = _clearance(dbz, rays, reach, min(settings.step_db, _DOMINANT_DB)) > reach // 8
        evidence[rays] |= (stands_out & (dbz[rays] - gain_db <= top_db)) * np.uint8(ENOUGH_TO_REMOVE)
    return evidence


def _find_spokes(dbz: Floats, gain_db: Floats, reach: int, settings: SpokeSettings) -> dict[int, float]:
    """Return the rays that hold a spoke, each with the greatest power that it explains."""
    rays, stride = len(dbz), max(1, dbz.shape[1] // _SAMPLES)
    samples = _sample(dbz, stride)
    length, clearance = samples.shape[1], _clearance(samples, np.arange(rays), reach, settings.step_db)
    # Rain often lies between two gaps, but seldom has mostly gaps on both sides, as the middle of a spoke has.
    is_clear = clearance > reach // 2
    if not (candidates := np.flatnonzero(_is_long(is_clear, settings.share)).tolist()):
        return {}
    # A burst of interference is short, but three rays are too narrow for so long a shower.
    is_thin, is_out = _is_long(clearance >= reach * 3 // 4, settings.share), clearance > 0

    def top_db(ray: int, gates: Mask) -> float | None:
        stretch = 0 if is_thin[ray] else _MIN_STRETCH
        return _top_db(samples[ray] - gain_db[::stride][:length], gates[ray], settings.share, stretch)

    middles = [ray for ray in candidates if top_db(ray, is_clear) is not None]
    beside = {(ray + turn) % rays for ray in middles for turn in range(-(reach // 2), reach // 2 + 1)}
    tops = {ray: top_db(ray, is_out) for ray in beside}
    tops |= {ray: top_db(ray, is_clear) for ray in middles if tops[ray] is None}
    found = {ray: top for ray, top in tops.items() if top is not None}
    # The power of a strong link can jump along its brightest rays. Those are recognised by the spoke beside them.
    for ray in [*candidates, *reversed(candidates)]:
        if ray not in found and found.keys() & {(ray - 1) % rays, (ray + 1) % rays}:
            powers = (samples[ray] - gain_db[::stride][:length])[is_clear[ray]]
            found[ray] = float(np.quantile(powers, 0.9)) + _SCATTER_DB
    return found


@kernel
def _sample(dbz: Floats, stride: int) -> Floats:
    """Take every so many gates, up to the last that any ray observed. Some files pad their rays with others."""
    length = (dbz.shape[1] - 1) // stride + 1
    while length > 1 and np.isnan(dbz[0, (length - 1) * stride]) and np.isnan(dbz[:, (length - 1) * stride]).all():
        length -= 1
    samples = np.empty((len(dbz), length), np.float32)
    for ray in range(len(dbz)):
        for index in range(length):
            samples[ray, index] = dbz[ray, np.uint64(index * stride)]
    return samples


@kernel
def _is_long(gates: Mask, share: float) -> Mask:
    """Say of each ray whether enough of its gates are marked, and some of them in its last quarter.

    A burst may end sooner, if it fills the near half, where a constant power cannot be mistaken.
    """
    length, is_long = gates.shape[1], np.empty(len(gates), np.bool_)
    for ray in range(len(gates)):
        is_long[ray] = _count(gates[ray]) >= max(share * length, _MIN_GATES)
        if is_long[ray]:
            last, near = gates[ray, length * 3 // 4 :], gates[ray, length // 8 : max(length // 2, 1)]
            is_long[ray] = _count(last) / len(last) >= share or _count(near) / len(near) >= _BURST_SHARE
    return is_long


@kernel
def _count(gates: Mask) -> int:
    count = np.int32(0)
    for gate in range(len(gates)):
        count = np.int32(count + gates[gate])
    return int(count)


def _top_db(powers: Floats, is_out: Mask, share: float, stretch: float) -> float | None:
    """Return the greatest power that the ray's spoke explains, or None if what stands out in it is no spoke."""
    if not len(ordered := np.sort(powers[is_out])):
        return None
    level_db = _median(ordered)
    is_level = is_out & (np.abs(powers - level_db) <= _SCATTER_DB)
    level = np.flatnonzero(is_level)
    # A spoke adds its power to every gate, so a ray with much weaker echo holds none.
    weaker = int(np.count_nonzero((powers < level_db - _SCATTER_DB) & (powers > -np.inf)))
    if not _is_long(is_level[np.newaxis], share)[0] or len(level) < max(len(ordered) / 3, weaker):
        return None
    inner, outer = np.array_split(powers[level], 2)
    if level[-1] - level[0] < stretch * len(powers) or abs(_median(inner) - _median(outer)) > _MAX_TILT_DB:
        return None
    spread_db = level_db - float(ordered[len(ordered) // 6])
    return level_db + _SCATTER_DB + 2 * min(spread_db, _SCATTER_DB)


def _median(values: Floats) -> float:
    """Much quicker than NumPy's on so few values."""
    return float(np.sort(values)[len(values) // 2])


def _clearance(dbz: Floats, rays: NDArray[np.int64], reach: int, step_db: float) -> Bytes:
    """Count, for each gate of these rays, the gates within reach that are a step weaker, on the side with fewer."""
    left, right = np.zeros((2, len(rays), dbz.shape[1]), np.uint8)
    _count_weaker(dbz, rays, reach, -1, np.float32(step_db), left)
    _count_weaker(dbz, rays, reach, 1, np.float32(step_db), right)
    return np.asarray(np.minimum(left, right))


@light_kernel
def _count_weaker(
    dbz: Floats, rays: NDArray[np.int64], reach: int, side: int, step_db: np.float32, counts: Bytes
) -> None:
    for row in range(rays.size):
        line, found = dbz[rays[row]], counts[row]
        for turn in range(1, reach + 1):
            other = dbz[(rays[row] + side * turn) % len(dbz)]
            for gate in range(line.size):
                found[gate] += np.uint8(line[gate] - other[gate] >= step_db)


@BySweep
def _run(volume: VolumeWork, settings: SpokeSettings) -> Iterator[None]:
    for work in volume.sweeps:
        work.add_evidence("spoke", spoke_evidence(work.sweep, work.dbz, settings))
        yield


STEPS = (Step("spoke", "clean", _run, settings=SpokeSettings, flags={"spoke": 6}),)
