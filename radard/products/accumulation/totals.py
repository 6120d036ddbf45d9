"""Rain totals over periods that end at the slot: SRT (Picciotti et al. 2018, product 4).

The last few slots stay open, and are added up anew each time, so that their revisions reach later totals even if the
slots between are not made again.
"""

import bisect
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from radard.model import Floats, Grid, Image
from radard.model.image import RAIN_TOTAL
from radard.model.options import Settings, in_rising_order
from radard.products.accumulation.checkpoints import Checkpoint, Checkpoints, Entry, origin_before
from radard.products.accumulation.tally import Period, SlotRain, Tally, added, since
from radard.products.nowcast.advection import Flow
from radard.products.nowcast.motion import motion_of
from radard.products.product import NotMadeError, Product, Scene
from radard.products.windows import aligned, grid_of, moved, place_in, spanning

LONGEST_HOURS = 72
OPEN_SLOTS = 5
"""A total takes up the revisions of this many slots before its own."""

_NAME = "rain"
_ROUNDING = 1e-4


class TotalSettings(Settings):
    hours: Annotated[tuple[Annotated[float, Field(ge=0.1, le=LONGEST_HOURS)], ...], AfterValidator(in_rising_order)] = (
        Field(
            (1, 3, 6, 12, 24),
            min_length=1,
            max_length=12,
            description="The periods that end at the slot, one band each.",
        )
    )
    min_completeness: float = Field(
        0.75, gt=0, le=1, description="A cell that was observed for a smaller share of a period has no total for it."
    )


def make_totals(scene: Scene, settings: Any) -> Image:
    periods = settings.srt.hours
    bands, completeness = np.empty((len(periods), *scene.grid.shape), np.float32), []
    for band, hours in zip(bands, periods, strict=True):
        history, period = _period(scene, settings, hours)
        if history.grid == history.open_slots[-1].grid:
            mean_share = since(history.now, period, band)
        else:
            rain_mm, share = rain_so_far(scene, settings, hours)
            band[:] = np.where(share >= np.float32(period.least_share), rain_mm, np.nan)
            mean_share = float(share.sum()) / max(int(np.count_nonzero(share > 0)), 1)
        completeness.append(round(mean_share, 3))
    details = {"hours": [int(hours) if hours % 1 == 0 else hours for hours in periods], "completeness": completeness}
    names = tuple(f"{hours:g} h" for hours in periods)
    spans = tuple((scene.time - timedelta(hours=hours), scene.time) for hours in periods)
    return Image(RAIN_TOTAL, scene.grid, bands, names, details=details, band_periods=spans)


def rain_so_far(scene: Scene, settings: Any, hours: float) -> tuple[Floats, Floats]:
    """Return the rain of the last hours in mm, and the share of that time for which each cell was observed.

    Where the share reaches `srt.min_completeness` the rain is that of `srt`. Elsewhere it is what was seen to fall,
    a lower bound, and NaN if the share is 0. The past reaches back 24 hours, or the longest of `srt.hours`.
    This must be called, or `srt` made, at every slot, since that is what counts the slot's rain.
    """
    history, period = _period(scene, settings, hours)
    rain_mm, share = np.empty((2, *history.grid.shape), np.float32)
    since(history.now, period, rain_mm, share)
    window = history.open_slots[-1].grid
    return moved(rain_mm, history.grid, window, np.nan), moved(share, history.grid, window, 0)


def _period(scene: Scene, settings: Any, hours: float) -> tuple["_History", Period]:
    history = scene.once(_NAME, lambda: _add_slot(scene, settings))
    starts, weight = history.tallies_around(scene.time.timestamp() - 3600 * hours)
    return history, Period(starts, weight, 3600 * hours, settings.srt.min_completeness * (1 - _ROUNDING))


