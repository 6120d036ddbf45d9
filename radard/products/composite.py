"""The composite methods. A site takes part in a cell only if it observed it; no echo is an observation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import NOT_OBSERVED, Floats, Window
from radard.model.kernel import kernel
from radard.model.options import AnyCase, Settings

Method = Literal["max", "nearest", "mean", "quality", "lowest"]
Sources = NDArray[np.uint16]
"""For each cell, the number of the site that gave it; 0 for none."""


class CompositeSettings(Settings):
    method: Annotated[Method, AnyCase] | None = Field(
        None,
        description="Which site gives a cell that several observe. Left out, each product has the method that suits "
        "it, which is `max` for all built-in products.",
    )


class SiteView(Protocol):
    """How well a site sees each cell of its window."""

    @property
    def window(self) -> Window: ...
    def distance_m(self) -> Floats: ...
    def height_m(self) -> Floats: ...
    def composite_weight(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Tile:
    number: int
    site: SiteView
    values: Floats


_RANKS: dict[Method, Callable[[Tile], Floats]] = {
    "max": lambda tile: tile.values,
    "nearest": lambda tile: -tile.site.distance_m(),
    "mean": lambda tile: -tile.site.distance_m(),
    "quality": lambda tile: tile.site.composite_weight(),
    "lowest": lambda tile: -tile.site.height_m(),
}


def merge(tiles: Sequence[Tile], shape: tuple[int, int], method: Method, *, in_decibels: bool) -> Floats:
    """Return the composite. A mean of decibels is taken in linear units (Lengfeld et al. 2014, section 3.5)."""
    if method == "mean":
        return _mean(tiles, shape, in_decibels)
    if method != "max":
        return pick(tiles, choose(tiles, shape, method))
    merged = np.full(shape, NOT_OBSERVED, np.float32)
    for tile in tiles:
        part = merged[tile.site.window.slices]
        np.fmax(part, tile.values, out=part)
    return merged


def choose(tiles: Sequence[Tile], shape: tuple[int, int], method: Method) -> Sources:
    """Return the site that the method takes for each cell. The nearer site wins a tie, and stands for a mean."""
    sources, ranks, distances = np.zeros(shape, np.uint16), np.empty(shape, np.float32), np.empty(shape, np.float32)
    for tile in tiles:
        window, rank, distance = tile.site.window, _RANKS[method](tile), tile.site.distance_m()
        _take_better_cells(
            tile.number, window.row, window.column, tile.values, rank, distance, sources, ranks, distances
        )
    return sources


def pick(tiles: Sequence[Tile], sources: Sources) -> Floats:
    """Return each cell's value from the site named for it."""
    picked = np.full(sources.shape, NOT_OBSERVED, np.float32)
    for tile in tiles:
        cells = tile.site.window.slices
        np.copyto(picked[cells], tile.values, where=sources[cells] == tile.number)
    return picked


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


@kernel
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
            if np.isnan(values[row, column]):
                continue
            own_rank = np.float32(-np.inf) if np.isnan(rank[row, column]) else rank[row, column]
            is_nearer = distance[row, column] < nearest[column]
            if chosen[column] == 0 or own_rank > best[column] or (own_rank == best[column] and is_nearer):
                chosen[column], best[column], nearest[column] = number, own_rank, distance[row, column]
