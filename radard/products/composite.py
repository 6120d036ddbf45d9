"""The composite methods. A site takes part in a cell only if it observed it; no echo is an observation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import NOT_OBSERVED, Floats, Window
from radard.model.choices import either, higher
from radard.model.kernel import light_kernel
from radard.model.options import AnyCase, Settings

Method = Literal["max", "nearest", "mean", "quality", "lowest", "blend"]
Sources = NDArray[np.uint16]
"""For each cell, the number of the site that gave it; 0 for none."""

_BLEND_HEIGHT_M = 700.0
"""A beam that is so much higher has 1/e of the weight."""
_BLEND_DISTANCE_M = 50_000.0
"""At this distance the widening beam has halved the weight."""
_LEAST_QUALITY, _LEAST_INSIDE, _HIGHEST_M = 0.05, 0.01, 20_000.0
"""No weight is 0, so that a site's values stand wherever it is alone."""
_STRIP_CELLS = 1 << 16
"""All sites are merged into so many cells before the next are begun, so that these stay in the processor's cache."""


class CompositeSettings(Settings):
    method: Annotated[Method, AnyCase] | None = Field(
        None,
        description="Which site gives a cell that several observe. Left out, each product has the method that suits "
        "it: `blend` for rain, and `max` for the other built-in products.",
    )
    methods: dict[str, Annotated[Method, AnyCase]] = Field(
        default_factory=dict,
        description='The methods of single products, such as `{sri = "nearest"}`. They overrule `method`.',
    )

    def __hash__(self) -> int:
        return hash((self.method, *sorted(self.methods.items())))


