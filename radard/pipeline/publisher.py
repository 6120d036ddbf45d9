"""Decide whether a slot needs making, have the processor make it, and publish it with its manifest."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from radard.model import Grid, RadardError
from radard.model.options import spell_duration
from radard.model.times import spell_time
from radard.model.waiting import prompt_stamp_of
from radard.pipeline.observer import Observers
from radard.pipeline.processor import ALONE, Fetch, LostInputError, Sharing, SlotProcessor
from radard.pipeline.reports import SlotReport
from radard.pipeline.slot_output import SlotOutput
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config
from radard.state.memory import SPARE_SLOTS, Store
from radard.state.product_folder import drop_from_page_cache, slot_folder
from radard.state.remakes import RECENT_SLOTS

MakeObservers = Callable[[Config], Observers]

_NO_EFFECT_ON_PRODUCTS: dict[str, Any] = {
    **dict.fromkeys(("ingest", "limits", "retention", "state", "http", "viewer"), True),
    "network": {"wait"},
    "output": {"directory"},
    "sites": {"__all__": {"inbox", "watch"}},
}


class Publisher:
    """For one thread at a time."""

    def __init__(
        self,
        config: Config,
        grid: Grid,
        fetch: Fetch,
        observers: Observers,
        sharing: Sharing = ALONE,
        *,
        is_daemon: bool = False,
    ) -> None:
        self._config, self._is_daemon = config, is_daemon
        catchments = config.alerts.catchments and (prompt_stamp_of(config.alerts.catchments) or (0, 0))[:2]
        self._settings = config.model_dump_json(exclude=_NO_EFFECT_ON_PRODUCTS) + repr((grid, catchments))
        # The slot that is begun while it still waits for a site takes one more.
        store = sharing.store or Store(config.state.directory, RECENT_SLOTS + 1 if is_daemon else SPARE_SLOTS)
        self.processor = SlotProcessor(config, grid, fetch, store, observers, sharing, is_daemon=is_daemon)
        self._last_folders: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.processor.__exit__()

    def publish(self, job: SlotJob) -> SlotReport:
        """An OSError means that nothing has changed, and that it is worth trying again."""
        config = self._config
        output = SlotOutput(config.output.directory, job.time, is_durable=self._is_daemon, pictures=config.pictures)
        report = SlotReport(job.time, max(job.revision, output.previous.get("revision", 0)))
        keys = sorted(item.key for item in job.inputs)
        fingerprint = hashlib.sha256(f"{self._settings}{keys}".encode()).hexdigest()[:32]
        try:
            if output.previous.get("fingerprint") == fingerprint and not job.is_outdated:
                output.advance_latest()
                report.outcome = "unchanged"
                return report
            self.processor.make_products(job, report, output, self._vital_sites(output.previous))
            with report.timing("publish"):
                self._write_manifest(report, output, fingerprint)
        except LostInputError as error:
            report.outcome, report.reason = "failed", f"a revision would lose data: {error}"
        finally:
            self.processor.forget(job.time)
            self.processor.hand_back()
            output.discard()
        return report

    def publish_or_stop(self, job: SlotJob) -> SlotReport:
        """For a command that goes through an archive, and does not try again."""
        try:
            report = self.publish(job)
        except OSError as error:
            raise RadardError(f"{error.filename or 'the products cannot be written'}: {error.strerror}") from error
        # Products that nobody reads soon would fill the machine's memory. Each is sent to the disk, and dropped later.
        self._last_folders = [*self._last_folders[-1:], slot_folder(self._config.output.directory, job.time)]
        for folder in self._last_folders:
            drop_from_page_cache(folder)
        return report

    def rehearse(self, job: SlotJob) -> None:
        """Make the slot only for what it leaves in the memory, and write no product."""
        output = SlotOutput(self._config.state.directory, job.time, is_durable=False, is_rehearsal=True)
        self.processor.make_products(job, SlotReport(job.time, 0), output)

    def _vital_sites(self, previous: dict[str, Any]) -> frozenset[str]:
        """The daemon never replaces a published slot by one that has lost a site."""
        sites = previous.get("sites", {}) if self._is_daemon else {}
        return frozenset(name for name, site in sites.items() if site["status"] in ("ok", "partial"))

    def _write_manifest(self, report: SlotReport, output: SlotOutput, fingerprint: str) -> None:
        # A product that still lacks its past is no failure: the slot exists, and says why it is empty.
        if not output.entries and (report.troubles() or not report.omitted):
            report.outcome, report.reason = "failed", report.why_nothing()
            return
        manifest = {
            "network": self._config.network.name,
            "time": spell_time(report.time),
            "slot": spell_duration(self._config.slot),
            "revision": report.revision + 1,
            "fingerprint": fingerprint,
            "sites": {name: site.for_manifest() for name, site in report.sites.items()},
        }
        if output.is_as_published(manifest := manifest | report.remarks()):
            output.advance_latest()
            report.outcome = "unchanged"
            return
        output.publish(manifest)
        report.revision += 1
        is_complete = len(report.having("ok")) == len(report.sites) and not report.troubles()
        report.outcome = "revised" if report.revision > 1 else "complete" if is_complete else "partial"
