"""Name the sites and towns on a map: the largest towns first, evenly spread, and no name on top of another.

The layout depends on nothing that the weather changes, so that the names stand still from slot to slot.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from radard.formats.coastlines import box_of
from radard.formats.places import Town, towns_in
from radard.model import Grid, Site
from radard.render.backdrop import to_pixels
from radard.render.canvas import Canvas, fitted
from radard.render.fonts import text_length

Rectangle = tuple[int, int, int, int]
"""Left, top, right and bottom in a map's pixels."""

_CANDIDATES = 4000
_SMALLEST_TEXT_PX = 11
_ISOLATION_EM = (2.5, 4)
"""How far a town must be from every larger one to be named: the largest, and those past as many as the map has room
for. So cities may stand close together, small towns fill the gaps, and no suburb takes the place of its city."""
_AREA_PER_NAME_EM2 = 100
_GAP_EM = 5.5
"""Once the map has its share of names, a town is added only this far from all of them, as in the mountains."""
_BOLD_SHARE = 0.2


@dataclass(frozen=True)
class Label:
    name: str
    x: int
    y: int
    text_area: Rectangle
    size: int
    is_bold: bool


@dataclass(frozen=True)
class Labels:
    sites: tuple[Label, ...]
    towns: tuple[Label, ...]

    def draw(self, canvas: Canvas, left: int, top: int) -> None:
        for town in self.towns:
            x, y = town.text_area[0], (town.text_area[1] + town.text_area[3]) / 2
            canvas.annotate(left + town.x, top + town.y, "●", round(0.5 * town.size), 0.5)
            canvas.annotate(left + x, top + y, town.name, town.size, bold=town.is_bold)
        for site in self.sites:
            x, y = site.text_area[0], (site.text_area[1] + site.text_area[3]) / 2
            canvas.write(left + site.x, top + site.y, "◆", round(0.7 * site.size), 0.5, halo=True)
            canvas.write(left + x, top + y, site.name, site.size, bold=True, halo=True)


def labels_for(
    grid: Grid, size: tuple[int, int], em: int, sites: Sequence[Site], kept_free: Rectangle, *, has_towns: bool
) -> Labels:
    """Return the names for a map of this width and height, on which a site's text is `em` pixels high."""
    points = to_pixels(grid, size, np.array([(site.longitude, site.latitude) for site in sites]).reshape(-1, 2))
    shown = tuple(
        (fitted(site.id, em, 7 * em, bold=True), round(x), round(y))
        for site, (x, y) in zip(sites, points, strict=True)
        if 0 <= x < size[0] and 0 <= y < size[1]
    )
    return _layout(grid, size, em, shown, kept_free, has_towns)


@functools.lru_cache(maxsize=256)
def _layout(
    grid: Grid,
    size: tuple[int, int],
    em: int,
    sites: tuple[tuple[str, int, int], ...],
    kept_free: Rectangle,
    has_towns: bool,
) -> Labels:
    small = max(round(0.8 * em), _SMALLEST_TEXT_PX)
    towns, points = _candidates(grid, size, small) if has_towns else ([], np.zeros((0, 2), np.int64))
    populations = np.array([town.population for town in towns])

    def cost(area: Rectangle) -> tuple[bool, bool, int]:
        west, north, east, south = _grown(area, small, small // 2)
        is_hidden = ((points >= (west, north)) & (points <= (east, south))).all(axis=1)
        return not _lies_within(area, size), _meets(area, taken), int(populations[is_hidden].sum())

    taken, markers = [kept_free], [_grown((x, y, x, y), em // 3, em // 3) for _, x, y in sites]
    site_labels = []
    for name, x, y in sites:
        taken.append(area := min(_areas_beside(x, y, name, em, True, round(0.45 * em)), key=cost))
        site_labels.append(Label(name, x, y, area, em, True))
    return Labels(tuple(site_labels), _town_labels(towns, points, size, small, taken, markers))


def _candidates(grid: Grid, size: tuple[int, int], em: int) -> tuple[list[Town], NDArray[np.int64]]:
    """Return the towns on the map that are the largest in their neighbourhood, largest first, and their pixels."""
    towns = towns_in(box_of(grid), _CANDIDATES)
    points = to_pixels(grid, size, np.array([(town.longitude, town.latitude) for town in towns]).reshape(-1, 2))
    rows = np.flatnonzero(((points >= em / 2) & (points < np.subtract(size, em / 2))).all(axis=1))
    points = points[rows]
    larger, smaller = KDTree(points).query_pairs(_ISOLATION_EM[1] * em, output_type="ndarray").T
    least_px = em * np.interp(smaller, (0, _room(size, em)), _ISOLATION_EM)
    kept = np.setdiff1d(np.arange(len(rows)), smaller[np.hypot(*(points[larger] - points[smaller]).T) < least_px])
    return [towns[row] for row in rows[kept]], points[kept].round().astype(np.int64)


def _room(size: tuple[int, int], em: int) -> int:
    """Return how many names a map can carry while most of it stays free for the rain."""
    return math.ceil(size[0] * size[1] / em**2 / _AREA_PER_NAME_EM2)


def _town_labels(
    towns: list[Town],
    points: NDArray[np.int64],
    size: tuple[int, int],
    em: int,
    taken: list[Rectangle],
    markers: list[Rectangle],
) -> tuple[Label, ...]:
    """A town's dot may touch a site's marker, since many a radar stands in a city."""
    most, gap = min(_room(size, em), len(towns)), round(0.25 * em)
    labels: list[Label] = []
    for number, (x, y) in enumerate(points.tolist()):
        is_spare = len(labels) >= most and any(math.dist((x, y), (it.x, it.y)) < _GAP_EM * em for it in labels)
        if is_spare or _meets(_grown((x, y, x, y), gap, gap), taken):
            continue
        name, is_bold = towns[number].name, len(labels) < _BOLD_SHARE * most
        areas = (area for far in (gap, em) for area in _areas_beside(x, y, name, em, is_bold, far))
        if area := next((it for it in areas if _lies_within(it, size) and not _meets(it, taken + markers)), None):
            labels.append(Label(name, x, y, area, em, is_bold))
            taken = [*taken, _grown(area, em // 2, em // 5), _grown((x, y, x, y), em // 2, em // 2)]
    return tuple(labels)


def _areas_beside(x: int, y: int, name: str, em: int, is_bold: bool, gap: int) -> Iterator[Rectangle]:
    """Yield the places for a name, the best first: right of its point, left, above and below."""
    width, height = round(text_length(name, em, bold=is_bold)) + 4, round(1.2 * em)
    beside, centred = y - height // 2, x - width // 2
    for left, top in ((x + gap, beside), (x - gap - width, beside), (centred, y - gap - height), (centred, y + gap)):
        yield left, top, left + width, top + height


def _grown(area: Rectangle, across: int, up: int) -> Rectangle:
    return area[0] - across, area[1] - up, area[2] + across, area[3] + up


def _lies_within(area: Rectangle, size: tuple[int, int]) -> bool:
    return min(area[:2]) > 0 and area[2] < size[0] and area[3] < size[1]


def _meets(area: Rectangle, others: list[Rectangle]) -> bool:
    left, top, right, bottom = area
    return any(left < other[2] and other[0] < right and top < other[3] and other[1] < bottom for other in others)
