"""Clutter by its texture in a box of gates (Picciotti et al. 2018, eq. 1 and 2)."""

import math
from collections.abc import Iterator

import numpy as np
from numba import f4, i8, u1
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats
from radard.model.kernel import kernel, kernel_for
from radard.model.options import OddInt, Settings
from radard.quality.clutter.vertical import low_gates
from radard.quality.step import BySweep, Step
from radard.quality.work import VolumeWork

_VECTOR = 32
"""Rays are taken in whole vectors, since the few gates left over would take as long as all the others."""


class TextureSettings(Settings):
    window_gates: OddInt = Field(3, description="The side of the box, in rays and in gates.")
    threshold_db: PositiveFloat = Field(
        17.0, description="The texture that is enough to remove a gate. The evidence grows with its square."
    )


def texture_evidence(dbz: Floats, gates: int, settings: TextureSettings) -> Bytes:
    """Return each gate's squared texture in per cent of the squared threshold, for the first `gates`.

    The texture is the root mean square difference between a gate and the others in its box, in dB.
    Gates without echo are left out of the mean, so the edge of a shower is not rough.
    """
    scale = np.float32(100 / settings.threshold_db**2)
    if settings.window_gates == 3:
        return _texture_of_nine(dbz, gates, scale)
    evidence = np.zeros(dbz.shape, np.uint8)
    _texture(dbz, gates, settings.window_gates // 2, scale, evidence)
    return evidence


@kernel
def _texture_of_nine(dbz: Floats, gates: int, scale: np.float32) -> Bytes:
    """The usual box in one pass, which is twice as quick. `padded` holds the last three rays between NaNs."""
    rays, evidence, ends = len(dbz), np.zeros(dbz.shape, np.uint8), np.zeros(3, np.int64)
    padded, found = np.full((3, gates + _VECTOR + 2), np.nan, np.float32), np.empty(gates + _VECTOR, np.uint8)
    copied = min(gates + 1, dbz.shape[1])
    for ray in range(-2, rays):
        source, target, end = dbz[(ray + 1) % rays], padded[(ray + 1) % 3, 1:], np.int32(0)
        for gate in range(copied):
            target[gate] = value = source[gate]
            end = max(end, np.int32(gate + 1 if value > np.float32(-np.inf) else 0))
        ends[(ray + 1) % 3] = min(int(end), gates)
        if ray < 0:
            continue
        left, line, right, out = padded[(ray - 1) % 3], padded[ray % 3], padded[(ray + 1) % 3], evidence[ray]
        for gate in range(-(-ends[ray % 3] // _VECTOR) * _VECTOR):
            centre, sums = line[gate + 1], (np.float32(0), np.float32(0))
            sums = _with(_with(_with(sums, centre - left[gate]), centre - left[gate + 1]), centre - left[gate + 2])
            sums = _with(_with(_with(sums, centre - right[gate]), centre - right[gate + 1]), centre - right[gate + 2])
            squares, count = _with(_with(sums, centre - line[gate]), centre - line[gate + 2])
            found[gate] = np.int32(min(scale * squares / max(count, np.float32(1)), np.float32(255)))
        for gate in range(ends[ray % 3]):
            out[gate] = found[gate]
    return evidence


@kernel
def _with(sums: tuple[np.float32, np.float32], step: np.float32) -> tuple[np.float32, np.float32]:
    square = step * step
    both_echo = square < np.float32(np.inf)
    return sums[0] + (square if both_echo else np.float32(0)), sums[1] + np.float32(both_echo)


@kernel_for((f4[:, ::1], i8, i8, f4, u1[:, ::1]))
def _texture(dbz: Floats, last_gate: int, reach: int, scale: np.float32, evidence: Bytes) -> None:
    rays, gates = dbz.shape
    squares, counts = np.empty(gates, np.float32), np.empty(gates, np.float32)
    for ray in range(rays):
        end = last_gate
        while end > 0 and not dbz[ray, end - 1] > -math.inf:
            end -= 1
        for gate in range(end):
            squares[gate], counts[gate] = 0, 0
        for turn in range(-reach, reach + 1):
            other = dbz[(ray + turn) % rays]
            for shift in range(-reach, reach + 1):
                first, last = max(0, -shift), min(end, gates - shift)
                if (turn or shift) and first < last:
                    _add_squares(dbz[ray, first:last], other[first + shift :], squares[first:], counts[first:])
        line = evidence[ray]
        for gate in range(end):
            line[gate] = np.int32(min(scale * squares[gate] / max(counts[gate], np.float32(1)), np.float32(255)))


@kernel
def _add_squares(centres: Floats, others: Floats, squares: Floats, counts: Floats) -> None:
    for gate in range(centres.size):
        squares[gate], counts[gate] = _with((squares[gate], counts[gate]), centres[gate] - others[gate])


@BySweep
def _run(volume: VolumeWork, settings: TextureSettings) -> Iterator[None]:
    for work in volume.sweeps:
        work.add_evidence("texture", texture_evidence(work.dbz, low_gates(work.sweep), settings))
        yield


STEPS = (
    Step(
        "texture",
        "clean",
        _run,
        settings=TextureSettings,
        # The paper gives no threshold. This one suits the narrow span of reflectivity that a WR10X measures.
        presets={"wr10x": {"window_gates": 3, "threshold_db": 7.0}},
        flags={"texture": 0},
        ambiguous_sign="roughness",
    ),
)
