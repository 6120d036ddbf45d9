"""The daemon's way out: have due slots made, one at a time, and record what became of them."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import structlog

from radard.ingest.intake import Intake
from radard.ingest.spool import SLOTS_KEPT, Spool
from radard.model.inputs import Input
from radard.model.times import slot_of, spell_time, utc_now
from radard.pipeline.publisher import Publisher
from radard.pipeline.reports import SlotReport, log_slot
from radard.pipeline.slots import Ending, SlotJob, Slots
from radard.service.health import Health
from radard.service.metrics import Metrics
from radard.service.systemd import notify
from radard.state.ledger import Ledger

log = structlog.get_logger()

_RETRY_S = 2
_TIDY_EVERY_S = 60


@dataclass(frozen=True)
class Made:
    job: SlotJob
    report: Future[SlotReport]


@dataclass
class Production:
    """For use by the daemon's main loop alone."""

    cadence: timedelta
    publisher: Publisher
    intake: Intake
    ledger: Ledger
    slots: Slots
    spool: Spool
    metrics: Metrics
    health: Health
    is_busy: bool = False
    _last_arrivals: dict[datetime, float] = field(default_factory=dict)
    _logged_waiting: set[datetime] = field(default_factory=set)
    _has_published: bool = False
    _retry_at: float = 0
    _tidy_at: float = 0

    def __post_init__(self) -> None:
        self.health.slot_ended()

    def welcome(self, item: Input, arrived: float) -> None:
        """Start on a site as soon as its files for the next slot are all there."""
        slot = slot_of(item.time, self.cadence)
        self._last_arrivals[slot] = arrived
        if self.slots.is_next(slot) and not self.health.cannot_publish:
            sent = self.slots.inputs(slot, item.site)
            if self.slots.has_sent_all(slot, sent):
                self.publisher.processor.begin_site(slot, sent)

    def start_due(self, pool: Executor, tell: Callable[[Made], None], *, is_reading: bool) -> None:
        now = utc_now()
        if not is_reading:
            self._count_empty_slots(now)
            self._log_waiting(now)
        self.metrics.open_slots.set(len(self.slots.open))
        self.metrics.outdated_slots.set(len(self.slots.remakes))
        if self.is_busy or time.monotonic() < self._retry_at:
            return
        if job := self.slots.next_due(now, is_reading=is_reading):
            self.slots.note_attempt(job.time, now)
            self.ledger.commit()
            self.is_busy = True
            self.health.slot_started()
            pool.submit(self.publisher.publish, job).add_done_callback(lambda done: tell(Made(job, done)))
        elif time.monotonic() >= self._tidy_at:
            self._tidy_spool(now)

    def finish(self, made: Made) -> None:
        job, self.is_busy = made.job, False
        self.health.slot_ended()
        try:
            report = made.report.result()
        except OSError as error:
            self._put_off(job, error)
            return
        except Exception as error:
            log.exception("slot failed", slot=spell_time(job.time))
            report = SlotReport(job.time, job.revision, "failed", f"{type(error).__name__}: {error}")
        self.health.cannot_publish = None
        self.ledger.note_fact("trouble", "")
        was_in_order = self.slots.remakes.first_outdated is None
        self.slots.close(job, report.revision, utc_now(), _ending(job, report))
        self.ledger.commit()
        self._has_published |= report.is_published
        self._logged_waiting.discard(job.time)
        self.intake.forget(job.inputs)
        self.metrics.record(report, self._last_arrivals.pop(job.time, None))
        log_slot(report)
        if was_in_order and (count := len(self.slots.remakes)):
            log.info("later slots will be made again", after=spell_time(job.time), slots=count)
        if report.is_published:
            sites_in = len(report.having("ok", "partial"))
            notify(STATUS=f"Published {spell_time(report.time)} with {sites_in} of {len(report.sites)} sites")

    def _put_off(self, job: SlotJob, error: OSError) -> None:
        """The slot stays open until the disk recovers. The log gets one line, not one for each try."""
        self._retry_at = time.monotonic() + _RETRY_S
        self.metrics.publish_errors.inc()
        if self.health.cannot_publish != (trouble := f"cannot publish: {error.strerror or error}"):
            self.health.cannot_publish = trouble
            log.error("slot will be tried again", slot=spell_time(job.time), reason=trouble, path=error.filename)
            notify(STATUS=trouble.capitalize())
        self.slots.note_attempt(job.time, utc_now(), has_ended=True)
        self.ledger.note_fact("trouble", trouble)
        self.ledger.commit()

    def _count_empty_slots(self, now: datetime) -> None:
        count, last = self.slots.newly_empty(now)
        if count > 0:
            self.metrics.slots.labels("empty").inc(count)
            log.warning("slot empty", slot=spell_time(last), **({"slots": count} if count > 1 else {}))

    def _log_waiting(self, now: datetime) -> None:
        """Every slot waits a little, so after the first only those are logged that have used half of their time."""
        if self._logged_waiting.issuperset(self.slots.open):
            return
        for slot, missing, incomplete, since, until in self.slots.waiting(now):
            if slot not in self._logged_waiting and (not self._has_published or now - since >= until - now):
                self._logged_waiting.add(slot)
                details = {"slot": spell_time(slot), "missing": missing, "incomplete": incomplete}
                log.info("slot waiting", **details, until=spell_time(until))

    def _tidy_spool(self, now: datetime) -> None:
        self._tidy_at = time.monotonic() + _TIDY_EVERY_S
        recent = [self.ledger.last_published(back=back) for back in range(SLOTS_KEPT)]
        kept = [*self.slots.open, *filter(None, recent)]
        inputs = [item for slot in kept for item in self.slots.inputs(slot)]
        if outdated := self.slots.remakes.first_outdated:
            inputs += self.ledger.inputs(outdated, min(filter(None, recent), default=outdated))
        self.spool.keep_only({item.digest for item in inputs}, now)


def _ending(job: SlotJob, report: SlotReport) -> Ending:
    if report.outcome == "failed":
        return "failed"
    return "skipped" if report.outcome == "unchanged" and not job.is_outdated else "made"
