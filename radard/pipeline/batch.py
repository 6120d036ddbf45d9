"""The pipeline once over files and folders, on this machine or on a cluster."""

import functools
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import structlog

from radard.ingest.archive import Archive, Progress, find_files, log_outcomes
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.file_header import ReadHeaders, read_headers
from radard.ingest.identity import misplacement_note
from radard.ingest.intake import Arrival, Refusal
from radard.ingest.survey import Plan, Survey
from radard.model import RadardError
from radard.model.inputs import stamp_of, stamp_or_zeros
from radard.model.times import slot_of, utc_now
from radard.pipeline.batch_state import state_for_batch
from radard.pipeline.cluster import connected
from radard.pipeline.publisher import MakeObservers, Publisher
from radard.pipeline.reports import SlotReport, log_slot
from radard.pipeline.slot_output import SlotOutput
from radard.pipeline.slots import SlotJob, Slots
from radard.settings.config import Config
from radard.state.database import LEDGER, MIGRATIONS, connect
from radard.state.ledger import Ledger
from radard.state.product_folder import MANIFEST, slot_folder

log = structlog.get_logger()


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
) -> Result:
    """Publish under `output`. The state is kept in `state`, or else where it is no concern of a service's."""
    output = output.resolve()
    files = find_files(paths, config.in_folders(output, config.state.directory))
    with state_for_batch(config, output, state) as folder, _ledger_in(folder) as ledger:
        files = [path for path in files if folder not in path.parents]
        batch = _Batch(config.in_folders(output, folder), ledger, make_observers, progress)
        if options:
            batch.on_cluster(files, options)
        else:
            batch.here(files)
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
    def __init__(self, config: Config, ledger: Ledger, make_observers: MakeObservers, progress: Progress) -> None:
        self._make_observers = make_observers
        self._config, self._ledger, self._progress = config, ledger, progress
        self.result = Result()
        self._misplaced: set[str] = set()

    def here(self, files: list[Path]) -> None:
        with DecoderPool(self._config.ingest, self._config.limits) as decoders:
            plan = self._plan(files, functools.partial(read_headers, decoders=decoders))
            archive, config = Archive(plan, decoders, self._progress), plan.config
            if plan.headers:
                slots = Slots.of(config, self._ledger)
                with Publisher(config, plan.grid(), archive.intake.fetch, self._make_observers(config)) as publisher:
                    for (slot, inputs), following in archive.inputs_and_next():
                        # A slot that was made before is most likely not made again.
                        if following and not self._ledger.slot(following[0]).revision:
                            publisher.processor.expect(*following)
                        job = SlotJob(slot, inputs, self._ledger.slot(slot).revision, slots.partial_sites(slot, inputs))
                        self._note_slot(job, _publish(publisher, job))
            self._note_files(archive.outcomes, config)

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
                    self._note_slot(job, report)
                # A run with a rejected file is looked at again, so that every job reports it.
                if not any(each.outcome == "rejected" for each in result.outcomes.values()):
                    self._ledger.note_fact(f"run {run.digest}", "done")
                self._note_files(result.outcomes, plan.config, with_log=True)
                self._progress("slots", done := done + len(run.slots), total)
        # Workers that publish at the same moment can leave the link on the older of their slots.
        for slot in filter(None, [self._ledger.last_published()]):
            SlotOutput(self._config.output.directory, slot, is_durable=False).advance_latest()

    def _plan(self, files: list[Path], read_headers: ReadHeaders) -> Plan:
        """Earlier jobs' files for the same slots are taken in too, so that a late file adds to its slot."""
        survey = Survey(self._config, read_headers)
        survey.look_at(files, self._progress)
        plan = survey.plan()
        plan.check_grid()
        cadence = plan.config.slot
        slots = {slot_of(header.time, cadence) for header in plan.headers}
        earlier = {item.path for slot in slots for item in self._ledger.inputs(slot, slot + cadence)}
        earlier -= {*files, *plan.refusals, *(header.path for header in plan.headers)}
        if not (earlier := {path for path in earlier if stamp_of(path)}):
            return plan
        survey.look_at(sorted(earlier), self._progress)
        return survey.plan()

    def _note_slot(self, job: SlotJob, report: SlotReport) -> None:
        for item in job.inputs:
            self._ledger.add_input(item)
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


def _publish(publisher: Publisher, job: SlotJob) -> SlotReport:
    try:
        return publisher.publish(job)
    except OSError as error:
        raise RadardError(f"{error.filename or 'the products cannot be written'}: {error.strerror}") from error
