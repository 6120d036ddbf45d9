"""The motion of the rain: SPARE (Picciotti et al. 2018, product 3).

Phase correlation finds how far each tile of the map has moved. It is run over a pyramid of scales, each measuring what
the coarser ones left unexplained, so a long displacement is found without a large tile. The result is smoothed,
averaged with that of earlier slots, and measured once a scene for all the products that need it.
"""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radard.model import Floats, Grid
from radard.model.memory import Record
from radard.model.options import spell_duration
from radard.products.nowcast.advection import Flow, between_nodes, resample
from radard.products.nowcast.pyramid import NODE_CELLS, Thumbnail, enlarge, shrink, smoothed
from radard.products.product import NotMadeError, Scene
from radard.products.windows import grid_of, place_in, record_of

TILE = 32
_STRIDE = TILE // 2
_REACH = TILE // 4
"""The largest shift that is looked for, in cells. A longer one is found on a coarser map."""
_FAINTEST_DB = 0.1
"""A tile with less structure than this, as a root mean square, is passed over."""
_CLEAR_DB = 10.0
"""Weights rise with structure up to this, so that a storm's core counts for more than its growing flanks."""
_WHITENING = 0.25

_TAPER = np.outer(*2 * [np.sin(np.pi * (np.arange(TILE) + 0.5) / TILE)]).astype(np.float32)
_FREQUENCIES = np.hypot(np.fft.fftfreq(TILE)[:, np.newaxis], np.fft.rfftfreq(TILE))
_PASSBAND = np.exp(-((_FREQUENCIES / 0.3) ** 2)).astype(np.float32)
_MIRRORED = np.array([1, *(TILE // 2 - 1) * [2], 1], np.float32) / TILE**2
_LAGS = np.arange(-_REACH - 1, _REACH + 2)


class Shifts(NamedTuple):
    rows: Floats
    """Of the tiles' centres."""
    columns: Floats
    cells: Floats
    """2 x tile rows x tile columns: southward, then eastward."""
    weights: Floats
    """From 0 for a tile that tells nothing, to 1 for a perfect match of clear structure."""


def find_shifts(earlier: Floats, later: Floats) -> Shifts:
    """Compare half-overlapping tiles where both maps are observed, so that a radar's coming or going moves nothing."""
    from scipy import fft

    unseen = 0 * (earlier + later)
    tiles = [_tiles(each + unseen) for each in (earlier, later)]
    contrast_db = np.sqrt(np.minimum(*(np.einsum("ijkl,ijkl->ij", each, each) for each in tiles))) / TILE
    cells, weights = np.zeros((2, *contrast_db.shape), np.float32), np.zeros_like(contrast_db)
    if (used := contrast_db > _FAINTEST_DB).any():
        before, after = (fft.rfft2(each[used] * _TAPER) for each in tiles)
        cross = after * before.conj()
        power = np.abs(cross) + np.float32(1e-6)
        # Pure phase would give the faint waves, which are mostly noise, the same weight as the strong ones.
        gain = _PASSBAND * power ** np.float32(-_WHITENING)
        cells[:, used], heights = _peaks(fft.irfft2(cross * gain))
        likeness = heights / ((power * gain).sum(axis=1) @ _MIRRORED)
        weights[used] = np.maximum(likeness, 0) ** 4 * np.minimum(contrast_db[used] / _CLEAR_DB, 1)
    rows, columns = (np.arange(count, dtype=np.float32) * _STRIDE + (_STRIDE - 1) / 2 for count in weights.shape)
    return Shifts(rows, columns, cells, weights)


def _tiles(values: Floats) -> Floats:
    """Return the departures from the local mean, which are 0 where nothing is observed."""
    half = shrink(values)
    quarter = shrink(half)
    detail = enlarge(enlarge(enlarge(-shrink(quarter), quarter, 0), half, 0), values, 1)
    rows, columns = values.shape
    padded = np.zeros((rows + -rows % _STRIDE + _STRIDE, columns + -columns % _STRIDE + _STRIDE), np.float32)
    np.copyto(padded[_STRIDE // 2 :, _STRIDE // 2 :][:rows, :columns], detail, where=detail == detail)
    return sliding_window_view(padded, (TILE, TILE))[::_STRIDE, ::_STRIDE]


def _peaks(surfaces: Floats) -> tuple[Floats, Floats]:
    """Return the place of each maximum, by a parabola through its neighbours, and its height."""
    near, tile, side = surfaces[:, _LAGS[:, np.newaxis], _LAGS], np.arange(len(surfaces)), len(_LAGS) - 2
    row, column = (each + 1 for each in np.divmod(near[:, 1:-1, 1:-1].reshape(len(near), -1).argmax(axis=1), side))
    height = near[tile, row, column]
    below = np.stack([near[tile, row - 1, column], near[tile, row, column - 1]])
    above = np.stack([near[tile, row + 1, column], near[tile, row, column + 1]])
    fraction = (above - below) / np.maximum(2 * (2 * height - above - below), 1e-9)
    is_peak = (np.maximum(above, below) <= height).all(axis=0)
    return (_LAGS[np.stack([row, column])] + fraction.clip(-0.5, 0.5)).astype(np.float32), height * is_peak


_FASTEST_M_S = 60
_SMOOTHING_CELLS = 20
_SMOOTHING_M = 32_000
_PRIOR_WEIGHT = 0.02
"""The weight that the result of the coarser scales keeps against the tiles."""
_OUTLIER_CELLS = 2.0


def follow(earlier: Floats, seconds: float, now: Thumbnail, guess: Flow | None) -> tuple[Flow, Floats]:
    """Return the flow, in the thumbnail's cells, and the weight of the evidence at each node.

    Without a guess the search starts at a scale at which the fastest storms stay within a tile's reach.
    """
    maps, flow = [now.values], guess or now.calm()
    longest_cells = _FASTEST_M_S * seconds / now.cell_m
    while guess is None and max(maps[-1].shape) > TILE and longest_cells > TILE / 8 * 2 ** (len(maps) - 1):
        maps.append(shrink(maps[-1]))
    olds = [earlier]
    for _ in maps[1:]:
        olds.append(shrink(olds[-1]))
    for level in [len(maps) - 1] * (guess is None) + list(reversed(range(len(maps)))):
        flow, weights = _refine(flow, olds[level], maps[level], 2**level, seconds, now.cell_m)
    return flow, weights


def advanced(earlier: Floats, flow: Flow, seconds: float, scale: int = 1) -> Floats:
    """Return the earlier map carried on to now. Its cells are `scale` times the flow's."""
    spacing = max(flow.spacing // scale, 1)
    nodes = Flow.calm(earlier.shape, spacing).nodes()
    offset = np.float32((scale - 1) / 2)
    sources = (flow.upstream(seconds, nodes * scale + offset) - offset) / np.float32(scale)
    return resample(earlier, sources, spacing, earlier.shape)


def _refine(
    flow: Flow, earlier: Floats, later: Floats, scale: int, seconds: float, cell_m: float
) -> tuple[Flow, Floats]:
    shifts = find_shifts(advanced(earlier, flow, seconds, scale), later)
    width = max(_SMOOTHING_CELLS, _SMOOTHING_M / cell_m / scale)
    weights = shifts.weights
    for _ in range(2):
        # A tile that disagrees with its surroundings has matched the wrong cell, or clutter.
        expected, _ = _smooth(shifts._replace(weights=weights), shifts.rows, shifts.columns, width)
        weights = shifts.weights / (1 + np.square(shifts.cells - expected).sum(axis=0) / _OUTLIER_CELLS**2)
    nodes = (flow.nodes() - np.float32((scale - 1) / 2)) / np.float32(scale)
    cells, evidence = _smooth(shifts._replace(weights=weights), nodes[0, :, 0], nodes[1, 0], width)
    return Flow(flow.velocity + cells * np.float32(scale / seconds), flow.spacing), evidence


def _smooth(shifts: Shifts, rows: Floats, columns: Floats, width: float) -> tuple[Floats, Floats]:
    """Return the weighted mean of the tiles round each place. Where they say little, wider surroundings decide."""
    layers = np.concatenate([shifts.cells * shifts.weights, shifts.weights[np.newaxis]])
    sums = layers.sum(axis=(1, 2), keepdims=True)
    mean = sums[:2] / (sums[2] + np.float32(_PRIOR_WEIGHT / 4))
    for each in (3 * width, width):
        sums = _gaussian_weights(rows, shifts.rows, each) @ layers @ _gaussian_weights(columns, shifts.columns, each).T
        mean = (sums[:2] + _PRIOR_WEIGHT * mean) / (sums[2] + _PRIOR_WEIGHT)
    return mean, sums[2]


def _gaussian_weights(places: Floats, centres: Floats, width: float) -> Floats:
    # The cut-off keeps the weights clear of subnormal numbers, which are slow.
    return np.exp(-np.minimum(np.square((places[:, np.newaxis] - centres) / np.float32(width)) / 2, 25))


def growth_db_s(now: Thumbnail, expected: Floats, seconds: float) -> Floats:
    """Return the change that the motion does not explain, at the thumbnail's growth level; 0 where it is unknown."""
    change = (now.values - expected) / np.float32(seconds)
    for _ in range(now.growth_level):
        change = shrink(change)
    return np.nan_to_num(enlarge(shrink(change), np.zeros_like(change), 0))


_SYSTEM_SMOOTHING_CELLS = 20
_GAIN_LEVELS = 3
"""Growth in proportion to the echo is looked for over this many levels above the growth level."""
_SYSTEM_DAMPING = 0.2
"""Keeps a line, which shows no motion along itself, from being given any."""


def system_correction(now: Thumbnail, expected: Floats, seconds: float) -> Floats:
    """Return how much faster than their cells the rain areas move, at the nodes, in the thumbnail's cells per second.

    A line that builds new cells on one side and loses old ones on the other does not move as they do. This is the
    shift that best explains the change of the smoothed map, by least squares on its gradients (Lucas and Kanade).
    """
    unseen, scale = 0 * (now.values + expected), 2**now.growth_level
    before, after = expected + unseen, now.values + unseen
    for _ in range(now.growth_level):
        before, after = shrink(before), shrink(after)
    nodes = (now.calm().nodes() - np.float32((scale - 1) / 2)) / np.float32(scale)
    if min(after.shape) < 2:
        return np.zeros_like(nodes)
    middle, change = (before + after) / np.float32(2), after - before
    south, east = np.gradient(middle)
    # A storm that grows all round is not moving outwards.
    change -= middle * smoothed(change * middle, _GAIN_LEVELS) / (smoothed(middle * middle, _GAIN_LEVELS) + 1)
    terms = np.stack([south * south, east * east, south * east, south * change, east * change])
    terms[:, np.isnan(terms).any(axis=0)] = 0
    width = max(_SYSTEM_SMOOTHING_CELLS, _SMOOTHING_M / now.cell_m) / scale
    rows, columns = (
        _gaussian_weights(places, np.arange(count, dtype=np.float32), width) / np.float32(math.sqrt(math.tau) * width)
        for places, count in zip((nodes[0, :, 0], nodes[1, 0]), after.shape, strict=True)
    )
    yy, xx, xy, yt, xt = rows @ terms @ columns.T
    damping = _SYSTEM_DAMPING * (yy + xx) + 0.01
    yy, xx = yy + damping, xx + damping
    cells = np.stack([xy * xt - xx * yt, xy * yt - yy * xt]) / (yy * xx - xy * xy)
    return np.asarray(cells * scale / seconds, np.float32)


_NAME = "motion"
_BASELINES = timedelta(minutes=5), timedelta(minutes=10)
"""The rain is found over the first, while it is still alike, and its speed is refined over the second."""
_LONGEST_GAP = timedelta(minutes=30)
_AVERAGING_TIME = timedelta(minutes=5)
"""The time in which the weight of earlier slots' motion falls to 1/e."""
_SAME_COVERAGE = 0.03
"""If a larger share of the coverage has changed, a radar has come or gone, and that must not pass for growth."""
_CODES_PER_DB, _UNSEEN = 3, 255


@dataclass(frozen=True, eq=False)
class Motion:
    flow: Flow
    """In the grid's cells."""
    now: Thumbnail
    expected: Floats
    """An earlier thumbnail, carried on to now. It differs from `now` by what has grown and decayed."""
    baseline_s: float
    """How much earlier."""
    growth_db_s: Floats
    """At the thumbnail's growth level."""

    @cached_property
    def system_flow(self) -> Flow:
        """The motion of whole rain areas, which forecasts follow. `flow` is that of the cells within them."""
        correction = system_correction(self.now, self.expected, self.baseline_s) * np.float32(self.now.factor)
        return Flow(self.flow.velocity + correction, self.flow.spacing)

    def for_thumbnail(self) -> Self:
        """Return the same motion for a grid that has the thumbnail's cells."""
        flow = Flow(self.flow.velocity / np.float32(self.now.factor), NODE_CELLS)
        return replace(self, flow=flow, now=replace(self.now, factor=1))


def motion_of(scene: Scene) -> Motion:
    """Return the scene's motion, or raise a NotMadeError if it has no past to compare with."""
    found = scene.once(_NAME, lambda: _track(scene))
    if isinstance(found, str):
        raise NotMadeError(found)
    return found


def _track(scene: Scene) -> Motion | str:
    if not (bands := scene.maps("vmi")):
        return "it needs reflectivity"
    now, count = Thumbnail.of(bands[0], scene.grid), math.ceil(_BASELINES[-1] / scene.cadence) + 1
    reach = max(_LONGEST_GAP, 2 * scene.cadence)
    recalled = scene.memory.recall(_NAME, count, reach)
    past = {slot: record for slot, record in recalled if place_in(scene.grid, grid_of(record))}
    codes = np.fmin(now.values * _CODES_PER_DB + np.float32(0.5), _UNSEEN).astype(np.uint8)
    record = {"codes": codes, "factor": np.array(now.factor), **record_of(scene.grid)}
    found: Motion | str = f"it needs an earlier map of the same place, at most {spell_duration(reach)} old"
    if pairs := _pairs(scene, now, past):
        found, weights = _measure(scene, now, pairs, past)
        record |= {"flow": np.concatenate([found.flow.velocity, weights[np.newaxis]]), "growth": found.growth_db_s}
    scene.memory.keep(_NAME, record, count)
    return found


def _measure(
    scene: Scene, now: Thumbnail, pairs: list[tuple[float, Floats]], past: dict[datetime, Record]
) -> tuple[Motion, Floats]:
    """Average with the last slot's motion, weighted by evidence, so that an empty sky keeps its last motion."""
    flow, weights = follow(pairs[0][1], pairs[0][0], now, None)
    seconds, earlier = pairs[-1]
    if len(pairs) > 1:
        flow, weights = follow(earlier, seconds, now, flow)
    last = max((slot for slot, record in past.items() if "flow" in record), default=None)
    kept = math.exp((last - scene.time) / _AVERAGING_TIME) if last else 0
    if last:
        before = between_nodes(past[last]["flow"], _nodes_in(past[last], scene.grid, now) / np.float32(NODE_CELLS))
        own, inherited = weights + np.float32(1e-6), kept * (before[2] + np.float32(1e-4))
        weights = own + inherited
        flow = Flow((own * flow.velocity + inherited * before[:2] / now.factor) / weights, NODE_CELLS)
    expected, seen = advanced(earlier, flow, seconds), np.isfinite(now.values)
    growth = growth_db_s(now, expected, seconds)
    if (seen != np.isfinite(earlier)).sum() > _SAME_COVERAGE * seen.sum():
        growth.fill(0)
    if last and grid_of(past[last]) == scene.grid:
        growth += kept * (past[last]["growth"] - growth)
    return Motion(Flow(flow.velocity * now.factor, NODE_CELLS * now.factor), now, expected, seconds, growth), weights


def _pairs(scene: Scene, now: Thumbnail, past: dict[datetime, Record]) -> list[tuple[float, Floats]]:
    """Return the earlier thumbnails to compare with, each with its age in seconds, the younger first."""
    pairs: dict[float, Floats] = {}
    seen = np.isfinite(now.values)
    for baseline in _BASELINES:
        for slot in sorted(past, key=lambda slot: abs(scene.time - slot - baseline)):
            earlier = _recalled(past[slot], scene.grid, now)
            if (seen & np.isfinite(earlier)).any():
                pairs[(scene.time - slot).total_seconds()] = earlier
                break
    return sorted(pairs.items(), key=lambda pair: pair[0])


def _recalled(record: Record, grid: Grid, now: Thumbnail) -> Floats:
    values = np.where(record["codes"] == _UNSEEN, np.float32(np.nan), record["codes"] / np.float32(_CODES_PER_DB))
    if grid_of(record) == grid:
        return values
    return resample(values, _nodes_in(record, grid, now), NODE_CELLS, now.values.shape)


def _nodes_in(record: Record, grid: Grid, now: Thumbnail) -> Floats:
    """Return where this slot's nodes lie in the record's thumbnail."""
    place, factor = place_in(grid, grid_of(record)), int(record["factor"])
    assert place is not None
    corner = np.array([place.row, place.column], np.float32).reshape(2, 1, 1)
    return np.asarray(((now.calm().nodes() + 0.5) * now.factor - corner) / factor - 0.5, np.float32)
