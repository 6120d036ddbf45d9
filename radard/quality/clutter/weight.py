"""The weight of a gate's ambiguous evidence: the product of a factor for each clue of `clues.py`.

Physics sets the direction of each factor. `benchmarks/clutter_weights.py` fits the sizes.
"""

import functools
import math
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
        clues = np.asarray(clue, np.float64)
        return _factors_at(clues.ravel(), *_nodes(self), float(self.unknown)).reshape(clues.shape)


@functools.lru_cache(maxsize=64)
def _nodes(factor: Factor) -> tuple[Values, Values]:
    return np.array(factor.values, np.float64), np.log(factor.factors)


@kernel
def _factors_at(clues: Values, values: Values, logarithms: Values, unknown: float) -> Values:
    factors, first, last = np.empty(len(clues)), math.exp(logarithms[0]), math.exp(logarithms[-1])
    for index in range(len(clues)):
        clue, node = clues[index], 0
        if not values[0] < clue < values[-1]:
            factors[index] = unknown if math.isnan(clue) else first if clue <= values[0] else last
            continue
        for inner in range(1, len(values) - 1):
            node += clue >= values[inner]
        slope = (logarithms[node + 1] - logarithms[node]) / (values[node + 1] - values[node])
        factors[index] = math.exp(slope * (clue - values[node]) + logarithms[node])
    return factors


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
    rays, gates, amounts, sure_rays, sure_gates = _suspects(work, volume, evidence, clues, unfiltered)
    for name in ("height_m", "curvature_db", "aloft"):
        if len(rays):
            rays, gates, amounts = _still_open(
                rays, gates, amounts, FACTORS[name].at(getattr(clues, name)(rays, gates))
            )
    _enter(rays, gates, amounts, sure_rays, sure_gates, clues.jump_db(sure_rays, sure_gates), weighted)
    return weighted


@kernel
def _still_open(rays: Indices, gates: Indices, amounts: Floats, factors: Values) -> tuple[Indices, Indices, Floats]:
    """Apply the factors, and close up the gates that stay in doubt, in place."""
    count = np.uint64(0)
    for index in range(len(rays)):
        rays[count], gates[count], amounts[count] = rays[index], gates[index], amounts[index] * factors[index]
        count += np.uint64(amounts[count] >= ENOUGH_TO_DOUBT)
    return rays[:count], gates[:count], amounts[:count]


@kernel
def _enter(
    rays: Indices,
    gates: Indices,
    amounts: Floats,
    sure_rays: Indices,
    sure_gates: Indices,
    jumps_db: Values,
    weighted: Bytes,
) -> None:
    for index in range(len(rays)):
        weighted[rays[index], gates[index]] = min(amounts[index], 255)
    for index in range(len(sure_rays)):
        if jumps_db[index] >= JUMP_DB:
            place = sure_rays[index], sure_gates[index]
            weighted[place] = max(weighted[place], ENOUGH_TO_REMOVE)


def _suspects(
    work: SweepWork, volume: VolumeWork, evidence: Bytes, clues: Clues, unfiltered: float
) -> tuple[Indices, Indices, Floats, Indices, Indices]:
    """Return the gates that the quick clues leave open, their evidence after those, and the gates sure before them.

    The quick clues are the same for all gates, or can be looked up. Height only sifts here, over the highest ground.
    """
    hills_m = float(np.fmax(volume.terrain.highest_m - volume.antenna_m, 0)) if volume.terrain else 0.0
    factors = (FACTORS[name] for name in ("unfiltered", "gate_length_m", "field", "dbz", "height_m"))
    tables, least = _quick_factors(work.sweep, unfiltered, hills_m, MOST_WEIGHT, *factors)
    weights = np.empty((0, 0), np.uint8) if work.weights is None else work.weights
    return _find_suspects(evidence, weights, clues.fields, work.dbz, tables, least)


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
) -> tuple[Indices, Indices, Floats, Indices, Indices]:
    (by_field, by_dbz), length = tables, fields.shape[1]
    rays, gates = np.empty(fields.size, np.int64), np.empty(fields.size, np.int64)
    sure_rays, sure_gates = np.empty(fields.size, np.int64), np.empty(fields.size, np.int64)
    amounts, is_rough, rough = (
        np.empty(fields.size, np.float32),
        np.empty(length, np.bool_),
        np.empty(length, np.uint32),
    )
    count = sure = np.uint64(0)
    for ray in range(len(evidence)):
        line, echo, found, end = evidence[ray], dbz[ray], np.uint64(0), np.int32(0)
        for gate in range(length):
            is_rough[gate] = (line[gate] >= LEAST_EVIDENCE) & (echo[gate] >= np.float32(LEAST_DBZ))
            end = max(end, np.int32(gate + 1 if is_rough[gate] else 0))
        for gate in range(end):
            rough[found] = gate
            found += np.uint64(is_rough[gate])
        for index in range(found):
            place = rough[index]
            before = line[place] * (weights[ray, place] / 100 if weights.size else 1.0)
            after = before * by_field[fields[ray, place]] * by_dbz[np.uint8(min(echo[place], 255))]
            rays[count], gates[count], amounts[count], sure_rays[sure], sure_gates[sure] = ray, place, after, ray, place
            is_open = (after >= least[place]) | (before >= ENOUGH_TO_REMOVE)
            count += np.uint64(is_open)
            sure += np.uint64(is_open & (np.float32(before) >= ENOUGH_TO_REMOVE))
    return rays[:count], gates[:count], amounts[:count], sure_rays[:sure], sure_gates[:sure]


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
