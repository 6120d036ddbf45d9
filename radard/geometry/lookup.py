"""Where each cell of a grid lies as seen from a radar.

The look-up holds true geodesic azimuths and distances, and nothing of the scan strategy, so angles
that jitter from scan to scan cannot outdate it.
"""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from radard.geometry.projection import bearing, outline, to_degrees, to_map, travel
from radard.model import Floats, Grid, Site, Window
from radard.model.kernel import kernel
from radard.model.once import once_property

STEPS = 65536
"""Azimuth and distance are held in this many steps: 0.005 degrees, and 4 m at a reach of 250 km."""
OUT_OF_REACH = STEPS - 1

_LATTICE_M = 4000
"""Geodesics are solved this far apart and interpolated between, which errs by less than a metre."""
_KNOTS = 17
"""Along each spoke. Interpolating between them and between the spokes errs by some ten metres at 250 km."""
_CACHE_BYTES = 1 << 30
"""Half of it is for `distance_m`, which only some products ask for."""


@dataclass(frozen=True, eq=False)
class Lookup:
    window: Window
    reach_m: float
    azimuth: NDArray[np.uint16]
    distance: NDArray[np.uint16]
    spokes: NDArray[np.complex128]
    """The way back: column + i row in the window, for each whole degree and at even steps from 0 to the reach."""
    cell_m: float
    """The side of a cell on the ground, which the projection's scale can make unlike that on the map."""

    @property
    def step_m(self) -> float:
        return self.reach_m / OUT_OF_REACH

    @once_property
    def distance_m(self) -> Floats:
        return self.distance * np.float32(self.step_m)

    def cropped(self, distance_m: float) -> "Lookup | None":
        """Return the part of the window that holds the cells within this distance, or None if there are none."""
        is_near = self.distance <= math.ceil(distance_m / self.step_m)
        rows, columns = (np.flatnonzero(is_near.any(axis=axis)).tolist() for axis in (1, 0))
        if not rows:
            return None
        part = Window(rows[0], columns[0], rows[-1] + 1 - rows[0], columns[-1] + 1 - columns[0])
        return replace(
            self,
            window=Window(self.window.row + part.row, self.window.column + part.column, part.rows, part.columns),
            azimuth=self.azimuth[part.slices].copy(),
            distance=self.distance[part.slices].copy(),
            spokes=self.spokes - complex(part.column, part.row),
        )


def look_from(site: Site, reach_m: float, grid: Grid) -> Lookup | None:
    """Return the look-up for the cells within reach of the site, or None if there are none."""
    return _lookup(round(site.latitude, 5), round(site.longitude, 5), math.ceil(reach_m / 1000) * 1000, grid)


def forget_lookups() -> None:
    _lookup.cache_clear()


def window_round(x: NDArray[np.float64], y: NDArray[np.float64], grid: Grid) -> Window | None:
    """Return the grid's cells within the bounding box of some points; all, if a point is off the projection."""
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return Window(0, 0, grid.rows, grid.columns)
    columns, rows = (x - grid.west) / grid.cell_width_m, (grid.north - y) / grid.cell_height_m
    left, right = max(math.floor(columns.min() + 1e-3), 0), min(math.ceil(columns.max() - 1e-3), grid.columns)
    top, bottom = max(math.floor(rows.min() + 1e-3), 0), min(math.ceil(rows.max() - 1e-3), grid.rows)
    return Window(top, left, bottom - top, right - left) if top < bottom and left < right else None


def _size_bytes(lookup: Lookup | None) -> int:
    return min(_CACHE_BYTES, 4096 + (4 * lookup.azimuth.nbytes + lookup.spokes.nbytes if lookup else 0))


@cached(LRUCache(_CACHE_BYTES, _size_bytes), lock=threading.Lock())
def _lookup(latitude: float, longitude: float, reach_m: int, grid: Grid) -> Lookup | None:
    site = Site(latitude=latitude, longitude=longitude)
    window = window_round(*outline(grid.crs, site, reach_m), grid)
    if window is None:
        return None
    part = grid.cut(window)
    stride = max(1, int(_LATTICE_M / max(grid.cell_width_m, grid.cell_height_m)))
    x = part.west + (np.arange(0, part.columns + stride, stride) + 0.5) * part.cell_width_m
    y = part.north - (np.arange(0, part.rows + stride, stride) + 0.5) * part.cell_height_m
    azimuth_deg, distance_m = bearing(site, *to_degrees(grid.crs, *np.meshgrid(x, y)))
    azimuth, distance = np.empty(part.shape, np.uint16), np.empty(part.shape, np.uint16)
    lookup = Lookup(window, reach_m, azimuth, distance, *_spokes(site, reach_m, part))
    # Offsets to the north and east are smooth everywhere; azimuth and distance are not, near the radar.
    offsets = np.asarray(distance_m / lookup.step_m * np.exp(1j * np.radians(azimuth_deg)), np.complex128)
    _interpolate(offsets, stride, lookup.azimuth, lookup.distance)
    return lookup


def _spokes(site: Site, reach_m: float, grid: Grid) -> tuple[NDArray[np.complex128], float]:
    """Return a look-up's `spokes` and `cell_m`."""
    distances_m, azimuths_deg = np.meshgrid(np.linspace(0, reach_m, _KNOTS), np.arange(360.0))
    x, y = to_map(grid.crs, *travel(site, azimuths_deg, distances_m))
    with np.errstate(invalid="ignore"):
        columns, rows = (x - grid.west) / grid.cell_width_m, (grid.north - y) / grid.cell_height_m
        spokes = np.asarray(columns + 1j * rows, np.complex128)
        steps = np.abs(np.diff(spokes))
        if not np.isfinite(steps).any():
            return spokes, grid.cell_width_m
        usual = float(np.median(steps[np.isfinite(steps)]))
        # Nothing is interpolated across the cut of a projection, such as the date line.
        spokes[:, 1:][steps > 4 * usual] = np.nan
        spokes[np.abs(spokes - np.roll(spokes, 1, axis=0)) > 4 * usual] = np.nan
    return spokes, reach_m / (_KNOTS - 1) / usual


@kernel
def _interpolate(
    offsets: NDArray[np.complex128], stride: int, azimuth: NDArray[np.uint16], distance: NDArray[np.uint16]
) -> None:
    for row in range(azimuth.shape[0]):
        above, down = row // stride, row % stride / stride
        line = offsets[above] * (1 - down) + offsets[above + 1] * down
        for column in range(azimuth.shape[1]):
            left, across = column // stride, column % stride / stride
            offset = line[left] * (1 - across) + line[left + 1] * across
            length = math.sqrt(offset.real**2 + offset.imag**2)
            if length < OUT_OF_REACH:
                azimuth[row, column] = int((math.atan2(offset.imag, offset.real) / math.tau + 1) * STEPS) % STEPS
                distance[row, column] = int(length)
            else:
                azimuth[row, column], distance[row, column] = 0, OUT_OF_REACH
