"""From the plane below a radar to the cells of a map, by all the bins in a cell (Lengfeld et al. 2014, 3.5).

A bin belongs to the cell that its centre lies in. Far out a ray is wider than a cell, and most cells hold no centre.
The paper splits the rays there; here such a cell takes the stretch of its own ray that crosses it, which is much the
same and far less work. A cell is observed if the bin under its centre is, so that all products agree on where that is.
"""

import math
import threading
from functools import cached_property
from typing import Literal

import numpy as np
from cachetools import LRUCache, cached
from numba import f4, i4, i8, u2
from numpy.typing import NDArray

from radard.geometry.beam import Lengths
from radard.geometry.lookup import OUT_OF_REACH, STEPS, Lookup
from radard.geometry.plane import Plane
from radard.model import NOT_OBSERVED, Floats
from radard.model.kernel import kernel, kernel_for

CellValue = Literal["centre", "max", "mean"]
"""What a cell takes of its bins: the one under its centre, their maximum, or their mean."""

Steps = NDArray[np.uint16]
Cells = NDArray[np.int32]

_CACHE_BYTES = 128 << 20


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
        lookup, cells = self._lookup, np.empty(self._lookup.azimuth.shape, np.float32)
        values, flat = np.ascontiguousarray(values[:, : self.bins]), cells.reshape(-1)
        if cell_value == "centre" or self._length < 2:
            _take_centres(values.reshape(-1), self._places[0], flat)
        else:
            stretches = np.empty(values.shape, np.float32)
            (_stretch_maxima if cell_value == "max" else _stretch_means)(values, self._length, stretches)
            _take_stretches(values.reshape(-1), stretches.reshape(-1), *self._places, flat)
        if cell_value == "max":
            _raise_cells(values, self.cells_of_bins, flat)
        elif cell_value == "mean":
            narrow_m = lookup.cell_m * self._plane.rays / math.tau
            ends = np.searchsorted(self._plane.distances_m[: self.bins], [narrow_m, narrow_m + 2 * lookup.cell_m])
            totals, counts = np.zeros(flat.size, np.float32), np.zeros(flat.size, np.float32)
            _average_cells(values, self.cells_of_bins, int(ends[0]), int(ends[1]), totals, counts, flat)
        return cells

    @property
    def size_bytes(self) -> int:
        return 6 * self._lookup.azimuth.size + 4 * self._plane.rays * self.bins

    @cached_property
    def cells_of_bins(self) -> Cells:
        """For each of the first `bins`, the flat index of the cell that holds its centre; -1 outside the window."""
        plane, lookup = self._plane, self._lookup
        azimuths_deg = (plane.azimuth_start_deg + (np.arange(plane.rays) + 0.5) * 360 / plane.rays) % 360
        cells = np.empty((plane.rays, self.bins), np.int32)
        knots = plane.distances_m[: self.bins] / lookup.reach_m * (lookup.spokes.shape[1] - 1)
        _locate(lookup.spokes, azimuths_deg, knots, lookup.window.rows, lookup.window.columns, cells)
        return cells

    @cached_property
    def _places(self) -> tuple[Cells, Steps]:
        """For each cell, the flat index of the bin under its centre or -1, and how far before it its stretch starts."""
        plane, lookup = self._plane, self._lookup
        steps = np.minimum(np.round(plane.edges_m / lookup.step_m), OUT_OF_REACH).astype(np.intp)
        bins = np.full(STEPS, OUT_OF_REACH, np.uint16)
        bins[steps[0] : steps[-1]] = np.repeat(np.arange(len(steps) - 1, dtype=np.uint16), np.diff(steps))

        starts = np.ceil(plane.distances_m / lookup.step_m).clip(max=STEPS).astype(np.intp)
        passed = np.repeat(np.arange(len(starts) + 1), np.diff(starts, prepend=0, append=STEPS))
        first_bins = np.maximum((bins.astype(np.intp) if self._length % 2 else passed) - self._length // 2, 0)

        turn = np.uint16(round(-plane.azimuth_start_deg / 360 * STEPS) % STEPS)
        centres, distance = np.empty(lookup.azimuth.size, np.int32), lookup.distance.reshape(-1)
        _find_centres(lookup.azimuth.reshape(-1), distance, turn, bins, plane.rays, self.bins, centres)
        return centres, np.maximum(bins - first_bins, 0).astype(np.uint16).take(distance)


@cached(LRUCache(_CACHE_BYTES, lambda found: min(found.size_bytes, _CACHE_BYTES)), lock=threading.Lock())
def gridding(plane: Plane, lookup: Lookup) -> Gridding:
    return Gridding(plane, lookup)


@kernel
def _find_centres(
    azimuth: Steps, distance: Steps, turn: np.uint16, bins: Steps, rays: int, ray_length: int, centres: Cells
) -> None:
    for cell in range(centres.size):
        found = bins[distance[cell]]
        ray = np.int64(np.uint16(azimuth[cell] + turn)) * rays // STEPS
        centres[cell] = -1 if found == OUT_OF_REACH else ray * ray_length + found


@kernel
def _take_centres(values: Floats, centres: Cells, cells: Floats) -> None:
    for cell in range(cells.size):
        cells[cell] = np.float32(NOT_OBSERVED) if centres[cell] < 0 else values[np.uint32(centres[cell])]


@kernel_for((f4[::1], f4[::1], i4[::1], u2[::1], f4[::1]))
def _take_stretches(values: Floats, stretches: Floats, centres: Cells, leads: Steps, cells: Floats) -> None:
    for cell in range(cells.size):
        centre = np.uint32(centres[cell])
        is_unseen = centres[cell] < 0 or np.isnan(values[centre])
        cells[cell] = np.float32(NOT_OBSERVED) if is_unseen else stretches[np.uint32(centre - leads[cell])]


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
def _raise_cells(values: Floats, cells_of_bins: Cells, cells: Floats) -> None:
    for ray in range(values.shape[0]):
        for index in range(values.shape[1]):
            cell = cells_of_bins[ray, index]
            if cell >= 0:
                value, so_far = values[ray, index], cells[np.uint32(cell)]
                cells[np.uint32(cell)] = value if value > so_far else so_far


@kernel
def _average_cells(
    values: Floats, cells_of_bins: Cells, narrow: int, summed: int, totals: Floats, counts: Floats, cells: Floats
) -> None:
    """Average the cells that hold any of each ray's first `narrow` bins. All their bins are among `summed`."""
    for ray in range(values.shape[0]):
        for index in range(summed):
            cell = cells_of_bins[ray, index]
            if cell >= 0 and not np.isnan(values[ray, index]):
                totals[cell] += values[ray, index]
                counts[cell] += 1
    for ray in range(values.shape[0]):
        for index in range(narrow):
            cell = cells_of_bins[ray, index]
            if cell >= 0 and counts[cell] > 0 and not np.isnan(cells[cell]):
                cells[cell] = totals[cell] / counts[cell]
