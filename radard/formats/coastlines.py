"""Land, coasts, rivers and borders from GSHHG (Wessel and Smith 1996).

`coastlines.zip` holds its full and its high resolution, in blocks. `tools/pack_coastlines.py` makes it.
"""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import cachetools
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from radard.formats.map_data import names_in, read_part
from radard.model import Grid

Box = tuple[float, float, float, float]
"""West, south, east and north in degrees. Across the date line, east goes on past 180."""

CREDIT = "Coasts, rivers and borders: GSHHG"
STEPS_PER_DEG = 4800
"""A position is stored in whole steps, which is true to 12 m each way. Most of GSHHG lies on every fourth step."""

_ARCHIVE = "coastlines.zip"
_KINDS = ("coasts", "lakes", "borders", "rivers")
_CACHE_BYTES = 24 << 20
_FULL_DETAIL_BELOW_DEG = 0.001
"""The lighter of the two sets is true to about 200 m."""
_SMALLEST_OUTLINED = 6
"""In units of the detail. The outline of a smaller island or lake would be a blot, and pass for an echo."""


@dataclass(frozen=True)
class Coastlines:
    """Each is a list of lines, as points x (longitude, latitude)."""

    rings: list[NDArray[np.float64]]
    """A point is on land if an odd number of these enclose it."""
    coasts: list[NDArray[np.float64]]
    lakes: list[NDArray[np.float64]]
    borders: list[NDArray[np.float64]]
    rivers: list[NDArray[np.float64]]


@dataclass(frozen=True)
class _Block:
    points: NDArray[np.int32]
    spans: NDArray[np.int64]
    """Each line's first point, and the one after its last."""
    extents: NDArray[np.float64]


def coastlines_in(box: Box, detail_deg: float, hole: Box | None = None) -> Coastlines:
    """Return what lies in the box but not in the hole, without the bends and islands smaller than `detail_deg`."""
    resolution = "f" if detail_deg < _FULL_DETAIL_BELOW_DEG else "h"
    pieces = [box] if hole is None else _around(hole, box)
    outlines = [points for kind in ("coasts", "lakes") for points in _lines(kind, resolution, box, 2 * detail_deg)]

    def drawn(kind: str) -> list[NDArray[np.float64]]:
        # A river is stored in pieces, so leaving out the short ones would break it.
        smallest_deg = 0 if kind == "rivers" else _SMALLEST_OUTLINED * detail_deg
        whole = list(map(shapely.LineString, _lines(kind, resolution, box, smallest_deg)))
        parts = shapely.get_parts(np.concatenate([shapely.clip_by_rect(whole, *piece) for piece in pieces]))
        lines = shapely.simplify(parts, detail_deg / 2, preserve_topology=False)
        return [points for points in map(shapely.get_coordinates, lines) if len(points) > 1]

    rings = [ring for piece in pieces for ring in _rings_in(outlines, piece, detail_deg)]
    return Coastlines(rings, *map(drawn, _KINDS))


def land_in(box: Box, detail_deg: float) -> list[Any]:
    """Return polygons of the land in the box, lakes included. They can be filled, but need not be valid."""
    return list(map(shapely.Polygon, _rings_in(_lines("coasts", "h", box, 2 * detail_deg), box, detail_deg)))


def _rings_in(rings: list[NDArray[np.float64]], box: Box, detail_deg: float) -> list[NDArray[np.float64]]:
    """Simplify between two cuts, so that a continent costs little and the rings of neighbouring boxes meet exactly."""
    wider = box[0] - detail_deg, box[1] - detail_deg, box[2] + detail_deg, box[3] + detail_deg
    lines = [shapely.LineString(cut) for ring in rings if len(cut := _cut_ring(ring, wider)) > 3]
    simple = map(shapely.get_coordinates, shapely.simplify(lines, detail_deg / 2, preserve_topology=False))
    return [cut for ring in simple if len(cut := _cut_ring(ring, box)) > 3]


