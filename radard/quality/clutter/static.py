"""The map of static clutter (Lengfeld et al. 2014, 3.2.1): gates that hold echo in nearly every scan.

The paper trusts that no rain lasts ten days. Here lasting rain is also told by its shape. A gate's contrast
is its dBZ less the mean of the two gates that lie two steps before and behind it. Over many scans that
averages to nothing in rain, but not over the ground, whose pattern is fixed.

The step applies the map to every scan, and keeps it up to date from a scan now and then.
"""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numba import b1, f4, f8, u4
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat

from radard.model import Bytes, Floats, Mask, Sweep
from radard.model.kernel import kernel_for
from radard.model.memory import Memory, Record
from radard.model.options import Duration, Settings
from radard.quality.clutter.sweep_records import layout_of, match, pack, unpack
from radard.quality.step import BySweep, Step
from radard.quality.work import SweepWork, VolumeWork

NAME = "static"
"""Also the name of the stored records, both the running ones and that of `radard learn clutter`."""
FEWEST_SCANS = 5

_STEP_GATES = 2
_WET_SHARE = 0.5
"""A sweep with more echo than this is of rain: clutter takes up to 27 % of the gates in the paper."""
_WEIGHT_OF_A_PERIOD = 1 - math.exp(-3)
"""The weight that a gate's scans reach after one period."""
_FORGET_BELOW = 0.8
"""A gate is forgotten when its share of echo falls below this part of what the map asks."""
_SCANS_PER_PERIOD = 240
"""One an hour over ten days. Scans in between tell little more, so their slots write nothing."""
_HEAVIEST_SCAN_PERIODS = 0.1
"""The most time that one scan stands for, as the first after an outage would otherwise outweigh all others."""
_FORGOTTEN_AFTER_PERIODS = 3
"""For a sweep that the radar no longer makes."""


class StaticSettings(Settings):
    period: Duration = Field(
        timedelta(days=10),
        description='How long an echo must last to enter the map. "0s" keeps a learnt map as it is.',
    )
    threshold_dbz: float = Field(7.0, ge=-32, le=100, description="Echo above this is counted.")
    min_share: float = Field(0.95, gt=0, le=1, description="The share of the scans in which clutter shows.")
    min_contrast_db: NonNegativeFloat = Field(
        2.5, description="Smoother echo is taken for rain and is not learnt. 0 learns it too, as the paper does."
    )
    margin_db: NonNegativeFloat = Field(8, description="Echo more than this above a gate's usual clutter is kept.")


class Tally(NamedTuple):
    """What is known of the gates that may be clutter. Most gates are not, and take no room."""

    gates: NDArray[np.uint32]
    """Flat indices."""
    seen: Floats
    """The weight of the scans that showed the gate free of rain, up to 1."""
    hits: Floats
    """The weight of those among them with echo."""
    level_dbz: Floats
    contrast_db: Floats

    @classmethod
    def of(cls, record: Record) -> "Tally":
        return cls(*(record[name] for name in cls._fields))

    @classmethod
    def blank(cls, gates: NDArray[np.integer]) -> "Tally":
        return cls(gates.astype(np.uint32), *np.zeros((4, len(gates)), np.float32))

    def only(self, chosen: Mask) -> "Tally":
        return Tally.of({name: array[chosen] for name, array in self._asdict().items()})


def is_wet(dbz: Floats, settings: StaticSettings) -> bool:
    return bool(np.count_nonzero(dbz > settings.threshold_dbz) > _WET_SHARE * dbz.size)


def count_scan(tally: Tally, dbz: Floats, periods: float, settings: StaticSettings) -> Tally:
    """Return the tally with a scan that stands for this many periods. Older scans fade by e^-3 a period."""
    is_rough = _rough_echo(dbz, settings)
    is_new = is_rough.copy()
    is_new[tally.gates] = False
    fresh = Tally.blank(np.flatnonzero(is_new))
    tally = Tally(*(np.concatenate(pair) for pair in zip(tally, fresh, strict=True)))
    weight = -math.expm1(-3 * periods)
    _add(dbz, is_rough, settings.threshold_dbz, 1 - weight, weight, *tally)
    return tally.only(tally.hits >= _FORGET_BELOW * settings.min_share * tally.seen)


