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
from numba import f4, i8
from numpy.typing import NDArray

from radard.geometry.beam import Lengths
from radard.geometry.lookup import OUT_OF_REACH, STEPS, Lookup
from radard.geometry.plane import Plane
from radard.model import NOT_OBSERVED, Floats
from radard.model.kernel import kernel, kernel_for
from radard.model.once import once_property

CellValue = Literal["centre", "max", "mean"]
"""What a cell takes of its bins: the one under its centre, their maximum, or their mean."""

Steps = NDArray[np.uint16]
Cells = NDArray[np.int32]

_CACHE_BYTES = 384 << 20
"""Enough for 200 radars on cells of 1 km."""


class Gridding:
    """One plane over one look-up's window. `gridding` keeps it from slot to slot."""

    def __init__(self, plane: Plane, lookup: Lookup) -> None:
        self._plane, self._lookup = plane, lookup
        self._length = round(lookup.cell_m / float(np.diff(plane.edges_m[:2])[0]))
        """Of a cell, in bins."""
        self.bins = min(int(np.searchsorted(plane.edges_m, lookup.reach_m + 3 * lookup.cell_m)) + 1, plane.shape[1])
        """How many of each ray's bins bear on the window."""

    def to_map(self, values: Floats, cell_value: CellValue = "centre") -> Floats:
        """Return the window's cells. The values may end after `bins`, and those of a mean must be in linear units."""
        cells = np.empty(self._lookup.azimuth.shape, np.float32)
        values, flat = np.ascontiguousarray(values[:, : self.bins]), cells.reshape(-1)
        if cell_value == "centre" or self._length < 2:
            _take_centres(values.reshape(-1), self._places, self._runs, 1, flat)
        else:
            stretches = np.empty(values.shape, np.float32)
            (_stretch_maxima if cell_value == "max" else _stretch_means)(values, self._length, stretches)
            _take_centres(_by_halves(values, stretches, self._length).reshape(-1), self._places, self._runs, 0, flat)
        if cell_value == "max":
            _raise_cells(values.reshape(-1), *self._strays, flat)
        elif cell_value == "mean":
            totals, counts = np.zeros(flat.size, np.float32), np.zeros(flat.size, np.float32)
            _average_cells(values, *self._near_cells, totals, counts, flat)
        return cells

    @property
    def size_bytes(self) -> int:
        return 4 * self._lookup.azimuth.size + 4 * self._plane.rays * self.bins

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
def _take_centres(values: Floats, halves: Cells, runs: NDArray[np.intp], shift: int, cells: Floats) -> None:
    for run in range(len(runs) - 1):
        start, stop = np.uint64(runs[run]), np.uint64(runs[run + 1])
        if halves[start] < 0:
            for cell in range(start, stop):
                cells[cell] = NOT_OBSERVED
        else:
            for cell in range(start, stop):
                cells[cell] = values[np.uint32(halves[cell]) >> np.uint32(shift)]


@kernel
def _stretch_start(place: int, half: int, length: int) -> int:
    """A stretch of an odd length has the bin in its middle. An even one leans to the half that the centre is in."""
    return max(place + half * (1 - length % 2) - length // 2, 0)


@kernel_for((f4[:, ::1], f4[:, ::1], i8))
def _by_halves(values: Floats, stretches: Floats, length: int) -> Floats:
    """Return for each half of each bin the stretch round it, if the bin is observed."""
    halves, lead = np.empty((len(values), 2 * values.shape[1]), np.float32), min(length // 2, values.shape[1])
    for ray in range(len(values)):
        for half in range(2 * lead):
            stretch = stretches[ray, _stretch_start(half // 2, half % 2, length)]
            halves[ray, half] = np.float32(NOT_OBSERVED) if np.isnan(values[ray, half // 2]) else stretch
        line, near, far, out = (
            values[ray, lead:],
            stretches[ray],
            stretches[ray, 1 - length % 2 :],
            halves[ray, 2 * lead :],
        )
        for index in range(line.size):
            value, before, after = line[index], near[index], far[index]
            out[2 * index], out[2 * index + 1] = before if value == value else value, after if value == value else value
    return halves


@kernel_for((f4[:, ::1], i8, f4[:, ::1]))
def _stretch_maxima(values: Floats, length: int, maxima: Floats) -> None:
    """Find the maximum of the observed among the `length` bins from each bin on."""
    for ray in range(values.shape[0]):
        highest = maxima[ray]
        highest[:] = -np.inf
        for shift in range(length):
            line = values[ray, shift:]
            for index in range(line.size):
                highest[index] = line[index] if line[index] > highest[index] else highest[index]


@kernel_for((f4[:, ::1], i8, f4[:, ::1]))
def _stretch_means(values: Floats, length: int, means: Floats) -> None:
    """Find the mean of the observed among the `length` bins from each bin on."""
    counts, zero, one = np.empty(values.shape[1], np.float32), np.float32(0), np.float32(1)
    for ray in range(values.shape[0]):
        totals = means[ray]
        totals[:], counts[:] = 0, 0
        for shift in range(length):
            line = values[ray, shift:]
            for index in range(line.size):
                is_observed = line[index] == line[index]
                totals[index] += line[index] if is_observed else zero
                counts[index] += one if is_observed else zero
        for index in range(totals.size):
            totals[index] /= counts[index]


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
