"""What lies under and over the data of a map, and is the same in every slot."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from rasterio import Affine
from rasterio.enums import MergeAlg
from rasterio.features import rasterize

from radard.formats.coastlines import box_of, coastlines_in, widened
from radard.geometry.projection import to_map
from radard.model import Bytes, Grid
from radard.render.canvas import FULL_INK, HATCH, SEA

_FINER = 3
"""Lines are drawn this much larger and then reduced, which smooths them."""
_HATCH_PX = 9
_LONGEST_STEP_DEG = 0.2
_FAINT_RIVERS_FROM_DEG = 0.015
"""With pixels this large, the rivers are so dense that they would hide the borders."""


@dataclass(frozen=True)
class Backdrop:
    ground: Bytes
    """SEA and HATCH, as bits."""
    ink: Bytes


def to_pixels(grid: Grid, size: tuple[int, int], degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the distances of points from the left and top edges of a map of this width and height."""
    x, y = to_map(grid.crs, degrees[:, 0], degrees[:, 1])
    shares = (x - grid.west) / (grid.east - grid.west), (grid.north - y) / (grid.north - grid.south)
    return np.asarray(np.column_stack(shares) * size)


@functools.lru_cache(maxsize=128)
def backdrop(grid: Grid, size: tuple[int, int], has_rivers: bool = True) -> Backdrop:
    (width, height), box = size, widened(box_of(grid), 0.02)
    pixel_deg = (box[3] - box[1]) / height
    coastlines = coastlines_in(box, pixel_deg / 2)

    def placed(lines: list[NDArray[np.float64]]) -> list[NDArray[np.float64]]:
        projected = (to_pixels(grid, size, _in_short_steps(line)) for line in lines)
        return [line[np.isfinite(line).all(axis=1)] for line in projected]

    enclosing = np.zeros((height, width), np.uint8)
    if areas := [
        {"type": "Polygon", "coordinates": [ring.tolist()]} for ring in placed(coastlines.rings) if len(ring) > 3
    ]:
        # The shift is too small to see, and spares a warning about an identity transform.
        rasterize(areas, out=enclosing, transform=Affine.translation(0, 1e-3), merge_alg=MergeAlg.add)
    is_hatched = np.add.outer(np.arange(height, dtype=np.int16), np.arange(width, dtype=np.int16)) % _HATCH_PX == 0
    ground = np.uint8(SEA) * (enclosing % 2 == 0) | np.uint8(HATCH) * is_hatched

    canvas = Image.new("L", (width * _FINER, height * _FINER))
    draw = ImageDraw.Draw(canvas)
    for lines, strength in (
        (coastlines.rivers if has_rivers else [], 0.35 if pixel_deg < _FAINT_RIVERS_FROM_DEG else 0.2),
        (coastlines.lakes, 0.3),
        (coastlines.borders, 0.8),
        (coastlines.coasts, 1 if width > 600 else 0.7),
    ):
        for line in placed(lines):
            draw.line((line * _FINER - 0.5).round().ravel().tolist(), round(strength * FULL_INK), _FINER)
    draw.rectangle((0, 0, canvas.width - 1, canvas.height - 1), outline=FULL_INK // 2, width=_FINER)
    return Backdrop(ground, np.asarray(canvas.reduce(_FINER)))


def _in_short_steps(line: NDArray[np.float64]) -> NDArray[np.float64]:
    """A border or cut that follows a parallel is a curve on the map."""
    steps = np.ceil(np.abs(np.diff(line, axis=0)).max(axis=1) / _LONGEST_STEP_DEG).clip(1)
    places = np.concatenate([[0], steps.cumsum()])
    return np.column_stack([np.interp(np.arange(places[-1] + 1), places, axis) for axis in line.T])