class ArchiveCounter:
    """Counts every scan of an archive alike, for one sweep."""

    def __init__(self, shape: tuple[int, int], settings: StaticSettings) -> None:
        self.scans, self._settings = 0, settings
        self._tally = Tally.blank(np.arange(shape[0] * shape[1]))

    def add(self, dbz: Floats) -> None:
        if not is_wet(dbz, self._settings):
            self.scans += 1
            _add(dbz, _rough_echo(dbz, self._settings), self._settings.threshold_dbz, 1.0, 1.0, *self._tally)

    def tally(self) -> Tally:
        """Return the gates that were seen often enough, weighted as if they had been counted for many periods."""
        whole = self._tally
        is_known = whole.seen >= max(FEWEST_SCANS, self.scans / 10)
        found = whole.only(is_known & (whole.hits >= _FORGET_BELOW * self._settings.min_share * whole.seen))
        return found._replace(seen=np.ones_like(found.seen), hits=found.hits / found.seen)


def clutter_map(tally: Tally, shape: tuple[int, ...], settings: StaticSettings) -> Tally:
    """Return the part of the tally that is clutter."""
    steady = tally.only(
        (tally.seen >= _WEIGHT_OF_A_PERIOD - 1e-4) & (tally.hits >= (settings.min_share - 1e-6) * tally.seen)
    )
    if not len(steady.gates):
        return steady
    stands_out = np.zeros(shape, np.bool_)
    stands_out.reshape(-1)[steady.gates] = np.abs(steady.contrast_db) >= settings.min_contrast_db
    # Within clutter, some gates equal the mean of their neighbours by chance.
    near = stands_out.copy()
    near[:, 1:] |= stands_out[:, :-1]
    near[:, :-1] |= stands_out[:, 1:]
    return steady.only(near.reshape(-1)[steady.gates])


def static_evidence(dbz: Floats, clutter: Tally, settings: StaticSettings) -> Bytes:
    """Return 100 for the map's gates, unless they hold no echo or one much stronger than their clutter."""
    values, evidence = dbz.reshape(-1)[clutter.gates], np.zeros(dbz.shape, np.uint8)
    evidence.reshape(-1)[clutter.gates[(values > -np.inf) & (values <= clutter.level_dbz + settings.margin_db)]] = 100
    return evidence


def _rough_echo(dbz: Floats, settings: StaticSettings) -> Mask:
    """Return, flat, the gates with echo that have some contrast, or lie next to one that has."""
    is_rough = np.empty(dbz.shape, np.bool_)
    _find_rough(dbz, np.float32(settings.threshold_dbz), np.float32(settings.min_contrast_db), is_rough)
    return is_rough.reshape(-1)


@kernel_for((f4[:, ::1], f4, f4, b1[:, ::1]))
def _find_rough(dbz: Floats, floor: np.float32, least: np.float32, is_rough: Mask) -> None:
    rays, gates = dbz.shape
    padded, steep = np.empty(gates + 2 * _STEP_GATES, np.float32), np.zeros(gates + 2, np.bool_)
    levels, behind, inner, outer = padded[_STEP_GATES:], padded[2 * _STEP_GATES :], steep[1:], steep[2:]
    for ray in range(rays):
        line, found = dbz[ray], is_rough[ray]
        for gate in range(gates):
            levels[gate] = line[gate] if line[gate] > floor else floor
        for gate in range(_STEP_GATES):
            padded[gate], levels[gates + gate] = levels[0], levels[gates - 1]
        for gate in range(gates):
            inner[gate] = abs(levels[gate] - np.float32(0.5) * (padded[gate] + behind[gate])) >= least
        for gate in range(gates):
            found[gate] = (line[gate] > floor) & (steep[gate] | inner[gate] | outer[gate])


