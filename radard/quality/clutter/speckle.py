"""Specks: echo with too little other echo round it to be weather (Picciotti et al. 2018, section 2.1)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from radard.model import NO_ECHO, NOT_OBSERVED, Floats, Mask
from radard.model.options import OddInt, Settings
from radard.quality.step import BySweep, Step
from radard.quality.work import REMOVED, VolumeWork, gates_between
from radard.statistics.boxes import find_isolated

_FLAG_BIT = 1


class SpeckleSettings(Settings):
    window_gates: OddInt = Field(5, description="The side of the box, in rays and in gates.")
    min_gates: PositiveInt = Field(4, description="Echo is a speck if its box holds fewer gates with echo than this.")


def find_specks(dbz: Floats, settings: SpeckleSettings) -> Mask:
    """Return the gates with echo whose box, which wraps round north, holds too few such gates."""
    return find_isolated(dbz, settings.window_gates, settings.min_gates)


def beside_gaps(dbz: Floats, indices: NDArray[np.intp]) -> Mask:
    """Say of each gate, given by its flat index, whether the gate before or after it was not observed."""
    gates = indices % dbz.shape[1]
    return np.asarray(np.isnan(dbz.take(indices - (gates > 0)) + dbz.take(indices + (gates < dbz.shape[1] - 1))))


@BySweep
def _run(volume: VolumeWork, settings: SpeckleSettings) -> Iterator[None]:
    for work in volume.sweeps:
        specks = find_specks(work.dbz, settings)
        work.flag(_FLAG_BIT, specks)
        indices = gates_between(specks.view(np.uint8), 1)
        volume.removed_by["speckle"] += len(indices)
        work.ensure_verdicts().put(indices, REMOVED)
        # A speck that is left in a field of removed clutter does not show that the sky is dry.
        work.dbz.put(indices, np.where(beside_gaps(work.dbz, indices), NOT_OBSERVED, NO_ECHO))
        yield


STEPS = (Step("speckle", "clean", _run, settings=SpeckleSettings, flags={"speckle": _FLAG_BIT}),)
