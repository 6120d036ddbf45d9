"""Give removed gates a value again (Lengfeld et al. 2014, 3.2): from other radars, else by inverse distance."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numba import f4, f8, i8, u1
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat

from radard.geometry.beam import Lengths
from radard.model import Bytes, Floats, Mask
from radard.model.kernel import kernel, kernel_for
from radard.model.options import Duration, Settings
from radard.quality.radar_view import ECHO_DBZ, MOST_BLOCKAGE, GateSet, RadarView, Seconds, gate_set_of
from radard.quality.step import Step
from radard.quality.work import DOUBTFUL, REMOVED, WEATHER, SweepWork, VolumeWork, gates_between
from radard.statistics.boxes import Indices

_FLAG_BIT = 14
_FEWEST_STEPS, _MOST_STEPS = 4, 50
"""Limits on `reach_m`. Far out, a spoke is wider than any fixed distance; near the radar, that spans every ray."""
_CLOSE_STEPS = 2
_SHARP_RADIUS_M = 500
"""Another radar's beam may be this wide, or twice as wide as the own: a coarser one blurs more than interpolation."""
_DISAGREEMENT_DB = 10
_LINES = ((0, 1), (1, 0), (1, 1), (1, -1))
"""Steps in rays and gates, each taken both ways."""


class FillSettings(Settings):
    reach_m: NonNegativeFloat = Field(
        3000, description="How far to look for gates to interpolate from; at least 4 rays or gates, and at most 50."
    )
    height_tolerance_m: NonNegativeFloat = Field(
        500.0, description="Another radar's gate is used if its beam's axis is within this height."
    )
    max_time_apart: Duration = Field(timedelta(minutes=1), description="And if its sweep is within this time.")


class Patch(NamedTuple):
    """The values for one sweep's removed gates, by flat index; NaN where nothing is known."""

    gates: Indices
    dbz: Floats
    may_use_others: Mask
    """False for a gate amid dry ones, which is dry whatever another radar says."""


def plan_patches(view: RadarView, others: Sequence[RadarView], settings: FillSettings) -> list[Patch]:
    """Return a patch for each sweep. Nothing is changed, so that no radar is filled from another's filling."""
    patches = [_interpolated(work, settings) for work in view.volume.sweeps]
    gates = [patch.gates[patch.may_use_others] for patch in patches]
    if others and any(map(len, gates)):
        from_others = _from_others(view, gate_set_of(view.sweep_views, gates), others, settings)
        parts = np.split(from_others, np.cumsum([len(flat) for flat in gates]))
        for sweep_view, patch, flat, dbz in zip(view.sweep_views, patches, gates, parts, strict=False):
            if not np.isnan(dbz).all():
                # The corrections come later, so the gate must read as this radar would have read it.
                dbz, own = dbz + view.offset_db - sweep_view.loss_db(flat), patch.dbz[patch.may_use_others]
                # A radar that shows far less than the rain all round is more likely blocked than right.
                is_unfit = np.isnan(dbz) | (np.maximum(dbz, ECHO_DBZ) < own - _DISAGREEMENT_DB)
                patch.dbz[patch.may_use_others] = np.where(is_unfit, own, dbz)
    return patches


def apply_patches(volume: VolumeWork, patches: Sequence[Patch]) -> None:
    """The gates keep their verdict: a filled value is an estimate, and the quality index goes on saying so."""
    filled = 0
    for work, patch in zip(volume.sweeps, patches, strict=True):
        work.dbz.reshape(-1)[patch.gates] = patch.dbz
        known = patch.gates[~np.isnan(patch.dbz)]
        filled += len(known)
        if work.flags is not None:
            work.flags.reshape(-1)[known] |= np.uint32(1 << _FLAG_BIT)
    volume.figures["filled_ratio"] = filled / sum(work.dbz.size for work in volume.sweeps)


def _interpolated(work: SweepWork, settings: FillSettings) -> Patch:
    sweep, verdicts = work.sweep, work.verdicts
    holes = np.arange(0) if verdicts is None else gates_between(verdicts, REMOVED, REMOVED)
    holes = holes[np.isnan(work.dbz.reshape(-1)[holes])]
    sources = work.dbz
    if work.blockage is not None and len(holes):
        is_blocked = work.blockage > MOST_BLOCKAGE
        holes, sources = holes[~is_blocked.reshape(-1)[holes]], np.where(is_blocked, np.float32(np.nan), sources)
    patch = Patch(holes, np.empty(len(holes), np.float32), np.empty(len(holes), np.bool_))
    if verdicts is not None:
        arcs = np.maximum(sweep.ranges_m / sweep.gate_length_m, 0.5) * math.tau / sweep.rays
        _interpolate(sources, verdicts, arcs.astype(np.float32), settings.reach_m / sweep.gate_length_m, *patch)
    return patch