@kernel_for((f4[:, ::1], b1[::1], f8, f8, f8, u4[::1], f4[::1], f4[::1], f4[::1], f4[::1]))
def _add(
    dbz: Floats,
    is_rough: Mask,
    floor: float,
    fading: float,
    weight: float,
    gates: NDArray[np.uint32],
    seen: Floats,
    hits: Floats,
    level_dbz: Floats,
    contrast_db: Floats,
) -> None:
    """Smooth echo may be rain that hides the ground, and counts neither for the gate nor against it."""
    length = dbz.shape[1]
    for index in range(gates.size):
        ray, gate = divmod(np.int64(gates[index]), length)
        value = dbz[ray, gate]
        if is_rough[gates[index]] or value <= floor:
            seen[index] = fading * seen[index] + weight
            hits[index] *= fading
        if is_rough[gates[index]]:
            hits[index] += weight
            before, behind = dbz[ray, max(gate - _STEP_GATES, 0)], dbz[ray, min(gate + _STEP_GATES, length - 1)]
            around = ((before if before > floor else floor) + (behind if behind > floor else floor)) / 2
            level_dbz[index] += weight / hits[index] * (value - level_dbz[index])
            contrast_db[index] += weight / hits[index] * (value - around - contrast_db[index])


def part_of(sweep: Sweep, tally: Tally, counted_s: float) -> Record:
    """Return what is stored for a sweep. `counted_s` is the time of its last scan, in seconds since 1970."""
    return {"layout": layout_of(sweep), "counted_s": np.array(counted_s), **tally._asdict()}


@BySweep
def run_static(volume: VolumeWork, settings: StaticSettings) -> Iterator[None]:
    parts, learned_id = _latest(volume.memory, settings)
    now_s, period_s = volume.measured.time.timestamp(), settings.period.total_seconds()
    counted: dict[int, Record] = {}
    mapped = 0
    for work, place in zip(volume.sweeps, match([work.sweep for work in volume.sweeps], parts), strict=True):
        if place is not None:
            clutter = clutter_map(Tally.of(parts[place]), work.dbz.shape, settings)
            mapped += len(clutter.gates)
            if len(clutter.gates):
                work.add_evidence(NAME, static_evidence(work.dbz, clutter, settings))
        if period_s and (part := _counted(work, None if place is None else parts[place], now_s, settings)):
            counted[len(parts) + len(counted) if place is None else place] = part
        yield
    volume.figures["static_clutter_ratio"] = mapped / sum(work.dbz.size for work in volume.sweeps)
    if counted:
        oldest_s = now_s - _FORGOTTEN_AFTER_PERIODS * period_s
        # A learned map has no time yet. Date it now, so that a sweep missing from this one slot is not forgotten.
        dated = [{**part, "counted_s": np.array(now_s)} if np.isnan(part["counted_s"]) else part for part in parts]
        kept = [part for part in (dict(enumerate(dated)) | counted).values() if part["counted_s"] >= oldest_s]
        volume.memory.keep(NAME, {**pack(kept), "lesson_id": np.array(learned_id)}, 1)


def _latest(memory: Memory, settings: StaticSettings) -> tuple[list[Record], int]:
    """Return the running tallies, or those of `radard learn clutter` if it has been run since they started."""
    learned = memory.learned(NAME)
    learned_id = int(learned["lesson_id"]) if learned else 0
    for _, record in memory.recall(NAME, 1) if settings.period else []:
        if not learned or int(record["lesson_id"]) == learned_id:
            return unpack(record), learned_id
    return unpack(learned or {}), learned_id


def _counted(work: SweepWork, part: Record | None, now_s: float, settings: StaticSettings) -> Record | None:
    """Return the sweep's part with this scan in it, or None if no scan is due."""
    tally = Tally.of(part) if part else Tally.blank(np.arange(0))
    periods = (now_s - float(part["counted_s"])) / settings.period.total_seconds() if part else np.nan
    # A little slack, so that a scan which starts a second early is not passed over.
    if periods < 0.98 / _SCANS_PER_PERIOD:
        return None
    # A first scan only starts the clock: it stands for no length of time.
    if not (np.isnan(periods) or work.sweep.malfunction or is_wet(work.dbz, settings)):
        tally = count_scan(tally, work.dbz, min(periods, _HEAVIEST_SCAN_PERIODS), settings)
    return part_of(work.sweep, tally, now_s)


STEPS = (
    Step(
        NAME,
        "clean",
        run_static,
        settings=StaticSettings,
        flags={NAME: 9},
        figures={"static_clutter_ratio": "Share of the gates that are in the map of static clutter."},
    ),
)
