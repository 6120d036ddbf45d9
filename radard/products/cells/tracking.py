"""Follow the storm cells from slot to slot.

The last slot's cells are moved with the rain and laid over this slot's. Each id goes to the cell that it overlaps
best, so it stays with the main part of a split and the main part of a merger.

A storm seldom moves quite with the rain around it, since it grows on one flank. That difference is its drift: the mean
of what its past steps left unexplained, leaning on the drift of its neighbours while it is young.
"""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.model.memory import Record
from radard.products.cells.detection import CellSettings, Doubles, Footprints, Indices, find_cells
from radard.products.nowcast.advection import Flow
from radard.products.nowcast.motion import motion_of
from radard.products.product import NotMadeError, Scene
from radard.products.windows import grid_of, record_of

_NAME = "cells"
_LONGEST_GAP = timedelta(minutes=30)
_TRACK_S = 3600
_EDGE_WEIGHT_DB = 5.0
"""In a cell's centre, a pixel weighs this much plus its excess over the threshold."""
_LEAST_LIKENESS = 0.2
"""Of the overlap of two cells, divided by the geometric mean of their areas."""
_NEAR_M, _NEAR_M_S = 1500.0, 5.0
"""A cell that overlaps none is continued by a new one within this distance, which grows with the time between them."""
_LEAP_M = 3000.0
"""A step that misses by this much has half its weight, since the cell has more likely changed shape than moved."""
_DRIFT_MEMORY_S = 2400.0
_OWN_DRIFT_S, _NEIGHBOURS_DRIFT_S = 1000.0, 1800.0
"""With steps of this weight, a cell's own drift counts as much as its neighbours', and theirs as much as none."""
_NEIGHBOURHOOD_M = 50_000.0
_LONGEST_STEP_S = 600
_CONE_M, _CONE_AREA_M2 = 8000.0, 50e6
"""The cone's radius at 30 minutes, for a cell of this area."""
_CONE_LEAD_POWER, _CONE_AREA_POWER = 0.65, 0.16


@dataclass(frozen=True, eq=False)
class Cells:
    """The storm cells of one slot. The last axis of each array is the cell."""

    footprints: Footprints
    ids: list[str]
    split_from: list[str | None]
    """For a cell that is new in this slot, the one that it was part of."""
    merged: list[list[str]]
    """The cells that ended in this slot by joining it."""
    times_s: Doubles
    """Of the last hour's slots, ending with this one."""
    history: Doubles
    """Times x 4 x cells: the centre's row and column, the largest dBZ and the area in m². NaN before a cell began."""
    flow: Flow | None
    """None if there is no earlier map."""
    drift: Doubles
    """In pixels per second, southward and eastward."""

    @property
    def centres(self) -> Doubles:
        return np.asarray(self.history[-1, :2])

    def path(self, leads_s: NDArray[Any]) -> Doubles:
        """Return leads x 2 x cells: the expected rows and columns of the centres. It needs a flow."""
        assert self.flow
        places = [self.centres]
        for step_s in np.diff(leads_s, prepend=0):
            places.append(_downstream(self.flow, places[-1], float(step_s), self.drift))
        return np.array(places[1:])

    def cone_radii_m(self, leads_s: NDArray[Any]) -> Doubles:
        """Return leads x cells: the distance from the path within which four centres in five turn out to lie."""
        by_lead = (leads_s[:, np.newaxis] / 1800) ** _CONE_LEAD_POWER
        return np.asarray(_CONE_M * by_lead * (self.footprints.areas_m2 / _CONE_AREA_M2) ** _CONE_AREA_POWER)


def track_cells(scene: Scene, settings: CellSettings) -> Cells:
    """Return the scene's cells, and remember them for the next slot."""
    if not (bands := scene.maps("vmi")):
        raise NotMadeError("it needs reflectivity")
    try:
        flow = motion_of(scene).flow
    except NotMadeError:
        flow = None
    found = find_cells(bands[0], scene.grid, settings)
    centres = found.means(found.places, bands[0].take(found.pixels) - settings.threshold_dbz + _EDGE_WEIGHT_DB)
    present = np.vstack([centres, found.maxima(bands[0]), found.areas_m2])
    recalled = scene.memory.recall(_NAME, 1, max(_LONGEST_GAP, 2 * scene.cadence))
    is_continued = flow is not None and bool(recalled) and grid_of(recalled[0][1]) == scene.grid
    cells, steps = _continue(recalled[0][1] if is_continued else _no_cells(), found, present, scene.time, flow)
    record: dict[str, Any] = {"pixels": found.pixels.astype(np.uint32), "owners": found.owners.astype(np.uint32)}
    record |= {"ids": np.array(cells.ids, np.str_), "times_s": cells.times_s, "history": cells.history, "steps": steps}
    scene.memory.keep(_NAME, {**record, **record_of(scene.grid)}, 1)
    return cells


def _no_cells() -> Record:
    return {"ids": np.empty(0), "times_s": np.empty(0), "history": np.empty((0, 4, 0)), "steps": np.empty((3, 0))}


