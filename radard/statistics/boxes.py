"""Counts, sums, means and deviations over a box round each gate or cell.

Arrays are rays x gates and a box wraps round north, unless a function says that it is for a map. The kernels that run
on every sweep each fuse their sum with what is made of it, which spares a pass over the sweep and an array of sums.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import f4, i2, i4, i8, u1
from numpy.typing import NDArray

from radard.model import Bytes, Floats, Mask
from radard.model.kernel import kernel, kernel_for

Indices = NDArray[np.int64]
Marks = NDArray[np.int16]
"""Rays x gates. A negative mark leaves its gate out of the mean."""

_LARGEST_SHORT_UNIT = 256
"""Up to this, the marks of a box and their count fit into 32 bits."""
_VECTOR = 128


def box_sums(values: NDArray[Any], side: int) -> NDArray[Any]:
    """Return the sum over a square box with an odd side. It is the plain way, for work that is seldom done."""
    padded = np.pad(np.pad(values, ((side // 2,) * 2, (0, 0)), "wrap"), ((0, 0), (side // 2,) * 2))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, (side, side)).sum(axis=(2, 3)))


class Boxes:
    """Counts the marked gates near chosen gates by a summed-area table, in a time that does not depend on how near."""

    def __init__(self, marked: Mask) -> None:
        self._rays, self._gates = marked.shape
        self._sums = np.zeros((self._rays + 1, self._gates + 1), np.int32)
        _accumulate(np.ascontiguousarray(marked), self._sums)

    def count(self, rays: Indices, gates: Indices, reach_rays: Indices | int, reach_gates: Indices | int) -> Indices:
        """Return how many marked gates lie within so many rays and gates of each gate."""
        turns, shifts = (np.full(len(rays), reach, np.int64) for reach in (reach_rays, reach_gates))
        counts = np.empty(len(rays), np.int64)
        _count(self._sums, np.ascontiguousarray(rays), np.ascontiguousarray(gates), turns, shifts, counts)
        return counts

    def any_within(self, rays: Indices, gates: Indices, radius_gates: NDArray[np.floating] | float) -> Mask:
        """Say whether the box round a circle holds a marked gate. Gate 0 is taken to start at the radar."""
        sines = radius_gates / (gates + 0.5)
        angles = np.where(sines < 1, np.arcsin(np.minimum(sines, 1)), math.pi)
        reaches = (np.ceil(each).astype(np.int64) for each in (angles * (self._rays / math.tau), radius_gates))
        return self.count(rays, gates, *reaches) > 0


@kernel
def _accumulate(marked: Mask, sums: NDArray[np.int32]) -> None:
    for ray in range(marked.shape[0]):
        total = 0
        for gate in range(marked.shape[1]):
            total += marked[ray, gate]
            sums[ray + 1, gate + 1] = sums[ray, gate + 1] + total


@kernel_for((i4[:, ::1], *5 * [i8[::1]]))
def _count(
    sums: NDArray[np.int32], rays: Indices, gates: Indices, reach_rays: Indices, reach_gates: Indices, counts: Indices
) -> None:
    for index in range(rays.size):
        counts[index] = _count_round(sums, rays[index], gates[index], reach_rays[index], reach_gates[index])


@kernel
def _count_round(sums: NDArray[np.int32], ray: int, gate: int, reach_rays: int, reach_gates: int) -> int:
    turn, length = sums.shape[0] - 1, sums.shape[1] - 1
    near, far = min(max(gate - reach_gates, 0), length), min(gate + reach_gates + 1, length)
    first = ray - reach_rays if 0 <= ray - reach_rays < turn else (ray - reach_rays) % turn
    last = first + min(2 * reach_rays + 1, turn)
    count = sums[min(last, turn), far] - sums[min(last, turn), near] - sums[first, far] + sums[first, near]
    return int(count + (sums[last - turn, far] - sums[last - turn, near] if last > turn else 0))


def summed_areas(values: Floats, is_counted: Mask) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Return for a map the summed-area tables of the counted values and of their number, zero-padded in front."""
    sums, counts = np.empty(np.add(values.shape, 1)), np.empty(np.add(values.shape, 1), np.int32)
    sums[0] = counts[0] = 0
    _accumulate_values(values, is_counted, sums, counts)
    return sums, counts


@kernel
def _accumulate_values(values: Floats, is_counted: Mask, sums: NDArray[np.float64], counts: NDArray[np.int32]) -> None:
    for row in range(values.shape[0]):
        total, count = sums[row + 1, 0], counts[row + 1, 0] = 0.0, 0
        for column in range(values.shape[1]):
            if is_counted[row, column]:
                total += values[row, column]
                count += 1
            sums[row + 1, column + 1] = sums[row, column + 1] + total
            counts[row + 1, column + 1] = counts[row, column + 1] + count


