"""The daemon's way in: have new files read, and enter what they are in the ledger and their slots."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import structlog

from radard.ingest.file_log import RejectionLog, log_file
from radard.ingest.identity import Directory
from radard.ingest.intake import Arrival, Intake, Refusal
from radard.ingest.spool import Spool
from radard.model.inputs import FileOutcome, Input, Stamp
from radard.model.times import utc_now
from radard.model.waiting import is_gone
from radard.pipeline.slots import Slots
from radard.service.arrivals import Arrivals
from radard.service.inboxes import FileSeen
from radard.service.metrics import NO_SITE, Metrics
from radard.settings.service import IngestSettings
from radard.state.ledger import Ledger

log = structlog.get_logger()

_RETRY_S = 30


@dataclass(frozen=True)
class Examined:
    path: str
    stamp: Stamp
    started: float
    result: Future[Arrival | Refusal]


@dataclass
class _OpenBundle:
    """It enters the ledger after its last member, so that a restart before then opens it again."""

    stamp: Stamp
    unread: set[str]
    outcome: FileOutcome = "accepted"


@dataclass
class Reception:
    """For use by the daemon's main loop alone."""

    settings: IngestSettings
    arrivals: Arrivals
    intake: Intake
    directory: Directory
    ledger: Ledger
    slots: Slots
    spool: Spool
    metrics: Metrics
    _rejections: RejectionLog = field(default_factory=RejectionLog)
    _bundles: dict[str, _OpenBundle] = field(default_factory=dict)

    def notice(self, seen: FileSeen) -> None:
        is_news = self.arrivals.notice(seen.path, time.monotonic(), is_finished=seen.is_finished)
        if is_news and seen.was_unannounced:
            self.metrics.found_by_rescan.inc()

    def start_reading(self, pool: Executor, at_once: int, tell: Callable[[Examined], None]) -> None:
        """Hand out no more files than there are decoders, so that a live file never queues behind a backlog."""
        while self.arrivals.being_read < at_once and (taken := self.arrivals.take(time.monotonic())):
            self._read(*taken, pool, tell)
        self.metrics.backlog.set(len(self.arrivals))
        self._rejections.log_counts(time.monotonic())

    def admit(self, examined: Examined) -> Input | None:
        """Deal with a file that has been read. Return its input, if it adds to a slot."""
        path, result, now = examined.path, examined.result.result(), utc_now()
        self.metrics.stages.labels("read").observe(time.monotonic() - examined.started)
        if not self.arrivals.was_steady(path, time.monotonic()):
            return None
        if isinstance(result, Refusal):
            if result.members:
                unread = self.arrivals.notice_members(map(str, result.members), examined.stamp)
                self.arrivals.settle(path, examined.stamp)
                self._bundles[path] = _OpenBundle(examined.stamp, unread)
                self._close_bundles(path, "unused")
            elif is_gone(path):
                self._close_bundles(path, "unused")
            elif not self._gets_another_try(examined, result, now):
                self._record(examined, result.outcome, result.site, result.reason)
            return None
        item, max_age = result.input, self.settings.max_age
        if max_age is not None and item.time < now - max_age:
            self._record(examined, "unused", item.site, "it is older than ingest.max_age")
            return None
        if radar := self.directory.learn(item.site, result.radar):
            self.ledger.note_radar(item.site, radar)
        is_new = self.slots.add(item, now)
        self._record(examined, "accepted" if is_new else "duplicate", item.site, None)
        self.metrics.scanned(item.site, item.time.timestamp())
        return item if is_new else None

    def _read(self, path: str, stamp: Stamp, pool: Executor, tell: Callable[[Examined], None]) -> None:
        now, started = utc_now(), time.monotonic()
        future = pool.submit(self.intake.examine, Path(path), now, self.spool.folder_for(stamp, now))
        future.add_done_callback(lambda done: tell(Examined(path, stamp, started, done)))

    def _gets_another_try(self, examined: Examined, refusal: Refusal, now: datetime) -> bool:
        """A fresh file that cannot be read may be only half there, and a failing disk or share may recover."""
        path, stamp, patience_s = examined.path, examined.stamp, self.settings.patience.total_seconds()
        is_first_failure = not self.arrivals.has_failed_before(path, stamp)
        if refusal.is_passing:
            if is_first_failure:
                log.warning("file will be tried again", file=path, reason=refusal.reason)
            self.arrivals.try_again(path, stamp, time.monotonic() + _RETRY_S)
            return True
        if refusal.may_be_unfinished and is_first_failure and now.timestamp() - stamp.changed_ns / 1e9 < patience_s:
            self.arrivals.try_again(path, stamp, time.monotonic() + patience_s)
            return True
        return False

    def _record(self, examined: Examined, outcome: FileOutcome, site: str | None, reason: str | None) -> None:
        path = Path(examined.path)
        self.ledger.note_file(path, examined.stamp, outcome, reason, site, utc_now())
        self.ledger.commit()
        self.arrivals.settle(examined.path, examined.stamp)
        self.metrics.files.labels(site or NO_SITE, outcome).inc()
        if outcome == "rejected":
            self._rejections.add((path, site, str(reason)), time.monotonic())
        else:
            log_file(path, outcome, site, reason)
        self._close_bundles(examined.path, outcome)

    def _close_bundles(self, done: str, outcome: FileOutcome) -> None:
        """A bundle with a rejected member counts as rejected, so that retention leaves it in the inbox."""
        for path, bundle in list(self._bundles.items()):
            if done in bundle.unread:
                bundle.unread.remove(done)
                bundle.outcome = outcome if outcome == "rejected" else bundle.outcome
            if not bundle.unread:
                reason = "a file in it is rejected" if bundle.outcome == "rejected" else None
                self.ledger.note_file(Path(path), bundle.stamp, bundle.outcome, reason, None, utc_now())
                self.ledger.commit()
                del self._bundles[path]
