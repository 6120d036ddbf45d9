"""The clutter monitor: learn each site's reference from its first scans, and then compare every scan with it."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import structlog

from radard.calibration.clutter import ClutterLevels, ClutterScan, Reference, learn_reference
from radard.calibration.measured import measured_dbz
from radard.calibration.store import CalibrationStore
from radard.model import Sweep
from radard.model.memory import Record
from radard.model.times import slot_of
from radard.pipeline.site_stage import SiteWork
from radard.quality.clutter.bayes import BAYES_RECORD, clutter_probability
from radard.settings.calibration import CalibrationSettings
from radard.state.memory import Store
from radard.statistics.gev import Gev

log = structlog.get_logger()

_NAME = "calibration"
_REFERENCE_SCANS = 48
_ARRAYS = ("dbz", "zdr", "probability")
_NEAREST_M = 1500
"""Nearer than this a receiver has not recovered from its own pulse."""
_ELEVATION_TOLERANCE_DEG = 0.15


class SweepLayout(NamedTuple):
    """The gates in which a site's clutter is watched. Scans can be compared only if they share it."""

    elevation_deg: float
    rays: int
    gates: int
    gate_length_m: float
    range_start_m: float
    is_unfiltered: bool
    """Whether the radar sends TH. Its DBZH may have had the clutter taken out."""

    @classmethod
    def lowest(cls, work: SiteWork, range_m: float) -> "SweepLayout":
        sweep = min(_sweeps(work), key=lambda sweep: (round(sweep.elevation_deg, 1), "TH" not in sweep.moments))
        gates = max(int(np.count_nonzero(sweep.ranges_m <= range_m)), 1)
        is_unfiltered = "TH" in sweep.moments
        return cls(sweep.elevation_deg, sweep.rays, gates, sweep.gate_length_m, sweep.range_start_m, is_unfiltered)

    def is_like(self, other: "SweepLayout") -> bool:
        return np.allclose(self, other, rtol=0, atol=np.array([_ELEVATION_TOLERANCE_DEG, 0, 0, 0.5, 10, 0]))

    def sweep_in(self, work: SiteWork) -> Sweep | None:
        for sweep in _sweeps(work):
            has_it = self.is_unfiltered and "TH" in sweep.moments
            geometry = sweep.rays, min(sweep.gates, self.gates), sweep.gate_length_m, sweep.range_start_m
            is_same_quantity = self.is_unfiltered or "DBZH" in sweep.moments or "TH" not in sweep.moments
            if is_same_quantity and self.is_like(SweepLayout(sweep.elevation_deg, *geometry, has_it)):
                return sweep
        return None


def clutter_scan(work: SiteWork, layout: SweepLayout) -> ClutterScan | None:
    """Return None if the volume has no sweep of this layout."""
    if (sweep := _near_part(work, layout)) is None:
        return None
    dbz = measured_dbz(work, sweep, unfiltered=layout.is_unfiltered)
    dbz[:, sweep.ranges_m < _NEAREST_M] = np.nan
    zdr = sweep.moments["ZDR"].values() if "ZDR" in sweep.moments else np.full(dbz.shape, np.nan, np.float32)
    return ClutterScan(work.observation.time, dbz, np.where(np.isfinite(zdr), zdr, np.float32(np.nan)))


def reference_scan(work: SiteWork, layout: SweepLayout, learned: Record | None) -> ClutterScan | None:
    """Return the scan with the Bayes classifier's probability of clutter."""
    if (scan := clutter_scan(work, layout)) is None or (sweep := _near_part(work, layout)) is None:
        return None
    return scan._replace(probability=clutter_probability(sweep, scan.dbz, learned, work.settings.quality.bayes))


def _sweeps(work: SiteWork) -> list[Sweep]:
    return [each.sweep for each in work.volume.sweeps] if work.volume else []


def _near_part(work: SiteWork, layout: SweepLayout) -> Sweep | None:
    if (sweep := layout.sweep_in(work)) is None:
        return None
    moments = {name: replace(moment, codes=moment.codes[:, : layout.gates]) for name, moment in sweep.moments.items()}
    return replace(sweep, gates=layout.gates, moments=moments)


