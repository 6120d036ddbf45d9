"""The static step: apply the map, and keep it up to date from a scan now and then."""

import numpy as np

from radard.model import Sweep
from radard.model.memory import Memory, Record
from radard.quality.learning.layout import layout_of, match, pack, unpack
from radard.quality.learning.static import StaticSettings, Tally, clutter_map, count_scan, is_wet, static_evidence
from radard.quality.work import SweepWork, VolumeWork

NAME = "static"
"""Of the records and of the lesson."""

_SCANS_PER_PERIOD = 240
"""One an hour over ten days. Scans in between tell little more, so their slots write nothing."""
_HEAVIEST_SCAN_PERIODS = 0.1
"""The first scan after an outage cannot speak for all of it."""
_FORGOTTEN_AFTER_PERIODS = 3
"""For a sweep that the radar no longer makes."""


def part_of(sweep: Sweep, tally: Tally, counted_s: float) -> Record:
    """Return what is stored for a sweep. `counted_s` is the time of its last scan, in seconds since 1970."""
    return {"layout": layout_of(sweep), "counted_s": np.array(counted_s), **tally._asdict()}


def run_static(volume: VolumeWork, settings: StaticSettings) -> None:
    parts, lesson_id = _latest(volume.memory, settings)
    now_s, period_s = volume.volume.time.timestamp(), settings.period.total_seconds()
    counted: dict[int, Record] = {}
    mapped = 0
    for work, place in zip(volume.sweeps, match([work.sweep for work in volume.sweeps], parts), strict=True):
        if place is not None:
            clutter = clutter_map(Tally.of(parts[place]), work.dbz.shape, settings)
            mapped += len(clutter.gates)
            if len(clutter.gates):
                work.evidence[NAME] = static_evidence(work.dbz, clutter, settings)
        if period_s and (part := _counted(work, None if place is None else parts[place], now_s, settings)):
            counted[len(parts) + len(counted) if place is None else place] = part
    volume.figures["static_clutter_ratio"] = mapped / sum(work.dbz.size for work in volume.sweeps)
    if counted:
        oldest_s = now_s - _FORGOTTEN_AFTER_PERIODS * period_s
        # A sweep that a lesson brought may be missing from this slot alone, however old the lesson is.
        dated = [{**part, "counted_s": np.array(now_s)} if np.isnan(part["counted_s"]) else part for part in parts]
        kept = [part for part in (dict(enumerate(dated)) | counted).values() if part["counted_s"] >= oldest_s]
        volume.memory.keep(NAME, {**pack(kept), "lesson_id": np.array(lesson_id)}, 1)


def _latest(memory: Memory, settings: StaticSettings) -> tuple[list[Record], int]:
    """Return the running tallies, or those of a lesson that they have not yet started from."""
    lesson = memory.learned(NAME)
    lesson_id = int(lesson["lesson_id"]) if lesson else 0
    for _, record in memory.recall(NAME, 1) if settings.period else []:
        if not lesson or int(record["lesson_id"]) == lesson_id:
            return unpack(record), lesson_id
    return unpack(lesson or {}), lesson_id


def _counted(work: SweepWork, part: Record | None, now_s: float, settings: StaticSettings) -> Record | None:
    """Return the sweep's part with this scan in it, or None if no scan is due."""
    tally = Tally.of(part) if part else Tally.blank(np.arange(0))
    periods = (now_s - float(part["counted_s"])) / settings.period.total_seconds() if part else np.nan
    # A little slack, so that a scan which starts a second early is not passed over.
    if periods < 0.98 / _SCANS_PER_PERIOD:
        return None
    # A first scan only starts the clock: it stands for no length of time.
    if not (np.isnan(periods) or work.sweep.malfunction or is_wet(work.dbz, settings)):
        tally = count_scan(tally, work.dbz, min(periods, _HEAVIEST_SCAN_PERIODS), settings)
    return part_of(work.sweep, tally, now_s)
