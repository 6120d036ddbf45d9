"""From the plane below a radar to the cells of a map, by all the bins in a cell (Lengfeld et al. 2014, 3.5).

A bin belongs to the cell that its centre lies in. Far out a ray is wider than a cell, and most cells hold no centre.
The paper splits the rays there; here such a cell takes the stretch of its own ray that crosses it, which is much the
same and far less work. A cell is observed if the bin under its centre is, so that all products agree on where that is.
"""

import math
import threading
from typing import Literal

import numpy as np
from cachetools import LRUCache, cached
from numba import b1, f4, i4, i8
from numpy.typing import NDArray

from radard.geometry.beam import Lengths
from radard.geometry.lookup import OUT_OF_REACH, STEPS, Lookup
from radard.geometry.plane import Plane
from radard.model import NOT_OBSERVED, Floats
from radard.model.kernel import kernel, kernel_for
from radard.model.once import OnceCache, once_property

CellValue = Literal["centre", "max", "mean"]
"""What a cell takes of its bins: the one under its centre, their maximum, or their mean."""

Steps = NDArray[np.uint16]
Cells = NDArray[np.int32]

_CACHE_BYTES = 384 << 20
"""Enough for 200 radars on cells of 1 km."""
_AT_ONCE = 64


class Gridding:
    """One plane over one look-up's window. `gridding` keeps it from slot to slot."""

    def __init__(self, plane: Plane, lookup: Lookup) -> None:
        self._plane, self._lookup = plane, lookup
        self._length = round(lookup.cell_m / float(np.diff(plane.edges_m[:2])[0]))
        """Of a cell, in bins."""
        self.bins = min(int(np.searchsorted(plane.edges_m, lookup.reach_m + 3 * lookup.cell_m)) + 1, plane.shape[1])
        """How many of each ray's bins bear on the window."""
        self.window, self._parts = lookup.window, OnceCache()

    def to_map(self, values: Floats, cell_value: CellValue = "centre") -> Floats:
        """Return the window's cells. The values may end after `bins`, and those of a mean must be in linear units."""
        cells = np.empty(self._lookup.azimuth.shape, np.float32)
        values, flat = np.ascontiguousarray(values[:, : self.bins]), cells.reshape(-1)
        if cell_value == "centre" or self._length < 2:
            _take_centres(values.reshape(-1), self._places, self._runs, flat)
        else:
            is_mean = cell_value == "mean"
            stretches = _whole_stretches(values, self._length, is_mean)
            _take_stretches(values, stretches, self._length, is_mean, self._places, self._runs, flat)
        if cell_value == "max":
            _raise_cells(values.reshape(-1), *self._strays, flat)
        elif cell_value == "mean":
            totals, counts = np.empty_like(flat), np.empty_like(flat)
            _average_cells(values, *self._near_cells, totals, counts, flat)
        return cells

    def for_first(self, bins: int) -> "Gridding | None":
        """Return a part of the window that holds the cells over each ray's first bins, or None if there are none.

        Its cells have the values that they have in the whole.
        """
        # Few sizes, so that few are kept.
        rounded = 1 << bins.bit_length()
        return self if 2 * rounded > self.bins else self._parts(rounded, lambda: self._cropped(rounded))

    @property
    def size_bytes(self) -> int:
        return 4 * self._lookup.azimuth.size + 4 * self._plane.rays * self.bins

    def _cropped(self, bins: int) -> "Gridding | None":
        lookup = self._lookup.cropped(float(self._plane.edges_m[bins]))
        return Gridding(self._plane, lookup) if lookup else None

    @once_property
    def _near_cells(self) -> tuple[Cells, int]:
        """The cells of the bins that are averaged, and how many of each ray's bins are narrower than a cell."""
        narrow_m, cell_m = self._lookup.cell_m * self._plane.rays / math.tau, self._lookup.cell_m
        narrow, summed = np.searchsorted(self._plane.distances_m[: self.bins], [narrow_m, narrow_m + 2 * cell_m])
        return self._locate_bins(int(summed)), int(narrow)

    def _locate_bins(self, bins: int) -> Cells:
        """For each ray's first bins, the flat index of the cell that holds its centre; -1 outside the window."""
        plane, lookup = self._plane, self._lookup
        azimuths_deg = (plane.azimuth_start_deg + (np.arange(plane.rays) + 0.5) * 360 / plane.rays) % 360
        cells = np.empty((plane.rays, bins), np.int32)
        knots = plane.distances_m[:bins] / lookup.reach_m * (lookup.spokes.shape[1] - 1)
        _locate(lookup.spokes, azimuths_deg, knots, lookup.window.rows, lookup.window.columns, cells)
        return cells

    @once_property
    def _places(self) -> Cells:
        """For each cell, the half of a bin under its centre, as a flat index among all halves; -1 if there is none."""
        plane, lookup = self._plane, self._lookup
        steps = np.minimum(np.round(plane.edges_m / lookup.step_m), OUT_OF_REACH).astype(np.intp)
        bins = np.full(STEPS, OUT_OF_REACH, np.uint16)
        bins[steps[0] : steps[-1]] = np.repeat(np.arange(len(steps) - 1, dtype=np.uint16), np.diff(steps))

        starts = np.ceil(plane.distances_m / lookup.step_m).clip(max=STEPS).astype(np.intp)
        passed = np.repeat(np.arange(len(starts) + 1), np.diff(starts, prepend=0, append=STEPS))
        is_far_half = (passed > bins).astype(np.uint16)

        turn = np.uint16(round(-plane.azimuth_start_deg / 360 * STEPS) % STEPS)
        halves, distance = np.empty(lookup.azimuth.size, np.int32), lookup.distance.reshape(-1)
        _find_halves(lookup.azimuth.reshape(-1), distance, turn, bins, is_far_half, plane.rays, self.bins, halves)
        return halves

    @once_property
    def _runs(self) -> NDArray[np.intp]:
        """The edges of the runs of cells that are all within reach, or all beyond it."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self._places < 0)) + 1, [self._places.size]])

    @once_property
    def _strays(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """The bins that are not in the stretch of the cell that holds them, and those cells."""
        return _find_strays(self._locate_bins(self.bins), self._places, max(self._length, 1))


@cached(LRUCache(_CACHE_BYTES, lambda found: min(found.size_bytes, _CACHE_BYTES)), lock=threading.Lock())
def gridding(plane: Plane, lookup: Lookup) -> Gridding:
    return Gridding(plane, lookup)


def forget_griddings() -> None:
    gridding.cache_clear()


@kernel
def _find_halves(
    azimuth: Steps, distance: Steps, turn: np.uint16, bins: Steps, is_far: Steps, rays: int, length: int, halves: Cells
) -> None:
    for cell in range(halves.size):
        found = bins[distance[cell]]
        ray = np.int64(np.uint16(azimuth[cell] + turn)) * rays // STEPS
        halves[cell] = -1 if found == OUT_OF_REACH else 2 * (ray * length + found) + is_far[distance[cell]]


@kernel
def _take_centres(values: Floats, halves: Cells, runs: NDArray[np.intp], cells: Floats) -> None:
    for run in range(len(runs) - 1):
        start, stop = np.uint64(runs[run]), np.uint64(runs[run + 1])
        if halves[start] < 0:
            for cell in range(start, stop):
                cells[cell] = NOT_OBSERVED
        else:
            for cell in range(start, stop):
                cells[cell] = values[np.uint32(halves[cell]) >> np.uint32(1)]


@kernel
def _stretch_start(place: int, half: int, length: int) -> int:
    """A stretch of an odd length has the bin in its middle. An even one leans to the half that the centre is in."""
    return max(place + half * (1 - length % 2) - length // 2, 0)


@kernel_for((f4[:, ::1], i8, b1))
def _whole_stretches(values: Floats, length: int, is_mean: bool) -> Floats:
    """Return, flat, the mean or maximum of the stretch round each bin's near half; NaN unless it has all its bins."""
    (rays, bins), lead, stretches = values.shape, length // 2, np.empty(values.size + 1, np.float32)
    for ray in range(rays):
        own = stretches[ray * bins : (ray + 1) * bins + 1]
        found, line = own[lead : lead + max(bins - length + 1, 0)], values[ray]
        own[:lead], own[lead + len(found) :] = np.nan, np.nan
        for shift in range(length):
            further = line[shift:]
            for index in range(len(found)):
                value, so_far = further[index], found[index]
                highest = max(so_far, value) if value == value else value
                found[index] = value if shift == 0 else so_far + value if is_mean else highest
        for index in range(len(found) if is_mean else 0):
            found[index] /= np.float32(length)
    return stretches