def _continue(
    last: Record, found: Footprints, present: Doubles, time: datetime, flow: Flow | None
) -> tuple[Cells, Doubles]:
    """Return the cells, and their steps: the weighted sums of the unexplained rows and columns, and of the seconds."""
    pixel_m = np.array([[found.grid.cell_height_m], [found.grid.cell_width_m]])
    is_recent = last["times_s"] >= time.timestamp() - _TRACK_S
    times_s = np.append(last["times_s"][is_recent], time.timestamp())
    history, steps = np.full((len(times_s), *present.shape), np.nan), np.zeros((3, found.count))
    history[-1] = present
    old_ids, links = last["ids"].tolist(), _Links({}, {}, {})
    if flow and old_ids and found.count:
        seconds, before = time.timestamp() - last["times_s"][-1], last["history"][-1, :2]
        expected = _downstream(flow, before, seconds, 0.0)
        earlier = Footprints(found.grid, last["pixels"].astype(np.int64), last["owners"].astype(np.int64))
        distances_m = _distances_m(expected * pixel_m, present[:2] * pixel_m)
        links = _link(earlier, expected - before, found, distances_m, _NEAR_M + _NEAR_M_S * seconds)
        for new, (old, likeness) in links.continued.items():
            weight = likeness / (1 + (distances_m[old, new] / _LEAP_M) ** 2)
            steps[:, new] = last["steps"][:, old] * math.exp(-seconds / _DRIFT_MEMORY_S)
            steps[:, new] += weight * np.append(present[:2, new] - expected[:, old], seconds)
            history[:-1, :, new] = last["history"][is_recent, :, old]
    stamp = f"{time:%Y%m%dT%H%M%S}" if time.second else f"{time:%Y%m%dT%H%M}"
    numbers, ids = iter(range(1, found.count + 1)), []
    for new in range(found.count):
        ids.append(old_ids[links.continued[new][0]] if new in links.continued else f"{stamp}-{next(numbers)}")
    split_from = [old_ids[links.parents[new]] if new in links.parents else None for new in range(found.count)]
    merged: list[list[str]] = [[] for _ in ids]
    for old, new in links.heirs.items():
        merged[new].append(old_ids[old])
    return Cells(found, ids, split_from, merged, times_s, history, flow, _drift(steps, present[:2] * pixel_m)), steps


@dataclass(frozen=True)
class _Links:
    continued: dict[int, tuple[int, float]]
    """For a new cell, the old one whose id it takes, and their likeness."""
    parents: dict[int, int]
    """For any other new cell, the old one that it overlaps most."""
    heirs: dict[int, int]
    """For an old cell that has ended, the new one that it overlaps most."""


def _link(earlier: Footprints, shifts: Doubles, found: Footprints, distances_m: Doubles, near_m: float) -> _Links:
    olds, news, shared = _overlaps(earlier, shifts, found)
    likeness = shared / np.sqrt(earlier.sizes[olds] * found.sizes[news])
    best_first = [each for each in np.argsort(-likeness, kind="stable") if likeness[each] >= _LEAST_LIKENESS]
    pairs = [(int(olds[each]), int(news[each]), float(likeness[each])) for each in best_first]
    near = sorted(np.argwhere(distances_m <= near_m).tolist(), key=lambda pair: distances_m[pair[0], pair[1]])
    continued, taken = dict[int, tuple[int, float]](), set[int]()
    for old, new, alike in pairs + [(old, new, _LEAST_LIKENESS) for old, new in near]:
        if old not in taken and new not in continued:
            continued[new] = old, alike
            taken.add(old)
    # Later pairs overwrite earlier ones, so the largest overlap wins.
    rising = np.column_stack([olds, news])[np.argsort(shared, kind="stable")].tolist()
    parents = {new: old for old, new in rising if new not in continued}
    return _Links(continued, parents, {old: new for old, new in rising if old not in taken})


def _overlaps(earlier: Footprints, shifts: Doubles, found: Footprints) -> tuple[Indices, Indices, Indices]:
    """Return each pair of a shifted old cell and a new one that share pixels, and how many they share."""
    rows, columns = np.rint(earlier.places + shifts[:, earlier.owners]).astype(np.int64)
    is_on_map = (rows >= 0) & (columns >= 0) & (columns < found.grid.columns)
    owners = np.where(is_on_map, found.owners_at(rows * found.grid.columns + columns), -1)
    pairs, shared = np.unique((earlier.owners * found.count + owners)[owners >= 0], return_counts=True)
    return pairs // found.count, pairs % found.count, shared


def _drift(steps: Doubles, places_m: Doubles) -> Doubles:
    nearness = np.exp(-np.minimum(np.square(_distances_m(places_m, places_m) / _NEIGHBOURHOOD_M) / 2, 50))
    around = np.einsum("ij,jk->ik", steps, nearness)
    usual = around[:2] / (around[2] + _NEIGHBOURS_DRIFT_S)
    return np.asarray((steps[:2] + _OWN_DRIFT_S * usual) / (steps[2] + _OWN_DRIFT_S))


def _distances_m(first: Doubles, second: Doubles) -> Doubles:
    return np.asarray(np.hypot(first[0, :, np.newaxis] - second[0], first[1, :, np.newaxis] - second[1]))


def _downstream(flow: Flow, places: Doubles, seconds: float, drift: Doubles | float) -> Doubles:
    """Return where these places will be so much later (midpoint rule)."""
    steps = math.ceil(seconds / _LONGEST_STEP_S)
    for _ in range(steps):
        halfway = places + seconds / steps / 2 * (flow.at(places.astype(np.float32)) + drift)
        places = places + seconds / steps * (flow.at(halfway.astype(np.float32)) + drift)
    return places
