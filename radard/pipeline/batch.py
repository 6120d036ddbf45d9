"""The pipeline once over files and folders, on this machine or on a cluster."""

import bisect
import functools
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import structlog

from radard.ingest.archive import Archive, Progress, Reading, find_files, log_outcomes
from radard.ingest.decoder_pool import DecoderPool, core_count
from radard.ingest.file_header import ReadHeaders, read_headers
from radard.ingest.identity import misplacement_note
from radard.ingest.intake import Arrival, Refusal
from radard.ingest.survey import Plan, Survey
from radard.model import Grid, RadardError
from radard.model.inputs import Input, stamp_of, stamp_or_zeros
from radard.model.times import utc_now
from radard.model.waiting import in_background
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.batch_state import state_for_batch
from radard.pipeline.parallel.cleaners import started_cleaners
from radard.pipeline.parallel.cluster import connected
from radard.pipeline.parallel.forks import can_fork
from radard.pipeline.parallel.workers import Assignment, can_take_turns, make_in_turns, room_for_workers
from radard.pipeline.processor import Sharing
from radard.pipeline.publisher import MakeObservers, Publisher
from radard.pipeline.reports import SlotReport, log_slot
from radard.pipeline.slot_output import SlotOutput
from radard.pipeline.slots import SlotJob, Slots
from radard.settings.config import Config
from radard.state.database import LEDGER, MIGRATIONS, connect
from radard.state.ledger import Ledger
from radard.state.product_folder import MANIFEST, slot_folder

log = structlog.get_logger()

_USUAL_MOST_WORKERS = 4
"""Only one slot is in each stage, so more would mostly wait."""


@dataclass
class Result:
    """What `radard.process` did."""

    manifests: list[Path] = field(default_factory=list)
    """Of the slots that the files belong to, oldest first."""
    rejected: dict[Path, str] = field(default_factory=dict)
    """The reason for each file that could not be used."""
    failed: list[str] = field(default_factory=list)
    """Each slot, site, step or product that could not be made, with the reason."""


@dataclass(frozen=True)
class ClusterOptions:
    """How to spread the work over a Dask cluster."""

    scheduler: str
    lead_in: timedelta | None = None
    run_length: int | None = None


def process(
    paths: Sequence[Path],
    output: Path,
    config: Config,
    make_observers: MakeObservers,
    progress: Progress = lambda *_: None,
    options: ClusterOptions | None = None,
    state: Path | None = None,
    workers: int | None = 1,
) -> Result:
    """Publish under `output`. The state is kept in `state`, or else where it is no concern of a service's.

    With None for `workers`, their number follows from the cores and from the memory that the first slot takes.
    """
    output = output.resolve()
    files = find_files(paths, config.in_folders(output, config.state.directory))
    with state_for_batch(config, output, state) as folder, _ledger_in(folder) as ledger:
        files = [path for path in files if folder not in path.parents]
        batch = _Batch(config.in_folders(output, folder), ledger, make_observers, progress)
        if options:
            batch.on_cluster(files, options)
        else:
            batch.here(files, workers)
    if batch.result == Result():
        log.error("no slot published", reason="the settings have no use for any of the files; -v says why")
    batch.result.manifests.sort()
    return batch.result


@contextmanager
def _ledger_in(state: Path) -> Iterator[Ledger]:
    try:
        with closing(connect(state / LEDGER, MIGRATIONS)) as database:
            yield Ledger(database)
    except sqlite3.Error as error:
        raise RadardError(f"{state / LEDGER}: {error}") from error


