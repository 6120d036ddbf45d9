"""A field of motion, maps carried along it (backward, semi-Lagrangian), and the mean rain rate on the way."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Mask
from radard.model.kernel import kernel, light_kernel

_LONGEST_STEP_S = 600
_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Flow:
    """Is given at nodes: the centre of every `spacing`-th cell from the first, to one beyond the last."""

    velocity: Floats
    """2 x node rows x node columns, in cells per second: southward, then eastward."""
    spacing: int

    @classmethod
    def calm(cls, shape: tuple[int, ...], spacing: int) -> Self:
        return cls(np.zeros((2, (shape[0] - 1) // spacing + 2, (shape[1] - 1) // spacing + 2), np.float32), spacing)

    def nodes(self) -> Floats:
        """Return the row and the column of each node."""
        return np.indices(self.velocity.shape[1:], np.float32) * np.float32(self.spacing)

    def upstream(self, seconds: float, places: Floats | None = None) -> Floats:
        """Return where the rain at these places, or else at the nodes, was so long ago (midpoint rule)."""
        places = self.nodes() if places is None else places
        steps = int(np.ceil(seconds / _LONGEST_STEP_S))
        for _ in range(steps):
            step_s = np.float32(seconds / steps)
            places = places - step_s * self.at(places - step_s / 2 * self.at(places))
        return places

    def at(self, places: Floats) -> Floats:
        """Return the velocity at these rows and columns. Beyond the map it is that of the edge."""
        return between_nodes(self.velocity, places / np.float32(self.spacing))


def between_nodes(layers: Floats, places: Floats) -> Floats:
    """Interpolate layers x rows x columns at places that are counted in nodes."""
    out = np.empty((len(layers), *places.shape[1:]), np.float32)
    for layer, values in zip(layers, out, strict=True):
        _bilinear(layer, places[0].ravel(), places[1].ravel(), np.float32(np.inf), values.reshape(-1))
    return out


def resample(values: Floats, sources: Floats, spacing: int, shape: tuple[int, ...]) -> Floats:
    """Return a map whose nodes take the values at `sources`, bilinearly. What comes from outside is NaN."""
    places, out = np.empty((2, *shape), np.float32), np.empty(shape, np.float32)
    for axis in range(2):
        _fill_in(_along_rows(sources[axis], spacing, shape[1]), spacing, places[axis])
    _bilinear(values, places[0].ravel(), places[1].ravel(), np.float32(0.5), out.reshape(-1))
    return out


def carry(values: NDArray[Any], sources: Floats, spacing: int, out: NDArray[Any], outside: float = math.nan) -> None:
    """Do as `resample` does, but from the nearest cell, which blurs nothing and is quicker."""
    rows, columns = (_along_rows(each + np.float32(0.5), spacing, out.shape[1]) for each in sources)
    room = np.empty(out.shape[1], np.uint32), np.empty(out.shape[1], np.bool_)
    _nearest(values, rows, columns, spacing, out.dtype.type(outside), room, out)


@kernel
def _along_rows(at_nodes: Floats, spacing: int, columns: int) -> Floats:
    lines = np.empty((len(at_nodes), columns), np.float32)
    shares = np.arange(spacing).astype(np.float32) / np.float32(spacing)
    for row in range(len(lines)):
        for node in range(-(-columns // spacing)):
            west, east = at_nodes[row, node], at_nodes[row, node + 1]
            part = lines[row, node * spacing : (node + 1) * spacing]
            for column in range(len(part)):
                part[column] = west + (east - west) * shares[column]
    return lines


@kernel
def _fill_in(lines: Floats, spacing: int, out: Floats) -> None:
    for row in range(len(out)):
        north, south, line = lines[row // spacing], lines[row // spacing + 1], out[row]
        share = np.float32(row % spacing / spacing)
        for column in range(len(line)):
            line[column] = north[column] + share * (south[column] - north[column])


@kernel
def _bilinear(values: Floats, rows: Floats, columns: Floats, margin: np.float32, out: Floats) -> None:
    zero, last_row, last_column = np.float32(0), np.float32(values.shape[0] - 1), np.float32(values.shape[1] - 1)
    flat, stride, cells = values.reshape(-1), np.int32(values.shape[1]), np.empty((4, _AT_ONCE), np.uint32)
    corners, shares = np.empty((4, _AT_ONCE), np.float32), np.empty((2, _AT_ONCE), np.float32)
    # Separate passes, so that all but the look-up compile to vector instructions.
    for start in range(0, len(out), _AT_ONCE):
        own_rows, own_columns, found = rows[start:], columns[start:], out[start : start + _AT_ONCE]
        for index in range(len(found)):
            row, column = own_rows[index], own_columns[index]
            y, x = min(row, last_row) if row > 0 else zero, min(column, last_column) if column > 0 else zero
            north, west = np.int32(y), np.int32(x)
            down, across = y - np.float32(north), x - np.float32(west)
            first, east, south = (
                np.int32(north * stride + west),
                np.int32(across > 0),
                stride if down > 0 else np.int32(0),
            )
            cells[0, index], cells[1, index] = first, first + east
            cells[2, index], cells[3, index] = first + south, first + south + east
            is_inside = (abs(y - row) <= margin) & (abs(x - column) <= margin)
            shares[0, index], shares[1, index] = down if is_inside else np.float32(np.nan), across
        for corner in range(4):
            for index in range(len(found)):
                corners[corner, index] = flat[cells[corner, index]]
        for index in range(len(found)):
            upper = corners[0, index] + shares[1, index] * (corners[1, index] - corners[0, index])
            lower = corners[2, index] + shares[1, index] * (corners[3, index] - corners[2, index])
            found[index] = upper + shares[0, index] * (lower - upper)


@light_kernel
def _nearest(
    values: NDArray[Any],
    rows: Floats,
    columns: Floats,
    spacing: int,
    outside: Any,
    room: tuple[NDArray[np.uint32], Mask],
    out: NDArray[Any],
) -> None:
    height, width, flat = np.float32(values.shape[0]), np.float32(values.shape[1]), values.reshape(-1)
    stride, (cells, is_inside) = np.int32(values.shape[1]), room
    # Separate passes, so that all but the look-up compile to vector instructions.
    for row in range(len(out)):
        node, share, line = row // spacing, np.float32(row % spacing / spacing), out[row]
        north_y, south_y, north_x, south_x = rows[node], rows[node + 1], columns[node], columns[node + 1]
        for column in range(len(line)):
            y = north_y[column] + share * (south_y[column] - north_y[column])
            x = north_x[column] + share * (south_x[column] - north_x[column])
            is_inside[column] = inside = (y >= 0) & (y < height) & (x >= 0) & (x < width)
            cells[column] = np.uint32(np.int32(y) * stride + np.int32(x)) if inside else np.uint32(0)
        for column in range(len(line)):
            line[column] = flat[cells[column]]
        for column in range(len(line)):
            value = line[column]
            line[column] = value if is_inside[column] else outside


Rates = NDArray[np.uint16]
"""Rain rates in steps of `RATE_MM_H`, or `UNSEEN`."""

RATE_MM_H, UNSEEN = 0.01, 65535

_BLOCK_ROWS, _BLOCK_COLUMNS = 8, 64


def coded(rain_mm_h: Floats) -> Rates:
    rates = np.empty(rain_mm_h.shape, np.uint16)
    _code(rain_mm_h.ravel(), rates.reshape(-1))
    return rates


@kernel
def _code(rain_mm_h: Floats, rates: Rates) -> None:
    for cell in range(len(rates)):
        rate = rain_mm_h[cell]
        steps = min(max(rate * np.float32(1 / RATE_MM_H) + np.float32(0.5), np.float32(0)), np.float32(UNSEEN - 1))
        rates[cell] = np.int32(steps if rate == rate else np.float32(UNSEEN))


def mean_rate(earlier: Rates, later: Rates, flow: Flow, seconds: float) -> Floats:
    """Return the mean over f from 0 to 1 of (1 - f) R0(x - f d) + f R1(x + (1 - f) d), in mm/h.

    d is the displacement in this time, with a step for each cell of it, so that a moving storm leaves a swath.
    Samples that are not observed are left out; a cell with none has the later map's rate. The result means nothing
    where the later map is not observed.
    """
    blocks = -(-later.shape[0] // _BLOCK_ROWS), -(-later.shape[1] // _BLOCK_COLUMNS)
    centres = (np.indices(blocks, np.float32) + 0.5) * np.array([[[_BLOCK_ROWS]], [[_BLOCK_COLUMNS]]], np.float32)
    shifts = flow.at(centres.astype(np.float32)) * np.float32(seconds)
    margin = min(int(np.abs(shifts).max()) + 1, max(later.shape))
    padding = (margin, margin + _BLOCK_ROWS), (margin, margin + _BLOCK_COLUMNS)
    before, after = (np.pad(each, padding, constant_values=UNSEEN) for each in (earlier, later))
    out = np.empty(later.shape, np.float32)
    _average_along_path(
        before, after, shifts.clip(-margin, margin), margin, np.empty((2, _BLOCK_ROWS, _BLOCK_COLUMNS), np.float32), out
    )
    return out


@light_kernel
def _average_along_path(before: Rates, after: Rates, shifts: Floats, margin: int, work: Floats, out: Floats) -> None:
    """The motion is taken as uniform within a block, which makes each step a sum of shifted rows."""
    zero, height, width = np.float32(0), work.shape[1], work.shape[2]
    for block_row in range(shifts.shape[1]):
        for block_column in range(shifts.shape[2]):
            top, left = block_row * height, block_column * width
            south, east = shifts[0, block_row, block_column], shifts[1, block_row, block_column]
            length = max(abs(south), abs(east), 1)
            work.fill(0)
            is_seen = _any_seen(after[top + margin : top + margin + height], left + margin, width)
            for step in range(2 * math.ceil(length) if is_seen else 0):
                # Both maps are shifted by whole cells, each away from its own time: the trapezoid rule.
                share, is_later = step // 2 / length, step % 2
                rates, sign = (after, 1) if is_later else (before, -1)
                weight = np.float32(1 - share if step > 1 else 0.5)
                y = int(top + margin + sign * share * south + 0.5)
                x = int(left + margin + sign * share * east + 0.5)
                for row in range(height):
                    source, start = np.uintp(y + row), np.uintp(x)
                    for column in range(_BLOCK_COLUMNS):
                        code = rates[source, start + np.uintp(column)]
                        counted = weight if code != UNSEEN else zero
                        work[0, row, column] += counted * np.float32(code)
                        work[1, row, column] += counted
            for row in range(min(height, len(out) - top)):
                line, own = out[top + row, left : left + width], after[top + margin + row, left + margin :]
                sums, weights = work[0, row], work[1, row]
                for column in range(len(line)):
                    mean = sums[column] / weights[column] if weights[column] > 0 else np.float32(own[column])
                    line[column] = mean * np.float32(RATE_MM_H)


@light_kernel
def _any_seen(rows: Rates, left: int, width: int) -> bool:
    for row in range(len(rows)):
        for code in rows[row, left : left + width]:
            if code != UNSEEN:
                return True
    return False
