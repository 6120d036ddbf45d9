"""The weight of a gate's ambiguous evidence: the product of a factor for each clue of `clues.py`.

Physics sets the direction of each factor. `benchmarks/clutter_weights.py` fits the sizes.
"""

from typing import NamedTuple

import numpy as np
from numba import u1

from radard.geometry.cache import per_geometry
from radard.geometry.sampling import gate_heights_m
from radard.model import Bytes, Floats, Sweep
from radard.model.kernel import kernel, kernel_for
from radard.quality.clutter.clues import Clues, Values
from radard.quality.work import ENOUGH_TO_DOUBT, ENOUGH_TO_REMOVE, SweepWork, VolumeWork
from radard.statistics.boxes import Indices

LEAST_EVIDENCE = 25
"""Echo with less is smooth, and is weather wherever it lies."""
LEAST_DBZ = 0
"""Weaker echo is not weighed. Whatever it is, it shows that no rain falls there, which a removed gate would not."""
JUMP_DB = 28
"""A hail core has shoulders, and does not jump by so much. Beside such a jump, no clue lessens the evidence."""


class Factor(NamedTuple):
    """A factor at some values of its clue. It changes geometrically between them, and stays level beyond."""

    values: tuple[float, ...]
    factors: tuple[float, ...]
    unknown: float = 1.0
    """Where the clue is NaN."""

    def at(self, clue: Values | float) -> Values:
        logarithms = np.interp(clue, self.values, np.log(self.factors))
        return np.where(np.isnan(logarithms), self.unknown, np.exp(logarithms))


MOST_WEIGHT = 26.2
FACTORS = {
    "unfiltered": Factor((0, 1), (0.22, 1.0)),
    "gate_length_m": Factor((60, 250, 1000, 2000), (1.0, 0.68, 0.68, 0.21)),
    "height_m": Factor((200, 1000, 4000), (1.0, 0.3, 0.19)),
    "dbz": Factor((30, 45, 60), (0.54, 0.62, 1.0)),
    "field": Factor((40, 120), (0.32, 1.0)),
    "curvature_db": Factor((3, 6, 12, 25), (0.19, 0.46, 0.68, 1.0), unknown=1.0),
    "aloft": Factor((0, 0.5, 1), (1.0, 0.41, 0.072), unknown=0.22),
}


def weigh(work: SweepWork, volume: VolumeWork, evidence: Bytes, unfiltered: float) -> Bytes:
    """Return the evidence times its weight, or 0 where that is too little for doubt.

    No factor exceeds 1, so a gate that has fallen below doubt is spared the later clues, which cost more.
    """
    clues, weighted = Clues(work, volume, evidence, unfiltered), np.zeros(evidence.shape, np.uint8)
    rays, gates, unweighted, amounts = _suspects(work, volume, evidence, clues, unfiltered)
    sure = np.flatnonzero(unweighted >= ENOUGH_TO_REMOVE)
    sure = sure[clues.jump_db(rays[sure], gates[sure]) >= JUMP_DB]
    at_jumps = rays[sure], gates[sure]
    for name in ("height_m", "curvature_db", "aloft"):
        if len(rays):
            amounts *= FACTORS[name].at(getattr(clues, name)(rays, gates))
            left = np.flatnonzero(amounts >= ENOUGH_TO_DOUBT)
            rays, gates, amounts = rays[left], gates[left], amounts[left]
    weighted[rays, gates] = np.minimum(amounts, 255)
    weighted[at_jumps] = np.maximum(weighted[at_jumps], ENOUGH_TO_REMOVE)
    return weighted


def _suspects(
    work: SweepWork, volume: VolumeWork, evidence: Bytes, clues: Clues, unfiltered: float
) -> tuple[Indices, Indices, Floats, Floats]:
    """Return the gates that the quick clues leave open, with their evidence before and after those clues.

    The quick clues are the same for all gates, or can be looked up. Height only sifts here, over the highest ground.
    """
    hills_m = float(np.fmax(volume.terrain.highest_m - volume.antenna_m, 0)) if volume.terrain else 0.0
    factors = (FACTORS[name] for name in ("unfiltered", "gate_length_m", "field", "dbz", "height_m"))
    tables, least = _quick_factors(work.sweep, unfiltered, hills_m, MOST_WEIGHT, *factors)
    weights = np.empty((0, 0), np.uint8) if work.weights is None else work.weights
    indices, amounts = np.empty(evidence.size, np.int64), np.empty((2, evidence.size), np.float32)
    count = _find_suspects(evidence, weights, clues.fields, work.dbz, tables, least, indices, amounts)
    rays, gates = np.divmod(indices[:count], work.sweep.gates)
    return rays, gates, amounts[0, :count], amounts[1, :count]


@per_geometry
def _quick_factors(
    sweep: Sweep, unfiltered: float, hills_m: float, most_weight: float, *factors: Factor
) -> tuple[tuple[Values, Values], Values]:
    """Return the weight by `field` and by `dbz`, and the least evidence that leaves each gate open at its height."""
    by_filtering, by_length, by_field, by_dbz, by_height = factors
    levels, common = np.arange(256.0), most_weight * by_filtering.at(unfiltered) * by_length.at(sweep.gate_length_m)
    least = ENOUGH_TO_DOUBT / by_height.at(gate_heights_m(sweep) - hills_m)
    return (common * by_field.at(levels), by_dbz.at(levels + 0.5)), least


@kernel
def _find_suspects(
    evidence: Bytes,
    weights: Bytes,
    fields: Bytes,
    dbz: Floats,
    tables: tuple[Values, Values],
    least: Values,
    indices: Indices,
    amounts: Floats,
) -> int:
    (by_field, by_dbz), count = tables, 0
    for ray in range(len(evidence)):
        line = evidence[ray]
        for gate in range(fields.shape[1]):
            if line[gate] >= LEAST_EVIDENCE and dbz[ray, gate] >= LEAST_DBZ:
                before = line[gate] * (weights[ray, gate] / 100 if weights.size else 1.0)
                after = before * by_field[fields[ray, gate]] * by_dbz[int(min(dbz[ray, gate], 255))]
                indices[count], amounts[0, count], amounts[1, count] = ray * line.size + gate, before, after
                count += (after >= least[gate]) | (before >= ENOUGH_TO_REMOVE)
    return count


def per_cent_table(factor: Factor, clue: Values) -> Bytes:
    """Return the factor as `SweepWork.weights` holds it."""
    return np.rint(100 * factor.at(clue)).astype(np.uint8)


def multiply_weights(work: SweepWork, per_cent: Bytes) -> None:
    """Multiply the sweep's weights by a step's factors. The product is at most 255 per cent."""
    if work.weights is None:
        work.weights = per_cent
    else:
        _multiply(work.weights.reshape(-1), per_cent.reshape(-1))


@kernel_for((u1[::1], u1[::1]))
def _multiply(weights: Bytes, per_cent: Bytes) -> None:
    for index in range(weights.size):
        product = np.uint16(np.uint16(weights[index]) * np.uint16(per_cent[index]))
        weights[index] = min(np.uint16(product // np.uint16(100)), np.uint16(255))