@kernel_for((f4[:, ::1], f4[::1], i8, b1, i4[::1], i8[::1], f4[::1]))
def _take_stretches(
    values: Floats, stretches: Floats, length: int, is_mean: bool, halves: Cells, runs: NDArray[np.intp], cells: Floats
) -> None:
    """With an even length, a bin's far half has the stretch of the next bin's near half."""
    lean, one, flat = np.uint32(1 - length % 2), np.uint32(1), values.reshape(-1)
    for run in range(len(runs) - 1):
        start, stop = np.uint64(runs[run]), np.uint64(runs[run + 1])
        if halves[start] < 0:
            for cell in range(start, stop):
                cells[cell] = NOT_OBSERVED
            continue
        for cell in range(start, stop):
            cells[cell] = stretches[np.uint32(halves[cell]) + lean >> one]
        # Few stretches are broken, and vector instructions find them.
        for first in range(start, stop, np.uint64(_AT_ONCE)):
            last, has_gap = min(first + np.uint64(_AT_ONCE), stop), False
            for cell in range(first, last):
                has_gap |= np.isnan(cells[cell])
            for cell in range(first, last if has_gap else first):
                if np.isnan(cells[cell]) and not np.isnan(flat[np.uint32(halves[cell]) >> one]):
                    cells[cell] = _broken_stretch(values, np.int64(halves[cell]), length, is_mean)


