"""A field of motion, and maps carried along it (backward, semi-Lagrangian advection)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats
from radard.model.kernel import kernel

_LONGEST_STEP_S = 600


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


def carry(values: Floats, sources: Floats, spacing: int, out: Floats) -> None:
    """Do as `resample` does, but from the nearest cell, which blurs nothing and is quicker."""
    rows, columns = (_along_rows(each + np.float32(0.5), spacing, out.shape[1]) for each in sources)
    _nearest(values, rows, columns, spacing, np.empty(out.shape[1], np.uint32), out)


def _along_rows(at_nodes: Floats, spacing: int, columns: int) -> Floats:
    shares = np.arange(spacing, dtype=np.float32) / np.float32(spacing)
    lines = at_nodes[:, :-1, np.newaxis] + np.diff(at_nodes)[:, :, np.newaxis] * shares
    return np.ascontiguousarray(lines.reshape(len(at_nodes), -1)[:, :columns])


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
    for index in range(len(out)):
        y, x = min(max(rows[index], zero), last_row), min(max(columns[index], zero), last_column)
        if abs(y - rows[index]) > margin or abs(x - columns[index]) > margin:
            out[index] = np.nan
            continue
        north, west = np.uint32(y), np.uint32(x)
        down, across = y - np.float32(north), x - np.float32(west)
        south, east = north + np.uint32(down > 0), west + np.uint32(across > 0)
        upper = values[north, west] + across * (values[north, east] - values[north, west])
        lower = values[south, west] + across * (values[south, east] - values[south, west])
        out[index] = upper + down * (lower - upper)


@kernel
def _nearest(
    values: Floats, rows: Floats, columns: Floats, spacing: int, cells: NDArray[np.uint32], out: Floats
) -> None:
    height, width, flat = np.float32(values.shape[0]), np.float32(values.shape[1]), values.reshape(-1)
    stride, outside = np.int32(values.shape[1]), np.uint32(len(flat))
    for row in range(len(out)):
        node, share, line = row // spacing, np.float32(row % spacing / spacing), out[row]
        north_y, south_y, north_x, south_x = rows[node], rows[node + 1], columns[node], columns[node + 1]
        for column in range(len(line)):
            y = north_y[column] + share * (south_y[column] - north_y[column])
            x = north_x[column] + share * (south_x[column] - north_x[column])
            is_inside = (y >= 0) & (y < height) & (x >= 0) & (x < width)
            cells[column] = np.uint32(np.int32(y) * stride + np.int32(x)) if is_inside else outside
        for column in range(len(line)):
            line[column] = flat[cells[column]] if cells[column] < outside else np.float32(np.nan)