def box_mean_per_cent(marks: Marks, dbz: Floats, box: tuple[int, int], threshold: float, fewest: int = 1) -> Bytes:
    """Return, for the gates with echo, the mean mark in per cent of the threshold.

    It is at most 255. A box with fewer marks than `fewest` is made up with zeros,
    since a mean of a few gates proves little. The marks may end before the rays do; the result is 0 beyond.
    """
    per_cent = np.zeros(dbz.shape, np.uint8)
    # The scale errs upwards by more than float32 rounds, so that a mean equal to the threshold is 100.
    scale = np.float32(100.0001 / threshold)
    # The sum of the marks and their count share one integer, so that one running total serves both.
    unit = 1 << (box[0] * box[1]).bit_length()
    dtype = np.int32 if unit <= _LARGEST_SHORT_UNIT else np.int64
    columns, totals = np.zeros(marks.shape[1], dtype), np.zeros(marks.shape[1] + box[1], dtype)
    _box_mean_per_cent(marks, dbz, box[0] // 2, box[1] // 2, unit, scale, max(fewest, 1), columns, totals, per_cent)
    return per_cent


@kernel_for(
    *((i2[:, ::1], f4[:, ::1], i8, i8, i8, f4, i8, each[::1], each[::1], u1[:, ::1]) for each in (i4, i8)),
    is_light=True,
)
def _box_mean_per_cent(
    marks: Marks,
    dbz: Floats,
    across: int,
    along: int,
    unit: int,
    scale: np.float32,
    fewest: int,
    columns: NDArray[Any],
    totals: NDArray[Any],
    per_cent: Bytes,
) -> None:
    (rays, gates), whole, per_unit = marks.shape, totals.dtype.type, np.float32(1 / unit)
    running, beyond, ahead = totals[along + 1 :], totals[along + 1 + gates :], totals[2 * along + 1 :]
    for ray in range(-2 * across, rays):
        entering = marks[(ray + across) % rays]
        for gate in range(gates):
            columns[gate] += whole(entering[gate] * unit + 1) if entering[gate] >= 0 else whole(0)
        if ray < 0:
            continue
        total = 0
        for gate in range(gates):
            total += columns[gate]
            running[gate] = total
        for gate in range(along):
            beyond[gate] = total
        line, found, leaving = dbz[ray], per_cent[ray], marks[(ray - across) % rays]
        for gate in range(gates):
            both = whole(ahead[gate] - totals[gate])
            count = np.int32(both & (unit - 1))
            mean = np.float32(whole(both - count)) * per_unit / max(np.float32(count), np.float32(fewest))
            share = np.int32(min(scale * mean, np.float32(255)))
            found[gate] = share if line[gate] > np.float32(-np.inf) else 0
        for gate in range(gates):
            columns[gate] -= whole(leaving[gate] * unit + 1) if leaving[gate] >= 0 else whole(0)


@kernel
def byte_means(values: Bytes, reach: int) -> Bytes:
    """Return the mean, rounded down, of the square box that reaches so far from each gate.

    The result ends, after one gate at least, where all rays hold only zeros.
    """
    (rays, length), highest = values.shape, np.zeros(values.shape[1], np.uint8)
    for ray in range(rays):
        for gate in range(length):
            highest[gate] = max(highest[gate], values[ray, gate])
    gates = length
    while gates > 1 and not highest[gates - 1]:
        gates -= 1
    means, shares = np.empty((rays, gates), np.uint8), np.empty(gates, np.float32)
    for gate in range(gates):
        shares[gate] = 1.000001 / ((min(gate, reach) + min(length - 1 - gate, reach) + 1) * (2 * reach + 1))
    columns, totals = np.zeros(gates + reach, np.int32), np.zeros(gates + 2 * reach + 1, np.int32)
    running, ahead = totals[reach + 1 :], totals[2 * reach + 1 :]
    for ray in range(-2 * reach, rays):
        entering = values[(ray + reach) % rays]
        for gate in range(gates):
            columns[gate] += entering[gate]
        if ray >= 0:
            total = 0
            for gate in range(columns.size):
                total += columns[gate]
                running[gate] = total
            found, leaving = means[ray], values[(ray - reach) % rays]
            for gate in range(gates):
                found[gate] = np.int32(np.float32(np.int32(ahead[gate] - totals[gate])) * shares[gate])
            for gate in range(gates):
                columns[gate] -= leaving[gate]
    return means


def find_isolated(dbz: Floats, side: int, fewest: int) -> Mask:
    """Return the gates with echo whose square box holds fewer such gates than `fewest`."""
    isolated = np.empty(dbz.shape, np.bool_)
    _find_isolated(dbz.ravel(), side // 2, np.uint16(min(fewest, 65535)), isolated)
    return isolated


@kernel
def _find_isolated(dbz: Floats, reach: int, fewest: np.uint16, isolated: Mask) -> None:
    (rays, gates), flat = isolated.shape, isolated.reshape(-1)
    has_echo = np.empty(flat.size, np.bool_)
    for gate in range(flat.size):
        has_echo[gate] = dbz[gate] > np.float32(-np.inf)
    # Whole vectors: the few gates that would be left over take as long as all the others.
    length, marked = -(-gates // _VECTOR) * _VECTOR, has_echo.reshape(rays, gates)
    padded, in_box = np.zeros(length + 2 * reach, np.uint16), np.empty(length, np.uint16)
    across = padded[reach : reach + gates]
    for ray in range(-2 * reach, rays):
        entering = marked[(ray + reach) % rays]
        for gate in range(gates):
            across[gate] += entering[gate]
        if ray >= 0:
            for gate in range(length):
                in_box[gate] = padded[gate]
            for shift in range(np.uint64(1), np.uint64(2 * reach + 1)):
                for gate in range(np.uint64(length)):
                    in_box[gate] += padded[gate + shift]
            line, found, leaving = marked[ray], isolated[ray], marked[(ray - reach) % rays]
            for gate in range(gates):
                found[gate] = line[gate] & (in_box[gate] < fewest)
                across[gate] -= leaving[gate]


class Spread(NamedTuple):
    """Each is NaN where the gate has no value, or too few of those in its box have."""

    deviation: Floats
    to_mean: Floats
    """What must be added to the gate to give the mean of its box."""


def spread(values: Floats, box_rays: int, box_gates: int, at_least: int, period: float = 0.0) -> Spread:
    """Return the spread round each gate, leaving out NaN. Values with a period differ by the shorter way round."""
    found = Spread(np.full(values.shape, np.nan, np.float32), np.full(values.shape, np.nan, np.float32))
    _spread(values, box_rays // 2, box_gates // 2, np.float32(at_least), np.float32(period), *found)
    return found


@kernel
def _spread(
    values: Floats, across: int, along: int, at_least: np.float32, period: np.float32, deviation: Floats, mean: Floats
) -> None:
    rays, gates = values.shape
    sums, squares, counts = np.empty(gates, np.float32), np.empty(gates, np.float32), np.empty(gates, np.float32)
    for ray in range(rays):
        end = gates
        while end > 0 and math.isnan(values[ray, end - 1]):
            end -= 1
        for gate in range(end):
            sums[gate] = squares[gate] = counts[gate] = 0
        for turn in range(-across, across + 1):
            other = values[(ray + turn) % rays]
            for shift in range(-along, along + 1):
                first, last = max(0, -shift), min(end, gates - shift)
                if first < last:
                    centres = values[ray, first:last]
                    _add_steps(centres, other[first + shift :], period, sums[first:], squares[first:], counts[first:])
        for gate in range(end):
            if counts[gate] >= at_least:
                mean[ray, gate] = step = sums[gate] / counts[gate]
                deviation[ray, gate] = math.sqrt(max(squares[gate] / counts[gate] - step * step, 0))


@kernel
def _add_steps(
    centres: Floats, others: Floats, period: np.float32, sums: Floats, squares: Floats, counts: Floats
) -> None:
    zero, half = np.float32(0), period * np.float32(0.5)
    for gate in range(centres.size):
        step = others[gate] - centres[gate]
        step += (period if step < -half else zero) - (period if step > half else zero)
        both = step == step
        step = step if both else zero
        sums[gate] += step
        squares[gate] += step * step
        counts[gate] += np.float32(1) if both else zero


def mean_step(values: Floats, stride: int = 1) -> Floats:
    """Return for a map the mean absolute difference of the 12 pairs of adjacent cells in each box of 3 x 3.

    The box's columns are `stride` apart. Pairs with a NaN are left out.
    """
    framed = np.pad(values, ((1, 1), (stride, stride)), constant_values=np.nan)
    means = np.empty(values.shape, np.float32)
    _mean_step(np.ascontiguousarray(framed), stride, means)
    return means


@kernel_for((f4[:, ::1], i8, f4[:, ::1]))
def _mean_step(framed: Floats, stride: int, means: Floats) -> None:
    for row in range(means.shape[0]):
        for column in range(means.shape[1]):
            total, count = 0.0, 0
            for line in range(3):
                for pair in range(2):
                    left, middle = column + pair * stride, column + line * stride
                    across = abs(framed[row + line, left] - framed[row + line, left + stride])
                    down = abs(framed[row + pair, middle] - framed[row + pair + 1, middle])
                    total += (across if across == across else 0.0) + (down if down == down else 0.0)
                    count += int(across == across) + int(down == down)
            means[row, column] = total / count
