"""The clutter monitor: learn each site's reference from its first scans, and then compare every scan with it."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import structlog

from radard.calibration.clutter import Reading, Reference, Scan, learn_reference
from radard.calibration.measuring import Layout, clutter_scan, reference_scan
from radard.calibration.store import CalibrationStore
from radard.model.memory import Record
from radard.model.times import slot_of
from radard.pipeline.site_stage import SiteWork
from radard.quality.clutter.bayes import BAYES_RECORD
from radard.settings.calibration import CalibrationSettings
from radard.state.memory import Store
from radard.statistics.gev import Gev

log = structlog.get_logger()

_NAME = "calibration"
_REFERENCE_SCANS = 48
_ARRAYS = ("dbz", "zdr", "probability")


@dataclass
class ClutterMonitor:
    state: Path
    settings: CalibrationSettings
    _tried: dict[str, date] = field(default_factory=dict)
    _gathered: dict[str, datetime] = field(default_factory=dict)
    _warned: dict[str, date] = field(default_factory=dict)
    _last_learning: datetime | None = None

    def __post_init__(self) -> None:
        self._store = Store(self.state)

    def observe(self, book: CalibrationStore, slot: datetime, work: SiteWork, *, is_live: bool) -> None:
        site, day, calibrated_on = work.settings.id, slot.date(), work.settings.calibrated_on or date.min
        # On the day of a calibration the radar is in two states, and neither can be told from the other.
        if day == calibrated_on or not book.is_due("clutter", site, slot):
            return
        lesson = self._store.learned(site, _NAME)
        if lesson is not None and day < _first_day(lesson):
            return
        since = calibrated_on if calibrated_on < day else date.min
        if lesson is None or _first_day(lesson) <= since:
            # Learning takes a third of a second, so in a live slot only one site has its turn.
            lesson = None if is_live and self._last_learning == slot else self._learn(book, slot, work, since)
        if lesson is None:
            self._gather(slot, work)
            book.note("clutter", site, slot, Reading())
        elif scan := clutter_scan(work, _layout(lesson)):
            _record(book, site, _reference(lesson), {slot: scan})
        elif self._warned.get(site) != day:
            self._warned[site] = day
            cure = "if the scan strategy has changed, set the site's calibrated_on to start anew"
            log.warning("clutter not monitored", site=site, reason=f"no sweep is like that of the reference; {cure}")

    def _gather(self, slot: datetime, work: SiteWork) -> None:
        site, period = work.settings.id, slot_of(slot, self.settings.reference_period / _REFERENCE_SCANS)
        if self._gathered.get(site) == period:
            return
        layout = Layout.lowest(work, self.settings.clutter_range_m)
        if scan := reference_scan(work, layout, self._store.learned(site, BAYES_RECORD)):
            record = {name: getattr(scan, name).astype(np.float16) for name in _ARRAYS}
            record |= {"layout": np.array(layout), "late_s": np.array((slot - period).total_seconds())}
            self._gathering().keep(site, _NAME, period, record, _REFERENCE_SCANS)
            self._gathered[site] = period

    def _learn(self, book: CalibrationStore, slot: datetime, work: SiteWork, since: date) -> Record | None:
        """Try once a day, on the latest scans, as soon as they reach back over the reference period."""
        site, period = work.settings.id, self.settings.reference_period
        if self._tried.get(site) == slot.date():
            return None
        self._tried[site], layout = slot.date(), Layout.lowest(work, self.settings.clutter_range_m)
        kept = self._gathering().recall(site, _NAME, slot, _REFERENCE_SCANS, period + timedelta(days=14))
        scans = [
            Scan(time + timedelta(seconds=float(record["late_s"])), *(record[name].astype("f4") for name in _ARRAYS))
            for time, record in kept
            if time.date() > since and _layout(record).is_like(layout)
        ]
        if not scans or slot - scans[0].time < 0.95 * period:
            return None
        self._last_learning = slot
        if (reference := learn_reference(scans, Gev.fit)) is None:
            return None
        lesson = reference._asdict() | {"layout": np.array(layout), "first_day": np.array(scans[0].time.toordinal())}
        self._store.save_learned(site, _NAME, lesson)
        _record(book, site, reference, {scan.time: scan for scan in scans})
        log.info("clutter reference learned", site=site, scans=len(scans), gates=len(reference.gates))
        return lesson

    def _gathering(self) -> Store:
        """The gathered scans are read once a day at most, so they go through a store whose cache does not last."""
        return Store(self.state)


def _record(book: CalibrationStore, site: str, reference: Reference, scans: dict[datetime, Scan]) -> None:
    for slot, scan in scans.items():
        book.note("clutter", site, slot, reference.read(scan))
    for day in {slot.date() for slot in scans}:
        readings = [Reading(*content) for _, content in book.readings("clutter", site, day)]
        mean, p95, zdr, zdr_p95 = reference.offsets(readings)
        book.sum_up(site, "clutter", day, mean, p95_db=p95, zdr_db=zdr, zdr_p95_db=zdr_p95)


def _layout(record: Record) -> Layout:
    elevation_deg, rays, gates, gate_length_m, range_start_m, is_unfiltered = record["layout"].tolist()
    return Layout(elevation_deg, int(rays), int(gates), gate_length_m, range_start_m, bool(is_unfiltered))


def _reference(lesson: Record) -> Reference:
    return Reference(*(lesson[name] for name in Reference._fields))


def _first_day(lesson: Record) -> date:
    return date.fromordinal(int(lesson["first_day"]))
