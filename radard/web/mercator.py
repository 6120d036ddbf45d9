"""Redraw a grid in Web Mercator, the projection of the browser's map.

Stretching the grid between its corners instead would put a storm kilometres from where it is.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.formats.coastlines import Box, box_of, widened
from radard.geometry.projection import to_degrees, to_map
from radard.model import Bytes, Grid
from radard.render.scales import UNOBSERVED, shrink

LAST_LATITUDE_DEG = 85

_SMALLEST_PX, _LARGEST_PX = 1400, 2400
_PIXELS_A_CELL = 1.42
"""With more than the square root of 2, every cell holds a pixel's centre however the grid is turned."""
_MESH_PX = 16
"""Places are exact at this spacing and interpolated between, which is out by less than a hundredth of a pixel."""


@dataclass(frozen=True)
class Warp:
    box: Box
    step: int
    """So many cells each way are merged first, if the grid is too fine for the picture."""
    sources: NDArray[np.int32]
    """The merged cell that each pixel shows; one past the last for a pixel off the grid."""

    def apply(self, classes: Bytes, *, keeps_peaks: bool) -> Bytes:
        merged = shrink(classes, (self.step, self.step), keeps_peaks=keeps_peaks)
        return np.append(merged, np.uint8(UNOBSERVED)).take(self.sources)


@functools.lru_cache(maxsize=6)
def warp_of(grid: Grid) -> Warp:
    west, south, east, north = box = widened(box_of(grid), 0, LAST_LATITUDE_DEG)
    top, span = _ordinate(north), np.array([east - west, _ordinate(north) - _ordinate(south)])
    needed_px = span.max() / _smallest_cell(grid) * _PIXELS_A_CELL
    longest_px = min(max(needed_px, _SMALLEST_PX), _LARGEST_PX)
    step, (width, height) = math.ceil(needed_px / longest_px), np.ceil(span / span.max() * longest_px).astype(int)

    across, down = (np.arange(0, count + _MESH_PX, _MESH_PX) + 0.5 for count in (width, height))
    latitudes = np.degrees(np.arctan(np.sinh(np.radians(top - down / height * span[1]))))
    x, y = to_map(grid.crs, *np.meshgrid(west + across / width * span[0], latitudes))
    with np.errstate(invalid="ignore"):
        column = _refined((x - grid.west) / grid.cell_width_m, height, width)
        row = _refined((grid.north - y) / grid.cell_height_m, height, width)
        is_on_grid = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
        rows, columns = (math.ceil(count / step) for count in grid.shape)
        sources = row.astype(np.int32) // step * columns + column.astype(np.int32) // step
    return Warp(box, step, np.where(is_on_grid, sources, np.int32(rows * columns)))


def _ordinate(latitude: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """Mercator's y, in degrees of longitude."""
    return np.asarray(np.degrees(np.arcsinh(np.tan(np.radians(latitude)))))


def _smallest_cell(grid: Grid) -> float:
    """Return the shortest side of a cell on the Mercator map, in degrees of longitude."""
    x, y = np.meshgrid(np.linspace(grid.west, grid.east, 5), np.linspace(grid.south, grid.north, 5))
    shifts = (0, 0), (grid.cell_width_m, 0), (0, grid.cell_height_m)
    points = (to_degrees(grid.crs, x + right, y + up) for right, up in shifts)
    origin, *ends = (longitude + 1j * _ordinate(latitude) for longitude, latitude in points)
    return float(np.nanmin(np.abs(np.array(ends) - origin)))


def _refined(mesh: NDArray[np.float64], height: int, width: int) -> NDArray[np.float32]:
    values, shares = mesh.astype(np.float32), np.arange(_MESH_PX, dtype=np.float32) / _MESH_PX
    rows = (values[:, :-1, np.newaxis] + np.diff(values)[..., np.newaxis] * shares).reshape(len(mesh), -1)[:, :width]
    between = rows[:-1, np.newaxis] + np.diff(rows, axis=0)[:, np.newaxis] * shares[:, np.newaxis]
    return np.asarray(between.reshape(-1, width)[:height])
