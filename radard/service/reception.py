"""The daemon's way in: have new files read, and enter what they are in the ledger and their slots."""

import functools
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import structlog

from radard.geometry.projection import separation_m
from radard.ingest.file_log import RejectionLog, log_file
from radard.ingest.identity import SAME_PLACE_M, Directory, misplacement_m, misplacement_note
from radard.ingest.intake import Arrival, Intake, Refusal
from radard.ingest.spool import Spool
from radard.model.inputs import FileOutcome, Input, Stamp
from radard.model.times import utc_now
from radard.model.waiting import is_gone
from radard.pipeline.slots import Slots
from radard.service.arrivals import Arrivals
from radard.service.inboxes import FileSeen
from radard.service.metrics import NO_SITE, Metrics
from radard.settings.config import Config
from radard.state.ledger import Ledger
from radard.state.site_clocks import SiteClocks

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

    config: Config
    arrivals: Arrivals
    intake: Intake
    directory: Directory
    ledger: Ledger
    slots: Slots
    clocks: SiteClocks
    spool: Spool
    metrics: Metrics
    _rejections: RejectionLog = field(default_factory=RejectionLog)
    _bundles: dict[str, _OpenBundle] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for site in self.config.sites:
            self.metrics.misplacement.labels(site.id).set(misplacement_m(site, self.directory.radar_of(site.id)))
            self.metrics.clock_error.labels(site.id).set_function(functools.partial(self._clock_error_s, site.id))
            if note := misplacement_note(site, self.directory.radar_of(site.id)):
                log.warning("site position differs", site=site.id, reason=note)

    def notice(self, seen: FileSeen) -> None:
        is_news = self.arrivals.notice(seen.path, time.monotonic(), is_finished=seen.is_finished, stamp=seen.stamp)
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
                if result.site and result.dated:
                    self.clocks.note_future(result.site, result.dated, _arrival_time(examined, now), now)
                self._record(examined, result.outcome, result.site, result.reason)
            return None
        return self._enter(examined, result, now)

    def _enter(self, examined: Examined, arrival: Arrival, now: datetime) -> Input | None:
        item, max_age = arrival.input, self.config.ingest.max_age
        if not self.ledger.has_input(item):
            came = _arrival_time(examined, now)
            verdict = self.clocks.judge(item, arrival.measured, came, now, self.slots.has_no_room_for)
            if verdict.refusal:
                self.intake.forget((item,))
                self._record(examined, "rejected", item.site, verdict.refusal)
                return None
            for path in self.ledger.rejected_since(item.site, verdict.frees) if verdict.frees else ():
                self.ledger.forget_file(path)
                self.arrivals.read_again(path)
        if max_age is not None and item.time < now - max_age:
            self._record(examined, "unused", item.site, "it is older than ingest.max_age")
            return None
        self._learn_radar(arrival)
        is_new = self.slots.add(item, now)
        self._record(examined, "accepted" if is_new else "duplicate", item.site, None)
        self.metrics.scanned(item.site, item.time.timestamp())
        return item if is_new else None

    def _learn_radar(self, arrival: Arrival) -> None:
        site, before = self.config.site(arrival.site), self.directory.radar_of(arrival.site)
        if (radar := self.directory.learn(site.id, arrival.radar)) is None:
            return
        self.ledger.note_radar(site.id, radar)
        self.metrics.misplacement.labels(site.id).set(misplacement_m(site, radar))
        if note := misplacement_note(site, radar):
            log.warning("site position differs", site=site.id, file=str(arrival.input.path), reason=note)
        elif site.latitude is None and (distance_m := separation_m(before, radar)) > SAME_PLACE_M:
            log.warning("site moved", site=site.id, file=str(arrival.input.path), km=round(distance_m / 1000, 1))

    def _clock_error_s(self, site: str) -> float:
        fault = self.clocks.fault(site, utc_now())
        return fault.error_s if fault else 0

    def _read(self, path: str, stamp: Stamp, pool: Executor, tell: Callable[[Examined], None]) -> None:
        now, started = utc_now(), time.monotonic()
        future = pool.submit(self.intake.examine, Path(path), now, self.spool.folder_for(stamp, now))
        future.add_done_callback(lambda done: tell(Examined(path, stamp, started, done)))

    def _gets_another_try(self, examined: Examined, refusal: Refusal, now: datetime) -> bool:
        """A fresh file that cannot be read may be only half there, and a failing disk or share may recover."""
        path, stamp, patience_s = examined.path, examined.stamp, self.config.ingest.patience.total_seconds()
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


def _arrival_time(examined: Examined, now: datetime) -> datetime:
    """A file may have lain in its inbox for long before it is read."""
    return min(now, datetime.fromtimestamp(examined.stamp.changed_ns / 1e9, UTC))