def _cut_ring(ring: NDArray[np.float64], box: Box) -> NDArray[np.float64]:
    """Cut a ring by one side after another (Sutherland and Hodgman 1974).

    Shapely's clipping fails on some of the rings, which touch themselves.
    """
    for axis, edge, sign in ((0, box[0], 1), (0, box[2], -1), (1, box[1], 1), (1, box[3], -1)):
        is_inside = sign * ring[:, axis] >= sign * edge
        if is_inside.all():
            continue
        if not is_inside.any():
            return ring[:0]
        crossing = np.flatnonzero(is_inside != np.roll(is_inside, -1))
        start, end = ring[crossing], ring[(crossing + 1) % len(ring)]
        meeting = start + (end - start) * ((edge - start[:, axis]) / (end - start)[:, axis])[:, np.newaxis]
        kept = np.flatnonzero(is_inside)
        ring = np.insert(ring[kept], np.searchsorted(kept, crossing, "right"), meeting, axis=0)
        ring = np.concatenate([ring, ring[:1]]) if (ring[0] != ring[-1]).any() else ring
    return ring


def _around(hole: Box, box: Box) -> list[Box]:
    west, south, east, north = box
    sides = [(west, hole[1], hole[0], hole[3]), (hole[2], hole[1], east, hole[3])]
    pieces = [(west, south, east, hole[1]), (west, hole[3], east, north), *sides]
    return [piece for piece in pieces if piece[0] < piece[2] and piece[1] < piece[3]]


def _lines(kind: str, resolution: str, box: Box, smallest_deg: float) -> list[NDArray[np.float64]]:
    names, block_extents = _blocks(kind, resolution)
    lines = []
    for turn in (-360, 0, 360):
        for number in np.flatnonzero(_reach_into(block_extents, turn, box)):
            block = _block(names[number])
            west, south, east, north = block.extents.T
            is_large = np.maximum((east - west) * np.cos(np.radians(south)), north - south) > smallest_deg
            spans = block.spans[is_large & _reach_into(block.extents, turn, box)]
            lines += [block.points[start:stop] / STEPS_PER_DEG + (turn, 0) for start, stop in spans]
    return lines


def _reach_into(extents: NDArray[np.float64], turn_deg: int, box: Box) -> NDArray[np.bool_]:
    west, south, east, north = extents.T
    return np.asarray((east + turn_deg >= box[0]) & (west + turn_deg <= box[2]) & (north >= box[1]) & (south <= box[3]))


@functools.cache
def _blocks(kind: str, resolution: str) -> tuple[list[str], NDArray[np.float64]]:
    """Return the names of the archive's blocks of lines, and their boxes, with which the names end."""
    names = sorted(name for name in names_in(_ARCHIVE) if name.startswith(f"{kind}/{resolution}/"))
    return names, np.array([name.split("_")[1:] for name in names], np.float64) / STEPS_PER_DEG


@cachetools.cached(cachetools.LRUCache(_CACHE_BYTES, lambda block: block.points.nbytes), lock=threading.Lock())
def _block(name: str) -> _Block:
    """A block holds the number of its lines, their lengths, and the steps from point to point.

    A step's sign is its lowest bit, and the numbers' lowest bytes all come first, which both help the compression.
    """
    planes = np.frombuffer(read_part(_ARCHIVE, name), np.uint8).reshape(4, -1)
    numbers = np.column_stack(tuple(planes)).view("<i4").ravel()
    lengths, steps = np.split(numbers[1:], numbers[:1])
    points = ((steps >> 1) ^ -(steps & 1)).reshape(-1, 2).cumsum(axis=0, dtype=np.int32)
    starts = lengths.cumsum() - lengths
    extents = [bound.reduceat(points[:, axis], starts) for bound in (np.minimum, np.maximum) for axis in (0, 1)]
    return _Block(points, np.column_stack([starts, starts + lengths]), np.column_stack(extents) / STEPS_PER_DEG)


def box_of(grid: Grid) -> Box:
    """Return the longitudes and latitudes that enclose the grid, also round a pole or across the date line."""
    to_degrees = pyproj.Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True)
    west, south, east, north = to_degrees.transform_bounds(grid.west, grid.south, grid.east, grid.north, 100)
    return west, south, east + 360 * (east < west), north


def widened(box: Box, share: float, limit_deg: float = 90) -> Box:
    """Add a share of the box's size on each side, up to a latitude and to one turn of the globe."""
    west, south, east, north = box
    across, up = min(share * (east - west), (360 - (east - west)) / 2), share * (north - south)
    return west - across, max(south - up, -limit_deg), east + across, min(north + up, limit_deg)
