"""Clutter by its texture in a box of gates (Picciotti et al. 2018, eq. 1 and 2)."""

import math

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats
from radard.model.kernel import kernel
from radard.model.options import OddInt, Settings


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
    evidence = np.zeros(dbz.shape, np.uint8)
    _texture(dbz, gates, settings.window_gates // 2, np.float32(100 / settings.threshold_db**2), evidence)
    return evidence


@kernel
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
        step = centres[gate] - others[gate]
        square = step * step
        both_echo = square < np.float32(np.inf)
        squares[gate] += square if both_echo else np.float32(0)
        counts[gate] += np.float32(1) if both_echo else np.float32(0)
