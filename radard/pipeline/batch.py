"""The pipeline once over files and folders, oldest slot first."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import structlog

from radard.formats.readers import is_companion
from radard.model import RadardError, SettingsError
from radard.pipeline.database import open_database
from radard.pipeline.decoders import Decoders
from radard.pipeline.edition import MANIFEST, slot_folder
from radard.pipeline.finding import Finder
from radard.pipeline.intake import Arrival, Intake, Refusal
from radard.pipeline.ledger import Ledger
from radard.pipeline.maker import Maker
from radard.pipeline.records import Input, Order, Stamp, slot_of
from radard.pipeline.reports import log_file, log_slot
from radard.pipeline.slots import Slots
from radard.pipeline.survey import Plan, Survey
from radard.settings.config import Config

Progress = Callable[[str, int, int], None]
"""Is told what is being counted, how many are done, and how many there are."""

log = structlog.get_logger()

_SLOTS_READ_AHEAD = 2


@dataclass
class Result:
    """What `radard.process` did."""

    manifests: list[Path] = field(default_factory=list)
    """Of the slots that the files belong to, oldest first."""
    rejected: dict[Path, str] = field(default_factory=dict)
    """The reason for each file that could not be used."""
    failed: list[str] = field(default_factory=list)
    """Each slot, site or product that could not be made, with the reason."""


def process(paths: Sequence[Path], output: Path, config: Config, progress: Progress = lambda *_: None) -> Result:
    """Publish under `output`, and keep the state there too unless the settings name a folder for it."""
    output = output.resolve()
    state = config.state.directory if "directory" in config.state.model_fields_set else output / "state"
    config = config.model_copy(
        update={
            "output": config.output.model_copy(update={"directory": output}),
            "state": config.state.model_copy(update={"directory": state}),
        }
    )
    files = find_files(paths, config)
    with Decoders(config.ingest) as decoders, open_database(state) as database:
        return _Run(config, decoders, Ledger(database), progress).over(files)


def find_files(paths: Sequence[Path], config: Config) -> list[Path]:
    """Return the files named, and those in the folders named, each once."""

    def refuse(path: Path, error: OSError) -> None:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}")

    finder, files = Finder(config.ingest.ignore, [config.output.directory, config.state.directory]), set()
    for path in paths:
        if path.is_dir():
            files |= {Path(name) for name, _ in finder.files_in(path.resolve(), refuse)}
        elif path.exists():
            files.add(path.parent.resolve() / path.name)
        else:
            raise SettingsError(f"{path}: no such file or folder")
    if not (found := sorted(file for file in files if not is_companion(file))):
        raise SettingsError(f"no files in {', '.join(map(str, paths))}")
    return found


class _Run:
    def __init__(self, config: Config, decoders: Decoders, ledger: Ledger, progress: Progress) -> None:
        self._config, self._decoders, self._ledger, self._progress = config, decoders, ledger, progress
        self._result = Result()

    def over(self, files: list[Path]) -> Result:
        plan = self._plan(files)
        for path, refusal in plan.refusals.items():
            self._note(path, refusal)
        if plan.sightings:
            self._publish_all(plan)
        if not (self._result.manifests or self._result.rejected or self._result.failed):
            log.error("no slot published", reason="the settings have no use for any of the files; -v says why")
        self._ledger.commit()
        return self._result

    def _plan(self, files: list[Path]) -> Plan:
        """Earlier runs' files for the same slots are taken in too, so that a late file adds to its slot."""
        survey, counts = Survey(self._config, self._decoders), iter(range(1, len(files) + 1))
        survey.look_at(files, lambda: self._progress("files", next(counts), len(files)))
        plan = survey.plan()
        cadence = plan.config.slot
        slots = {slot_of(sighting.time, cadence) for sighting in plan.sightings}
        earlier = {item.path for slot in slots for item in self._ledger.inputs(slot, slot + cadence)}.difference(files)
        if not (earlier := {path for path in earlier if path.is_file()}):
            return plan
        survey.look_at(sorted(earlier))
        return survey.plan()

    def _publish_all(self, plan: Plan) -> None:
        config, ledger = plan.config, self._ledger
        intake = Intake(config, self._decoders, plan.directory)
        slots = Slots(ledger, config.slot, config.wait, {site.id: site.files_per_slot for site in config.sites})
        files = defaultdict(list)
        for sighting in sorted(plan.sightings, key=lambda sighting: _stamp(sighting.path).modified_ns):
            files[slot_of(sighting.time, config.slot)].append(sighting.path)
        with Maker(config, plan.grid(), intake.fetch, is_durable=False) as maker:
            for done, (slot, examined) in enumerate(self._read_ahead(intake, files)):
                self._progress("slots", done, len(files))
                inputs = self._admit(examined)
                if inputs:
                    self._make(
                        maker, Order(slot, inputs, ledger.slot(slot).revision, slots.partial_sites(slot, inputs))
                    )
                intake.forget(inputs)
                ledger.commit()
            self._progress("slots", len(files), len(files))

    def _read_ahead(
        self, intake: Intake, files: dict[datetime, list[Path]]
    ) -> Iterator[tuple[datetime, dict[Path, Future[Arrival | Refusal]]]]:
        """Yield the slots in order, while the decoders work on the next ones."""
        pool, now = ThreadPoolExecutor(self._decoders.count), datetime.now(UTC)
        started: deque[tuple[datetime, dict[Path, Future[Arrival | Refusal]]]] = deque()
        try:
            for slot in sorted(files):
                started.append((slot, {path: pool.submit(intake.examine, path, now) for path in files[slot]}))
                if len(started) > _SLOTS_READ_AHEAD:
                    yield started.popleft()
            yield from started
        finally:
            pool.shutdown(cancel_futures=True)

    def _admit(self, examined: dict[Path, Future[Arrival | Refusal]]) -> tuple[Input, ...]:
        inputs: dict[object, Input] = {}
        for path, future in examined.items():
            self._note(path, result := future.result())
            if isinstance(result, Arrival):
                inputs.setdefault(result.input.key, result.input)
                self._ledger.add_input(result.input)
        return tuple(inputs.values())

    def _note(self, path: Path, result: Arrival | Refusal) -> None:
        site, reason = (result.input.site, None) if isinstance(result, Arrival) else (result.site, result.reason)
        self._ledger.note_file(path, _stamp(path), result.outcome, reason, site, datetime.now(UTC))
        log_file(path, result.outcome, site, reason)
        if result.outcome == "rejected" and reason:
            self._result.rejected[path] = reason

    def _make(self, maker: Maker, order: Order) -> None:
        try:
            report = maker.make(order)
        except OSError as error:
            raise RadardError(f"{error.filename or self._config.output.directory}: {error.strerror}") from error
        self._ledger.close_slot(order.time, report.revision, len(order.inputs))
        log_slot(report)
        self._result.failed += report.troubles()
        if report.outcome != "failed":
            self._result.manifests.append(slot_folder(self._config.output.directory, order.time) / MANIFEST)


def _stamp(path: Path) -> Stamp:
    try:
        return Stamp.of(path.stat())
    except OSError:
        return Stamp(0, 0, 0)