@dataclass(frozen=True, eq=False)
class _History:
    """The last checkpoint, the open slots after it, and their sum."""

    checkpoints: Checkpoints
    settled: Checkpoint
    open_slots: list[SlotRain]
    grid: Grid
    """Holds every window that the scene has had."""
    now: Tally

    def tallies_around(self, start_s: float) -> tuple[tuple[Tally, Tally], float]:
        """Return the nearest tallies before and after a time, and the weight of the first."""
        entries = list(self.settled.entries or [origin_before(self.open_slots[0])])
        entries += [Entry(int(each.time.timestamp()), each.span_s, 0, 0) for each in self.open_slots]
        next_one = bisect.bisect_right(entries, start_s, key=lambda entry: entry.time_s)
        before = next(((n, t) for n in reversed(range(next_one)) if (t := self._tally(entries, n))), None)
        if before and entries[before[0]].time_s == start_s:
            return (before[1], before[1]), 1
        last, after = next((n, t) for n in range(next_one, len(entries)) if (t := self._tally(entries, n)))
        if before is None:
            return (after, after), 1
        between = entries[before[0] + 1 : last + 1]
        inside_s = sum(min(max(entry.time_s - start_s, 0), entry.span_s) for entry in between)
        return (before[1], after), inside_s / max(sum(entry.span_s for entry in between), 1)

    def _tally(self, entries: list[Entry], number: int) -> Tally | None:
        opened = number + 1 - (len(entries) - len(self.open_slots))
        if opened < 0:
            return self.checkpoints.find(entries[number], self.grid)
        if opened == 0:
            return self.settled.tally
        return _sum(self.settled, self.open_slots[:opened], self.grid)


def _add_slot(scene: Scene, settings: Any) -> _History:
    if not (bands := scene.maps("sri")):
        raise NotMadeError("it needs a rain rate")
    # Slots that arrived late are waiting too, and the oldest needs the one before it.
    count = 2 * OPEN_SLOTS
    checkpoints = Checkpoints(scene.memory, scene.cadence, max(settings.srt.hours))
    window = _among_counted_cells(scene)
    slots = _recall(scene, window, OPEN_SLOTS + 1)
    settled = checkpoints.latest(slots[-OPEN_SLOTS:][0].time if slots else scene.time, window)
    settled_s = settled.entries[-1].time_s if settled.entries else 0
    if len(slots) > OPEN_SLOTS and slots[0].time.timestamp() > settled_s:
        slots = _recall(scene, window, count)
    slots.append(SlotRain.of(scene.time, window, bands[0], _flow(scene)))
    waiting = [
        each if earlier is None and each.stored and each.follows else each.after(earlier, scene.cadence)
        for earlier, each in zip([None, *slots], slots, strict=False)
        if each.time.timestamp() > settled_s
    ]
    scene.memory.keep(_NAME, waiting[-1].record(), count)
    while len(waiting) > OPEN_SLOTS:
        settled = checkpoints.settle(settled, waiting.pop(0), waiting[0].time)
    grid = settled.tally.grid
    for each in waiting:
        grid = spanning(grid, each.grid)
    return _History(checkpoints, settled, waiting, grid, _sum(settled, waiting, grid))


def _among_counted_cells(scene: Scene) -> Grid:
    """Return the scene's window on the cells in which counting began, though the grid has moved by part of a cell.

    New rain is read back from where it is put, so only the rain from before the move is displaced.
    """
    last = scene.memory.recall(_NAME, 1)
    return aligned(scene.grid, grid_of(last[0][1])) if last else scene.grid


def _recall(scene: Scene, window: Grid, count: int) -> list[SlotRain]:
    slots = (SlotRain.from_record(*each) for each in scene.memory.recall(_NAME, count))
    return [each for each in slots if place_in(window, each.grid)]


def _flow(scene: Scene) -> Flow:
    try:
        return motion_of(scene).flow
    except NotMadeError:
        return Flow.calm(scene.grid.shape, max(scene.grid.shape))


def _sum(settled: Checkpoint, slots: list[SlotRain], grid: Grid) -> Tally:
    return added([settled.tally, *(each.tally for each in slots)], grid)


SRT = Product(
    RAIN_TOTAL,
    from_scene=make_totals,
    settings=TotalSettings,
    needs=("sri", "vmi"),
    uses_rain_law=True,
    needs_only_maps=True,
)