class SiteView(Protocol):
    """How well a site sees each cell of its window."""

    @property
    def window(self) -> Window: ...
    def distance_m(self) -> Floats: ...
    def height_m(self) -> Floats: ...
    def composite_weight(self) -> Floats: ...
    def blend_weight(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Tile:
    number: int
    site: SiteView
    values: Floats


_Piece = tuple[Tile, slice, int, int]
"""A tile, its rows within a strip, and the row and column of the strip at which they start."""

_RANKS: dict[Method, Callable[[Tile, slice], Floats]] = {
    "max": lambda tile, rows: tile.values[rows],
    "nearest": lambda tile, rows: -tile.site.distance_m()[rows],
    "mean": lambda tile, rows: -tile.site.distance_m()[rows],
    "quality": lambda tile, rows: tile.site.composite_weight()[rows],
    "lowest": lambda tile, rows: -tile.site.height_m()[rows],
    "blend": lambda tile, rows: tile.site.blend_weight()[rows],
}


def blend_weight(quality: Floats, height_m: Floats, distance_m: Floats, inside: Floats) -> Floats:
    """Return a site's weight in a blend. It is above 0 even where the quality or the height is not known.

    `inside` falls from 1 to 0 towards the edge of the site's coverage, so that the edge leaves no seam.
    """
    fading = np.fmax(inside, np.float32(_LEAST_INSIDE))
    by_place = fading * fading * fading / (1 + np.square(distance_m / np.float32(_BLEND_DISTANCE_M)))
    by_height = np.exp(np.fmin(height_m, np.float32(_HIGHEST_M)) / np.float32(-_BLEND_HEIGHT_M))
    return np.asarray(np.square(np.fmax(quality, np.float32(_LEAST_QUALITY))) * by_height * by_place, np.float32)


def merge(tiles: Sequence[Tile], shape: tuple[int, int], method: Method, *, in_decibels: bool) -> Floats:
    """Return the composite. A mean of decibels is taken in linear units (Lengfeld et al. 2014, section 3.5)."""
    if method == "mean":
        return _mean(tiles, shape, in_decibels)
    if method == "blend":
        return _blend(tiles, shape, in_decibels)
    if method != "max":
        return pick(tiles, choose(tiles, shape, method))
    merged = np.empty(shape, np.float32)
    for strip, pieces in _strips(tiles, shape):
        merged[strip] = NOT_OBSERVED
        for tile, rows, top, left in pieces:
            _raise_cells(top, left, tile.values[rows], merged[strip])
    return merged


def choose(tiles: Sequence[Tile], shape: tuple[int, int], method: Method) -> Sources:
    """Return the site that the method takes for each cell.

    The nearer site wins a tie, and stands for a mean. The heaviest stands for a blend.
    """
    sources, best = np.zeros(shape, np.uint16), np.empty((2, _strip_rows(shape), shape[1]), np.float32)
    for strip, pieces in _strips(tiles, shape):
        for tile, rows, top, left in pieces:
            own = tile.values[rows], _RANKS[method](tile, rows), tile.site.distance_m()[rows]
            _take_better_cells(tile.number, top, left, *own, sources[strip], best[0], best[1])
    return sources


def pick(tiles: Sequence[Tile], sources: Sources) -> Floats:
    """Return each cell's value from the site named for it."""
    picked = np.empty(sources.shape, np.float32)
    for strip, pieces in _strips(tiles, sources.shape):
        picked[strip] = NOT_OBSERVED
        for tile, rows, top, left in pieces:
            _pick_cells(tile.number, top, left, tile.values[rows], sources[strip], picked[strip])
    return picked


def _strips(tiles: Sequence[Tile], shape: tuple[int, ...]) -> list[tuple[slice, list[_Piece]]]:
    """Return the map's rows a few at a time, with the tiles that reach into them, in their order."""
    height = _strip_rows(shape)
    strips = [(slice(start, start + height), list[_Piece]()) for start in range(0, shape[0], height)]
    for tile in tiles:
        window = tile.site.window
        for strip, pieces in strips[window.row // height : -(-(window.row + window.rows) // height)]:
            rows = slice(max(strip.start - window.row, 0), strip.stop - window.row)
            pieces.append((tile, rows, max(window.row - strip.start, 0), window.column))
    return strips


def _strip_rows(shape: tuple[int, ...]) -> int:
    return -(-_STRIP_CELLS // shape[1])


def _mean(tiles: Sequence[Tile], shape: tuple[int, int], in_decibels: bool) -> Floats:
    total, count = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for tile in tiles:
        cells, observed = tile.site.window.slices, ~np.isnan(tile.values)
        linear = np.exp(tile.values * np.float32(np.log(10) / 10)) if in_decibels else tile.values
        np.add(total[cells], linear, out=total[cells], where=observed)
        count[cells] += observed
    with np.errstate(divide="ignore", invalid="ignore"):
        total /= count
        return np.float32(10) * np.log10(total) if in_decibels else total


def _blend(tiles: Sequence[Tile], shape: tuple[int, int], in_decibels: bool) -> Floats:
    mean, weights = np.empty(shape, np.float32), np.empty((_strip_rows(shape), shape[1]), np.float32)
    for strip, pieces in _strips(tiles, shape):
        mean[strip], weights[:] = NOT_OBSERVED, 0
        for tile, rows, top, left in pieces:
            linear = np.exp(tile.values[rows] * np.float32(np.log(10) / 10)) if in_decibels else tile.values[rows]
            _add_to_blend(top, left, linear, tile.site.blend_weight()[rows], mean[strip], weights)
    with np.errstate(divide="ignore"):
        return np.float32(10) * np.log10(mean) if in_decibels else mean


@light_kernel
def _raise_cells(top: int, left: int, values: Floats, maxima: Floats) -> None:
    for row in range(values.shape[0]):
        line, highest = values[row], maxima[top + row, left:]
        for column in range(line.size):
            highest[column] = higher(highest[column], line[column])


@light_kernel
def _pick_cells(number: int, top: int, left: int, values: Floats, sources: Sources, picked: Floats) -> None:
    for row in range(values.shape[0]):
        line, chosen, out = values[row], sources[top + row, left:], picked[top + row, left:]
        for column in range(line.size):
            out[column] = either(chosen[column] == np.uint16(number), line[column], out[column])


@light_kernel
def _add_to_blend(top: int, left: int, values: Floats, weight: Floats, means: Floats, weights: Floats) -> None:
    for row in range(values.shape[0]):
        mean, total = means[top + row, left:], weights[top + row, left:]
        for column in range(values.shape[1]):
            value, own, before, so_far = values[row, column], weight[row, column], total[column], mean[column]
            counts = (value == value) & (own > 0)
            blended = so_far + own / (before + own) * (value - so_far) if before else value
            total[column] = either(counts, before + own, before)
            mean[column] = either(counts, blended, so_far)


@light_kernel
def _take_better_cells(
    number: int,
    top: int,
    left: int,
    values: Floats,
    rank: Floats,
    distance: Floats,
    sources: Sources,
    ranks: Floats,
    distances: Floats,
) -> None:
    for row in range(values.shape[0]):
        chosen, best, nearest = sources[top + row, left:], ranks[top + row, left:], distances[top + row, left:]
        for column in range(values.shape[1]):
            own_rank, own_m = higher(np.float32(-np.inf), rank[row, column]), distance[row, column]
            rival, rival_rank, rival_m = chosen[column], best[column], nearest[column]
            is_better = (rival == 0) | (own_rank > rival_rank) | ((own_rank == rival_rank) & (own_m < rival_m))
            wins = is_better & (values[row, column] == values[row, column])
            chosen[column] = np.uint16(number) if wins else rival
            best[column], nearest[column] = either(wins, own_rank, rival_rank), either(wins, own_m, rival_m)