def _from_others(owner: RadarView, gate_set: GateSet, others: Sequence[RadarView], settings: FillSettings) -> Floats:
    """Return the mean, in linear units, of each other radar's nearest gate in height; NaN if none has one."""
    total, counts = np.zeros((2, len(gate_set.places)), np.float32)
    for other in others:
        positions = other.locate(gate_set.places, owner)
        here = gate_set.only(positions.which)
        dbz, misses_m = np.full(len(here.places), np.nan), np.full(len(here.places), float(settings.height_tolerance_m))
        own = positions.bins, here.heights_m, here.radii_m, here.times_s
        for sweep_view in other.usable_sweep_views:
            beam = sweep_view.heights_m, sweep_view.radii_m, sweep_view.time_s
            asked, gaps_m = _nearer(*own, *beam, settings.max_time_apart.total_seconds(), misses_m)
            if len(asked):
                flat, work = sweep_view.gates_at(positions, asked), sweep_view.work
                verdicts = np.empty(0, np.uint8) if work.verdicts is None else work.verdicts.reshape(-1)
                seen = work.dbz.reshape(-1), verdicts, flat, np.float32(other.offset_db), sweep_view.loss_db(flat)
                _take_sound(asked, gaps_m, *seen, dbz, misses_m)
        has_value = ~np.isnan(dbz)
        total[positions.which[has_value]] += 10 ** (np.minimum(dbz[has_value], 200) / 10)
        counts[positions.which[has_value]] += 1
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(total / counts), np.float32)


@kernel_for((i8[::1], f4[::1], f4[::1], f8[::1], f4[::1], f4[::1], f8, f8, f8[::1]))
def _nearer(
    bins: Indices,
    own_heights_m: Floats,
    own_radii_m: Floats,
    times_s: Seconds,
    heights_m: Floats,
    radii_m: Floats,
    time_s: float,
    most_apart_s: float,
    misses_m: Lengths,
) -> tuple[Indices, Floats]:
    """Return the gates that this sweep passes in time, sharply enough and nearer than any so far, and how near."""
    asked, gaps_m, count = np.empty(len(bins), np.int64), np.empty(len(bins), np.float32), np.uint64(0)
    for index in range(len(bins)):
        place = np.uint64(bins[index])
        asked[count], gaps_m[count] = index, abs(heights_m[place] - own_heights_m[index])
        is_sharp = radii_m[place] <= max(2 * own_radii_m[index], _SHARP_RADIUS_M)
        count += np.uint64(
            is_sharp & (gaps_m[count] <= misses_m[index]) & (abs(times_s[index] - time_s) <= most_apart_s)
        )
    return asked[:count], gaps_m[:count]


@kernel_for((i8[::1], f4[::1], f4[::1], u1[::1], i8[::1], f4, f4[::1], f8[::1], f8[::1]))
def _take_sound(
    asked: Indices,
    gaps_m: Floats,
    dbz: Floats,
    verdicts: Bytes,
    flat: Indices,
    offset_db: np.float32,
    loss_db: Floats,
    values: NDArray[np.float64],
    misses_m: Lengths,
) -> None:
    for index, gate in enumerate(asked):
        value = dbz[flat[index]] - offset_db + loss_db[index]
        if not np.isnan(value) and (len(verdicts) == 0 or verdicts[flat[index]] == WEATHER):
            values[gate], misses_m[gate] = value, gaps_m[index]


@kernel
def _interpolate(
    dbz: Floats, verdicts: Bytes, arcs: Floats, reach: float, holes: Indices, values: Floats, may_use_others: Mask
) -> None:
    """Weigh the first trusted gate in each of eight directions by 1 / distance^2, with lengths in gates.

    The mean is taken in dBZ, and only if most directions hold echo, so that leftover clutter does not spread.
    A gate must lie between trusted ones or close to them: one side alone says little about a wide hole.
    """
    rays, gates = dbz.shape
    for index in range(holes.size):
        ray, gate = divmod(holes[index], gates)
        wet, dry, total, weights = 0, 0, 0.0, 0.0
        is_close, is_between, is_near_dry = False, False, False
        for line_turn, line_shift in _LINES:
            square, ends = line_shift * line_shift + line_turn * line_turn * arcs[gate] * arcs[gate], 0
            for sign in (1, -1):
                across, along = ray, gate
                for step in range(1, _MOST_STEPS + 1):
                    across, along = across + sign * line_turn, along + sign * line_shift
                    across = 0 if across == rays else rays - 1 if across < 0 else across
                    if along < 0 or along == gates or (step > _FEWEST_STEPS and step * step * square > reach * reach):
                        break
                    value = dbz[across, along]
                    if value == -math.inf:
                        dry, is_near_dry = dry + 1, is_near_dry or step <= _CLOSE_STEPS
                    elif value > -math.inf and verdicts[across, along] != DOUBTFUL:
                        weight = 1 / (step * step * square)
                        wet, total, weights = wet + 1, total + weight * value, weights + weight
                    else:
                        continue
                    ends, is_close = ends + 1, is_close or step <= _CLOSE_STEPS
                    break
            is_between = is_between or ends == 2
        is_known = is_between or (is_close and wet + dry > 1)
        values[index] = math.nan if not is_known else total / weights if wet > dry else -math.inf
        may_use_others[index] = wet > 1 or not (is_known and is_near_dry)


def _fill_alone(volume: VolumeWork, settings: FillSettings) -> None:
    """Fill a volume from itself. `network_check` does the same with the slot's other radars."""
    apply_patches(volume, plan_patches(RadarView(volume), (), settings))


FILL = Step(
    "fill",
    "network",
    _fill_alone,
    settings=FillSettings,
    flags={"filled": _FLAG_BIT},
    figures={"filled_ratio": "Share of the gates that were filled."},
)
STEPS = (FILL,)