@dataclass
class ClutterMonitor:
    state: Path
    settings: CalibrationSettings
    _tried: dict[str, date] = field(default_factory=dict)
    _gathered: dict[str, datetime] = field(default_factory=dict)
    _warned: dict[str, date] = field(default_factory=dict)
    _last_learning: datetime | None = None

    def __post_init__(self) -> None:
        self._arrays = Store(self.state)

    def observe(self, store: CalibrationStore, slot: datetime, work: SiteWork, *, is_live: bool) -> None:
        site, day, calibrated_on = work.settings.id, slot.date(), work.settings.calibrated_on or date.min
        # On the day of a calibration the scans from before and after it cannot be told apart.
        if day == calibrated_on or not store.is_due("clutter", site, slot):
            return
        learned = self._arrays.learned(site, _NAME)
        if learned is not None and day < _first_day(learned):
            return
        since = calibrated_on if calibrated_on < day else date.min
        if learned is None or _first_day(learned) <= since:
            # Learning takes a third of a second, so in a live slot only one site learns.
            learned = None if is_live and self._last_learning == slot else self._learn(store, slot, work, since)
        if learned is None:
            self._gather(slot, work)
            store.save_reading("clutter", site, slot, ClutterLevels())
        elif scan := clutter_scan(work, _layout(learned)):
            _record(store, site, _reference(learned), {slot: scan})
        elif self._warned.get(site) != day:
            self._warned[site] = day
            cure = "if the scan strategy has changed, set the site's calibrated_on to start anew"
            log.warning("clutter not monitored", site=site, reason=f"no sweep is like that of the reference; {cure}")

    def _gather(self, slot: datetime, work: SiteWork) -> None:
        site, period = work.settings.id, slot_of(slot, self.settings.reference_period / _REFERENCE_SCANS)
        if self._gathered.get(site) == period:
            return
        layout = SweepLayout.lowest(work, self.settings.clutter_range_m)
        if scan := reference_scan(work, layout, self._arrays.learned(site, BAYES_RECORD)):
            record = {name: getattr(scan, name).astype(np.float16) for name in _ARRAYS}
            record |= {"layout": np.array(layout), "late_s": np.array((slot - period).total_seconds())}
            self._uncached_arrays().keep(site, _NAME, period, record, _REFERENCE_SCANS)
            self._gathered[site] = period

    def _learn(self, store: CalibrationStore, slot: datetime, work: SiteWork, since: date) -> Record | None:
        """Try once a day, on the latest scans, as soon as they reach back over the reference period."""
        site, period = work.settings.id, self.settings.reference_period
        if self._tried.get(site) == slot.date():
            return None
        self._tried[site], layout = slot.date(), SweepLayout.lowest(work, self.settings.clutter_range_m)
        kept = self._uncached_arrays().recall(site, _NAME, slot, _REFERENCE_SCANS, period + timedelta(days=14))
        scans = [
            ClutterScan(
                time + timedelta(seconds=float(record["late_s"])), *(record[name].astype("f4") for name in _ARRAYS)
            )
            for time, record in kept
            if time.date() > since and _layout(record).is_like(layout)
        ]
        if not scans or slot - scans[0].time < 0.95 * period:
            return None
        self._last_learning = slot
        if (reference := learn_reference(scans, Gev.fit)) is None:
            return None
        learned = reference._asdict() | {"layout": np.array(layout), "first_day": np.array(scans[0].time.toordinal())}
        self._arrays.save_learned(site, _NAME, learned)
        _record(store, site, reference, {scan.time: scan for scan in scans})
        log.info("clutter reference learned", site=site, scans=len(scans), gates=len(reference.gates))
        return learned

    def _uncached_arrays(self) -> Store:
        """The gathered scans are read once a day at most, so they go through a store whose cache does not last."""
        return Store(self.state)


def _record(store: CalibrationStore, site: str, reference: Reference, scans: dict[datetime, ClutterScan]) -> None:
    for slot, scan in scans.items():
        store.save_reading("clutter", site, slot, reference.read(scan))
    for day in {slot.date() for slot in scans}:
        readings = [ClutterLevels(*content) for _, content in store.readings("clutter", site, day)]
        mean, p95, zdr, zdr_p95 = reference.offsets(readings)
        store.save_day(site, "clutter", day, mean, p95_db=p95, zdr_db=zdr, zdr_p95_db=zdr_p95)


def _layout(record: Record) -> SweepLayout:
    elevation_deg, rays, gates, gate_length_m, range_start_m, is_unfiltered = record["layout"].tolist()
    return SweepLayout(elevation_deg, int(rays), int(gates), gate_length_m, range_start_m, bool(is_unfiltered))


def _reference(learned: Record) -> Reference:
    return Reference(*(learned[name] for name in Reference._fields))


def _first_day(learned: Record) -> date:
    return date.fromordinal(int(learned["first_day"]))
