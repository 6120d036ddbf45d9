"""The motion of a scene: measured against its remembered past, once, for all the products that need it."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from radard.model import Floats, Grid
from radard.model.memory import Record
from radard.model.options import spell_duration
from radard.products.motion.estimate import advanced, follow
from radard.products.motion.flow import Flow, between_nodes, resample
from radard.products.motion.growth import growth_db_s
from radard.products.motion.thumbnail import NODE_CELLS, Thumbnail
from radard.products.motion.windows import grid_of, place_in, record_of
from radard.products.product import NotMadeError, Scene

_NAME = "motion"
_BASELINES = timedelta(minutes=5), timedelta(minutes=10)
"""The rain is found over the first, while it is still alike, and its speed is refined over the second."""
_LONGEST_GAP = timedelta(minutes=30)
_STEADINESS = timedelta(minutes=5)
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
    """Average with the last slot's findings, each by its evidence. An empty sky so keeps the wind that it last had."""
    flow, weights = follow(pairs[0][1], pairs[0][0], now, None)
    seconds, earlier = pairs[-1]
    if len(pairs) > 1:
        flow, weights = follow(earlier, seconds, now, flow)
    last = max((slot for slot, record in past.items() if "flow" in record), default=None)
    kept = math.exp((last - scene.time) / _STEADINESS) if last else 0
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
