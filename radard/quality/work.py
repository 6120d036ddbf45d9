"""A volume on its way through the quality steps, which change it in place."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numba import b1, f4, f8, u1, u2, u4
from numpy.typing import NDArray

from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.terrain import Terrain, antenna_altitude_m
from radard.model import NO_ECHO, NOT_OBSERVED, Bytes, Floats, Mask, Moment, Site, Sweep, Volume
from radard.model.kernel import kernel, kernel_for
from radard.model.memory import Memory, ShortMemory
from radard.model.verdicts import DOUBTFUL as DOUBTFUL
from radard.model.verdicts import REMOVED as REMOVED
from radard.model.verdicts import WEATHER as WEATHER

ENOUGH_TO_DOUBT, ENOUGH_TO_REMOVE = 50, 100
"""Evidence is in per cent of what it takes to remove a gate."""

PIA_STEP_DB = 0.1

_BLOCK = 1024


@dataclass(eq=False)
class SweepWork:
    sweep: Sweep
    dbz: Floats
    flags: NDArray[np.uint32] | None
    """One bit for each finding about a gate; None if no product will show them."""
    verdicts: Bytes | None = None
    """None until a filter has run."""
    pia: Bytes | None = None
    """Two-way path attenuation that has been made up for, in steps of `PIA_STEP_DB`."""

    evidence: dict[str, Bytes] = field(default_factory=dict)
    """Each filter's evidence of clutter, by its name, until the verdict has weighed it."""
    weights: Bytes | None = None
    """Factors in per cent, by which the verdict is to multiply the evidence that rain can give too."""
    blockage: Floats | None = None
    """The share of the beam that terrain has cut off. Shared between slots, and never changed."""
    is_extinguished: Mask | None = None
    """The gates that are not observed because of the rain in front of them; None if there are none."""
    moments: dict[str, Floats] = field(default_factory=dict)
    """Processed moments by ODIM quantity, which take the place of those measured."""

    def add_evidence(self, name: str, evidence: Bytes) -> None:
        """Keep a filter's evidence for the verdict. If it is all 0, as for most sweeps and filters, it is dropped."""
        self.ensure_verdicts()
        if evidence.max():
            self.evidence[name] = evidence

    def ensure_verdicts(self) -> Bytes:
        """Return the verdicts, which start as weather at every gate."""
        if self.verdicts is None:
            self.verdicts = np.full(self.dbz.shape, WEATHER, np.uint8)
        return self.verdicts

    def flag(self, bit: int, gates: Mask) -> None:
        if self.flags is not None:
            _set_bit(self.flags.reshape(-1), np.uint32(1 << bit), gates.reshape(-1))


@dataclass(eq=False)
class VolumeWork:
    measured: Volume
    """As it was read. The steps never change it."""
    sweeps: list[SweepWork]
    """Those with reflectivity, lowest first."""
    memory: Memory
    antenna_m: float
    """The antenna's altitude, as stated or assumed."""
    terrain: Terrain | None = None
    melting_layer: MeltingLayer | None = None
    gas_loss_db_per_km: float = 0.0
    """The one-way loss that the reader has made up for."""
    offset_db: float = 0.0
    """By how much the radar is taken to read high."""
    done: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each step that could not run was left out."""
    failed: dict[str, Exception] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    """What the steps measured, for the manifest and the metrics."""
    removed_by: Counter[str] = field(default_factory=Counter)
    """For each filter, the number of removed gates that it had a part in. A gate can count for several."""

    @property
    def site(self) -> Site:
        return self.measured.site

    @classmethod
    def start(
        cls, volume: Volume, memory: Memory | None = None, *, terrain: Terrain | None = None, keep_flags: bool = True
    ) -> Self:
        sweeps = [
            SweepWork(sweep, _unpack(moment), np.zeros(moment.codes.shape, np.uint32) if keep_flags else None)
            for sweep in sorted(volume.sweeps, key=lambda sweep: (sweep.elevation_deg, sweep.start))
            if (moment := sweep.reflectivity)
        ]
        return cls(
            volume, sweeps, memory or ShortMemory(volume.time), antenna_altitude_m(volume.site, terrain), terrain
        )


def _unpack(moment: Moment) -> Floats:
    """Do as `Moment.values` does. For the usual codes, arithmetic is twice as quick as a table."""
    if moment.codes.dtype not in (np.uint8, np.uint16):
        return moment.values()
    dbz = np.empty(moment.codes.shape, np.float32)
    nodata, undetect = (math.nan if code is None else float(code) for code in (moment.nodata, moment.undetect))
    codes = np.require(moment.codes, requirements=["C", "W"]).reshape(-1)
    _scale(codes, float(moment.gain), float(moment.offset), nodata, undetect, dbz.reshape(-1))
    return dbz


@kernel_for(*((codes[::1], f8, f8, f8, f8, f4[::1]) for codes in (u1, u2)))
def _scale(codes: NDArray[Any], gain: float, offset: float, nodata: float, undetect: float, dbz: Floats) -> None:
    unseen, dry = np.float32(nodata), np.float32(undetect)
    for index in range(codes.size):
        code, value = np.float32(codes[index]), np.float32(np.float64(codes[index]) * gain + offset)
        dbz[index] = NO_ECHO if code == dry else NOT_OBSERVED if (code == unseen) | (value == np.inf) else value


def looked_up(codes: NDArray[Any], table: NDArray[Any]) -> NDArray[Any]:
    """Return `table[codes]`, in a fraction of NumPy's time. The table must hold every code."""
    values = np.empty(codes.shape, table.dtype)
    _look_up(np.require(codes, requirements=["C", "W"]).reshape(-1), table, values.reshape(-1))
    return values


def gates_between(codes: Bytes, least: int, most: int = 255) -> NDArray[np.int64]:
    """Return the flat indices of the codes within these limits. It is quick where they are few."""
    return _find_between(codes.reshape(-1), np.uint8(least), np.uint8(most))


@kernel
def _find_between(codes: Bytes, least: np.uint8, most: np.uint8) -> NDArray[np.int64]:
    words, indices, count = np.empty(_BLOCK // 8, np.uint64), np.empty(codes.size + 1, np.int64), np.uint64(0)
    is_between, filled = words.view(np.uint8), np.empty(words.size + 1, np.uint32)
    for start in range(0, codes.size, _BLOCK):
        block, highest = codes[start : start + _BLOCK], np.uint8(0)
        for index in range(block.size):
            highest = max(highest, block[index])
        if highest < least:
            continue
        for index in range(block.size):
            is_between[index] = (block[index] >= least) & (block[index] <= most)
        is_between[block.size :] = 0
        found = np.uint64(0)
        for word in range(words.size):
            filled[found] = word
            found += np.uint64(words[word] != 0)
        for index in range(found):
            for bit in range(8):
                place = np.uint64(8 * filled[index] + bit)
                indices[count] = start + int(place)
                count += is_between[place]
    return indices[:count].copy()


@kernel_for(*((codes[::1], values[::1], values[::1]) for codes in (u1, u2) for values in (f4, u1)))
def _look_up(codes: NDArray[Any], table: NDArray[Any], values: NDArray[Any]) -> None:
    for index in range(codes.size):
        values[index] = table[codes[index]]


@kernel_for((u4[::1], u4, b1[::1]))
def _set_bit(flags: NDArray[np.uint32], bit: np.uint32, gates: Mask) -> None:
    for index in range(flags.size):
        flags[index] |= bit if gates[index] else np.uint32(0)
