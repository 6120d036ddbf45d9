"""The Prometheus metrics. They live in this process alone; label values come from the settings or the code."""

import contextlib
import functools
import math
import shutil
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics

from radard.model.inputs import FileOutcome
from radard.model.waiting import promptly
from radard.pipeline.reports import SlotOutcome, SlotReport
from radard.quality.steps import FIGURES
from radard.settings.config import Config
from radard.state.disk_space import DiskOutlook, slot_bytes
from radard.state.ledger import Ledger

NO_SITE = "unknown"
_DISK_LIMIT_S = 3
_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 2, 5, 10, 30, 60, 120, 300, 900)


class Metrics:
    def __init__(self, config: Config) -> None:
        self._sites = sites = [site.id for site in config.sites]
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.files = self._counter("files", "Files examined.", "site", "outcome")
        self.found_by_rescan = self._counter("files_found_by_rescan", "Files for which no event came.")
        self.missed_rescans = self._counter("rescans_missed", "Rescans left out because the last one still ran.")
        self.slots = self._counter("slots", "Slots closed.", "outcome")
        self.absences = self._counter("site_slots_missed", "Slots first published without the site.", "site")
        self.skipped = self._counter("steps_skipped", "Quality steps that a site could not feed.", "site", "step")
        self.last_scan = self._gauge("site_last_scan_timestamp_seconds", "Time of the newest scan; 0 if none.", "site")
        self.last_product = self._gauge("last_product_timestamp_seconds", "Time of the newest published slot.")
        self.backlog = self._gauge("backlog_files", "Files waiting to be read.")
        self.open_slots = self._gauge("open_slots", "Slots that have files and wait to be published.")
        self.outdated_slots = self._gauge("outdated_slots", "Published slots that wait to be made again.")
        self.clock_error = self._gauge("site_clock_error_seconds", "How far ahead the clock seems; 0 if right.", "site")
        self.misplacement = self._gauge("site_position_error_meters", "From the set position to the files'.", "site")
        self.latency = self._histogram("product_latency_seconds", "From a slot's last file to its manifest.")
        self.stages = self._histogram("stage_duration_seconds", "Time taken by a stage of a slot.", "stage")
        self.publish_errors = self._counter("publish_errors", "Tries to publish that a disk refused.")
        self.failures = self._counter("failures", "Slots, sites, steps and products that could not be made.")
        self.inbox_ok = self._gauge("inbox_up", "1 if the site's inbox can be read.", "site")
        self.settings_refused = self._gauge("settings_refused", "1 if the last reload left the old settings in force.")
        self._state_deleted = self._gauge(
            "state_deleted_timestamp_seconds", "When the state was last deleted under the daemon; 0 if never."
        )
        self.stale_sounding = self._gauge("freezing_level_stale", "1 if the newest slot had no fresh sounding.")
        self._gauge("slot_seconds", "The cadence.").set(config.slot.total_seconds())
        self._gauge("wait_seconds", "How long a slot waits for missing sites.").set(config.wait.total_seconds())
        for figure in ("free", "total"):
            gauge = self._gauge(f"disk_{figure}_bytes", f"The {figure} space on a folder's disk.", "folder")
            for name, folder in (("output", config.output.directory), ("state", config.state.directory)):
                gauge.labels(name).set_function(functools.partial(_disk_bytes, folder, figure))
        meaning = "Until the products fill their disk at the present rate; +Inf if retention prevents it."
        self._gauge("disk_full_in_seconds", meaning).set_function(functools.partial(_full_in_s, config))
        self._figures = {name: self._gauge(f"site_{name}", meaning, "site") for name, meaning in FIGURES.items()}
        self._newest_slot = 0.0
        self._last_scans: dict[str, float] = {}
        for site in sites:
            self.absences.labels(site)
            self.scanned(site, 0)
        for site in [*sites, NO_SITE]:
            for outcome in get_args(FileOutcome):
                self.files.labels(site, outcome)
        for outcome in get_args(SlotOutcome):
            self.slots.labels(outcome)

    def restore(self, ledger: Ledger) -> None:
        """A restart must not make a silent site look new."""
        for site in self._sites:
            if last := ledger.last_scan(site):
                self.scanned(site, last.timestamp())
        if last := ledger.last_published():
            self.published(last.timestamp())
        if deleted := ledger.fact("state_deleted"):
            self._state_deleted.set(datetime.fromisoformat(deleted).timestamp())

    def scanned(self, site: str, timestamp: float) -> None:
        self._last_scans[site] = max(timestamp, self._last_scans.get(site, 0))
        self.last_scan.labels(site).set(self._last_scans[site])

    def published(self, timestamp: float) -> None:
        self._newest_slot = max(self._newest_slot, timestamp)
        self.last_product.set(self._newest_slot)

    def record(self, report: SlotReport, last_arrival: float | None) -> None:
        """`last_arrival` is on the monotonic clock, and unknown for a slot that a restart restored."""
        self.slots.labels(report.outcome).inc()
        self.failures.inc(len(report.troubles()))
        if report.outcome != "failed":
            self.published(report.time.timestamp())
        if not report.is_published:
            return
        if last_arrival is not None:
            self.latency.observe(time.monotonic() - last_arrival)
        if report.time.timestamp() == self._newest_slot:
            self.stale_sounding.set(report.freezing_level.trouble is not None)
        for stage, seconds in report.stage_seconds.items():
            self.stages.labels(stage).observe(seconds)
        for name in report.having("missing", "failed") if report.revision == 1 else ():
            self.absences.labels(name).inc()
        for name, site in report.sites.items():
            for step in site.skipped:
                self.skipped.labels(name, step).inc()
            # The gauges show the present, which old data must not overwrite.
            for figure, value in site.figures.items() if report.time.timestamp() == self._newest_slot else ():
                self._figures[figure].labels(name).set(value)
            if report.time.timestamp() == self._newest_slot and not site.melting_layer:
                with contextlib.suppress(KeyError):
                    self._figures["freezing_level_meters"].remove(name)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"radard_{name}_total", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"radard_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str, *labels: str) -> Histogram:
        return Histogram(f"radard_{name}", meaning, labels, registry=self.registry, buckets=_SECONDS)


def _disk_bytes(folder: Path, figure: str) -> float:
    def measure() -> float:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        return float(getattr(shutil.disk_usage(existing), figure))

    return _measured(folder, measure)


def _full_in_s(config: Config) -> float:
    folder = config.output.directory
    return _measured(folder, lambda: DiskOutlook.of(config, slot_bytes(folder)).full_in_s)


def _measured(folder: Path, measure: Callable[[], float]) -> float:
    """A disk that fails or does not answer must not cost the other metrics."""
    try:
        return promptly(folder, measure, _DISK_LIMIT_S)
    except OSError:
        return math.nan