@kernel
def _broken_stretch(values: Floats, half: np.int64, length: int, is_mean: bool) -> np.float32:
    """Return the mean or maximum of the observed bins in a stretch that has a gap, or ends with its ray."""
    ray, place = divmod(int(half) // 2, values.shape[1])
    first = _stretch_start(place, int(half) % 2, length)
    total, count, highest = np.float32(0), np.float32(0), np.float32(-np.inf)
    for index in range(first, min(first + length, values.shape[1])):
        if not np.isnan(values[ray, index]):
            total, count, highest = total + values[ray, index], count + np.float32(1), max(highest, values[ray, index])
    return total / count if is_mean else highest


@kernel
def _locate(
    spokes: NDArray[np.complex128], azimuths_deg: Lengths, knots: Lengths, rows: int, columns: int, cells: Cells
) -> None:
    for ray in range(azimuths_deg.size):
        before, share = int(azimuths_deg[ray]), azimuths_deg[ray] % 1
        line = spokes[before % 360] * (1 - share) + spokes[(before + 1) % 360] * share
        for index in range(knots.size):
            knot = min(int(knots[index]), line.size - 2)
            start, step, part = line[knot], line[knot + 1] - line[knot], knots[index] - knot
            column, row = start.real + part * step.real, start.imag + part * step.imag
            cells[ray, index] = int(row) * columns + int(column) if 0 <= row < rows and 0 <= column < columns else -1


@kernel
def _find_strays(cells_of_bins: Cells, halves: Cells, length: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    bins, cells, count = np.empty(cells_of_bins.size, np.uint32), np.empty(cells_of_bins.size, np.uint32), 0
    ray_length = cells_of_bins.shape[1]
    for ray in range(len(cells_of_bins)):
        for index in range(ray_length):
            cell = cells_of_bins[ray, index]
            half = halves[cell] if cell >= 0 else -1
            if half >= 0:
                place = half // 2 - ray * ray_length
                if not (0 <= place < ray_length and 0 <= index - _stretch_start(place, half % 2, length) < length):
                    bins[count], cells[count] = ray * ray_length + index, cell
                    count += 1
    return bins[:count].copy(), cells[:count].copy()


@kernel
def _raise_cells(values: Floats, bins: NDArray[np.uint32], places: NDArray[np.uint32], cells: Floats) -> None:
    for index in range(len(bins)):
        value, so_far = values[bins[index]], cells[places[index]]
        cells[places[index]] = value if value > so_far else so_far


@kernel
def _average_cells(
    values: Floats, cells_of_bins: Cells, narrow: int, totals: Floats, counts: Floats, cells: Floats
) -> None:
    """Average the cells that hold any of each ray's first `narrow` bins. All their bins are in `cells_of_bins`."""
    for cell in cells_of_bins.reshape(-1):
        if cell >= 0:
            totals[cell] = counts[cell] = 0
    for ray in range(values.shape[0]):
        for index in range(cells_of_bins.shape[1]):
            cell = cells_of_bins[ray, index]
            if cell >= 0 and not np.isnan(values[ray, index]):
                totals[cell] += values[ray, index]
                counts[cell] += 1
    for ray in range(values.shape[0]):
        for index in range(narrow):
            cell = cells_of_bins[ray, index]
            if cell >= 0 and counts[cell] > 0 and not np.isnan(cells[cell]):
                cells[cell] = totals[cell] / counts[cell]
