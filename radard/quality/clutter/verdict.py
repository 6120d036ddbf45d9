"""From the filters' evidence to a verdict on each gate, and from the verdict to the data.

Evidence is in per cent of what it takes to remove a gate.
"""

import numpy as np

from radard.model import Bytes, Floats, Mask
from radard.model.kernel import kernel
from radard.quality.work import DOUBTFUL, REMOVED, WEATHER, SweepWork

ENOUGH_TO_DOUBT, ENOUGH_TO_REMOVE = 50, 100


def judge(work: SweepWork, evidence: Bytes) -> None:
    """Remove the gates with enough against them. What the clutter hid is unknown, so they become not observed."""
    _judge(evidence.reshape(-1), _verdicts(work).reshape(-1), work.dbz.reshape(-1))


def remove(work: SweepWork, gates: Mask, replacement: np.float32) -> None:
    _remove(gates.reshape(-1), replacement, _verdicts(work).reshape(-1), work.dbz.reshape(-1))


def _verdicts(work: SweepWork) -> Bytes:
    if work.verdicts is None:
        work.verdicts = np.full(work.dbz.shape, WEATHER, np.uint8)
    return work.verdicts


@kernel
def _judge(evidence: Bytes, verdicts: Bytes, dbz: Floats) -> None:
    for index in range(evidence.size):
        against = evidence[index]
        verdict = REMOVED if against >= ENOUGH_TO_REMOVE else DOUBTFUL if against >= ENOUGH_TO_DOUBT else WEATHER
        verdicts[index] = min(verdicts[index], np.uint8(verdict))
        dbz[index] = np.float32(np.nan) if against >= ENOUGH_TO_REMOVE else dbz[index]


@kernel
def _remove(gates: Mask, replacement: np.float32, verdicts: Bytes, dbz: Floats) -> None:
    for index in range(gates.size):
        verdicts[index] = np.uint8(REMOVED) if gates[index] else verdicts[index]
        dbz[index] = replacement if gates[index] else dbz[index]
