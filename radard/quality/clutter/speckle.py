"""Specks: echo with too little other echo round it to be weather (Picciotti et al. 2018, section 2.1)."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from radard.model import Floats, Mask
from radard.model.kernel import kernel
from radard.model.options import OddInt, Settings


class SpeckleSettings(Settings):
    window_gates: OddInt = Field(5, description="The side of the box, in rays and in gates.")
    min_gates: PositiveInt = Field(4, description="Echo is a speck if its box holds fewer gates with echo than this.")


def find_specks(dbz: Floats, settings: SpeckleSettings) -> Mask:
    """Return the gates with echo whose box, which wraps round north, holds too few such gates."""
    specks = np.empty(dbz.shape, np.bool_)
    _find_specks(dbz > -np.inf, settings.window_gates // 2, np.uint16(min(settings.min_gates, 65535)), specks)
    return specks


def beside_gaps(dbz: Floats, indices: NDArray[np.intp]) -> Mask:
    """Say of each gate, given by its flat index, whether the gate before or after it was not observed."""
    gates = indices % dbz.shape[1]
    return np.asarray(np.isnan(dbz.take(indices - (gates > 0)) + dbz.take(indices + (gates < dbz.shape[1] - 1))))


@kernel
def _find_specks(echo: Mask, reach: int, fewest: np.uint16, specks: Mask) -> None:
    rays, gates = echo.shape
    padded, in_box = np.zeros(gates + 2 * reach, np.uint16), np.empty(gates, np.uint16)
    across = padded[reach : reach + gates]
    for turn in range(-reach, reach):
        _add(across, echo[turn % rays], 1)
    for ray in range(rays):
        _add(across, echo[(ray + reach) % rays], 1)
        for gate in range(gates):
            in_box[gate] = 0
        for shift in range(2 * reach + 1):
            _add(in_box, padded[shift:], 1)
        line, found = echo[ray], specks[ray]
        for gate in range(gates):
            found[gate] = line[gate] & (in_box[gate] < fewest)
        _add(across, echo[(ray - reach) % rays], -1)


@kernel
def _add(counts: NDArray[np.uint16], more: NDArray[np.uint16] | Mask, sign: int) -> None:
    for gate in range(counts.size):
        counts[gate] += np.int16(sign) * np.int16(more[gate])