class _Batch:
    _slots: list[datetime]
    _schedule: Slots
    """Both are known once `here` has its plan."""

    def __init__(self, config: Config, ledger: Ledger, make_observers: MakeObservers, progress: Progress) -> None:
        self._make_observers = make_observers
        self._config, self._ledger, self._progress = config, ledger, progress
        self.result = Result()
        self._misplaced: set[str] = set()

    def here(self, files: list[Path], workers: int | None) -> None:
        with DecoderPool(self._config.ingest, self._config.limits) as decoders:
            plan = self._plan(files, functools.partial(read_headers, decoders=decoders))
            self._note_files(plan.refusals, plan.config, with_log=True)
            if not (slots := plan.slots()):
                return
            self._slots, self._schedule = slots, Slots.of(plan.config, self._ledger)
            self._progress("slots", 0, len(slots))
            grid, count = plan.grid(), workers or min(core_count(), _USUAL_MOST_WORKERS)
            is_shared = min(count, len(slots) - 1) > 1 and _may_fork(workers)
            # The first slot loads kernels, geometry and terrain for all the workers, and shows what memory they need.
            ancillary = AncillaryData(plan.config)
            self._make(plan.only(slots[:1] if is_shared else slots), grid, decoders, Sharing(ancillary=ancillary))
        if is_shared:
            in_turns = min(workers or room_for_workers(), count, len(slots) - 1)
            if in_turns > 1 and can_take_turns(plan.config):
                self._make_in_turns(plan.only(slots[1:]), grid, ancillary, in_turns)
            else:
                self._make_with_cleaners(plan.only(slots[1:]), grid, ancillary, count // 2)

    def on_cluster(self, files: list[Path], options: ClusterOptions) -> None:
        with connected(options.scheduler) as cluster:
            plan = self._plan(files, cluster.read_headers)
            self._note_files(plan.refusals, plan.config, with_log=True)
            runs = cluster.cut(plan, options.lead_in, options.run_length) if plan.headers else []
            total, pending = sum(len(run.slots) for run in runs), []
            for run in runs:
                manifests = [self._manifest(slot) for slot in run.slots]
                if self._ledger.fact(f"run {run.digest}") and all(path.exists() for path in manifests):
                    self.result.manifests += manifests
                else:
                    pending.append(run)
            self._progress("slots", done := len(self.result.manifests), total)
            for run, result in cluster.make_all(pending, self._make_observers):
                for job, report in result.made:
                    self._note_inputs(job)
                    self._note_slot(job, report)
                # A run with a rejected file is looked at again, so that every job reports it.
                if not any(each.outcome == "rejected" for each in result.outcomes.values()):
                    self._ledger.note_fact(f"run {run.digest}", "done")
                self._note_files(result.outcomes, plan.config, with_log=True)
                self._progress("slots", done := done + len(run.slots), total)
        self._mend_latest()

    def _make_in_turns(self, plan: Plan, grid: Grid, ancillary: AncillaryData, count: int) -> None:
        assignment = Assignment(plan, grid, ancillary, self._make_observers, self._begin_slot, self._end_slot)
        self._note_files(make_in_turns(assignment, count), plan.config)
        self._mend_latest()

    def _make_with_cleaners(self, plan: Plan, grid: Grid, ancillary: AncillaryData, count: int) -> None:
        config = plan.config
        with (
            started_cleaners(config, ancillary, count) as cleaners,
            DecoderPool(config.ingest, config.limits) as decoders,
        ):
            self._make(plan, grid, decoders, Sharing(cleaners=cleaners, ancillary=ancillary))

    def _make(self, plan: Plan, grid: Grid, decoders: DecoderPool, sharing: Sharing) -> None:
        archive, config = Archive(plan, decoders), plan.config
        with Publisher(config, grid, archive.intake.fetch, self._make_observers(config), sharing) as publisher:
            for (slot, inputs), following in archive.inputs_and_next():
                job, ahead = self._begin_slot(slot, inputs), None
                # A slot that was made before is most likely not made again.
                if sharing.cleaners and following and not (job.revision or self._ledger.slot(following.slot).revision):
                    publisher.processor.expect(slot, inputs)
                    ahead = in_background(functools.partial(_expect_when_read, publisher, following))
                self._end_slot(job, publisher.publish_or_stop(job))
                if ahead:
                    ahead.result()
        self._note_files(archive.outcomes, config)

    def _begin_slot(self, slot: datetime, inputs: tuple[Input, ...]) -> SlotJob:
        job = SlotJob(slot, inputs, self._ledger.slot(slot).revision, self._schedule.partial_sites(slot, inputs))
        # They show what each site usually sends, and the next slot may begin before this one ends.
        self._note_inputs(job)
        return job

    def _end_slot(self, job: SlotJob, report: SlotReport) -> None:
        self._note_slot(job, report)
        self._progress("slots", bisect.bisect_right(self._slots, job.time), len(self._slots))

    def _mend_latest(self) -> None:
        """Workers that move the link at the same moment can leave it on the older of their slots."""
        for slot in filter(None, [self._ledger.last_published()]):
            SlotOutput(self._config.output.directory, slot, is_durable=False).advance_latest()

    def _plan(self, files: list[Path], read_headers: ReadHeaders) -> Plan:
        """Earlier jobs' files for the same slots are taken in too, so that a late file adds to its slot."""
        survey = Survey(self._config, read_headers)
        survey.look_at(files, self._progress)
        plan = survey.plan()
        plan.check_grid()
        earlier = {item.path for slot in plan.slots() for item in self._ledger.inputs(slot, slot + plan.config.slot)}
        earlier -= {*files, *plan.refusals, *(header.path for header in plan.headers)}
        if not (earlier := {path for path in earlier if stamp_of(path)}):
            return plan
        survey.look_at(sorted(earlier), self._progress)
        return survey.plan()

    def _note_inputs(self, job: SlotJob) -> None:
        for item in job.inputs:
            self._ledger.add_input(item)

    def _note_slot(self, job: SlotJob, report: SlotReport) -> None:
        self._ledger.close_slot(job.time, report.revision, len(job.inputs))
        self._ledger.commit()
        log_slot(report)
        self.result.failed += report.troubles()
        if report.outcome != "failed":
            self.result.manifests.append(self._manifest(job.time))

    def _note_files(
        self, outcomes: Mapping[Path, Arrival | Refusal], config: Config, *, with_log: bool = False
    ) -> None:
        for path, each in outcomes.items():
            self._ledger.note_file(path, stamp_or_zeros(path), each.outcome, each.reason, each.site, utc_now())
            if each.outcome == "rejected":
                self.result.rejected[path] = str(each.reason)
            elif isinstance(each, Arrival) and each.site not in self._misplaced:
                self._check_position(each, config)
        if with_log:
            log_outcomes(outcomes)
        self._ledger.commit()

    def _check_position(self, arrival: Arrival, config: Config) -> None:
        if note := misplacement_note(config.site(arrival.site), arrival.radar):
            self._misplaced.add(arrival.site)
            log.warning("site position differs", site=arrival.site, file=str(arrival.input.path), reason=note)

    def _manifest(self, slot: datetime) -> Path:
        return slot_folder(self._config.output.directory, slot) / MANIFEST


def _expect_when_read(publisher: Publisher, reading: Reading) -> None:
    publisher.processor.expect(reading.slot, reading.inputs())


def _may_fork(workers: int | None) -> bool:
    if not (may := can_fork()):
        (log.warning if workers else log.debug)("no workers started", reason="the calling program runs other threads")
    return may
