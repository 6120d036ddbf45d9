"""The pipeline once over files and folders, oldest slot first."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import structlog

from radard.model import RadardError
from radard.pipeline.archive import Archive, Progress, find_files, stamp_of
from radard.pipeline.database import open_database
from radard.pipeline.decoders import Decoders
from radard.pipeline.edition import MANIFEST, slot_folder
from radard.pipeline.ledger import Ledger
from radard.pipeline.maker import Maker
from radard.pipeline.records import Order, slot_of
from radard.pipeline.reports import log_slot
from radard.pipeline.slots import Slots
from radard.pipeline.survey import Plan, Survey
from radard.settings.config import Config

log = structlog.get_logger()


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
    config, result = config.in_folders(output, state), Result()
    files = find_files(paths, config)
    with Decoders(config.ingest) as decoders, open_database(state) as database:
        ledger = Ledger(database)
        archive = Archive(_plan(files, Survey(config, decoders), ledger, progress), decoders, progress)
        if archive.plan.sightings:
            _publish_all(archive, ledger, result)
        for path, each in archive.outcomes.items():
            ledger.note_file(path, stamp_of(path), each.outcome, each.reason, each.site, datetime.now(UTC))
        ledger.commit()
    result.rejected = archive.rejected
    if result == Result():
        log.error("no slot published", reason="the settings have no use for any of the files; -v says why")
    return result


def _plan(files: list[Path], survey: Survey, ledger: Ledger, progress: Progress) -> Plan:
    """Earlier runs' files for the same slots are taken in too, so that a late file adds to its slot."""
    survey.look_at(files, progress)
    plan = survey.plan()
    cadence = plan.config.slot
    slots = {slot_of(sighting.time, cadence) for sighting in plan.sightings}
    earlier = {item.path for slot in slots for item in ledger.inputs(slot, slot + cadence)}.difference(files)
    if not (earlier := {path for path in earlier if path.is_file()}):
        return plan
    survey.look_at(sorted(earlier), progress)
    return survey.plan()


def _publish_all(archive: Archive, ledger: Ledger, result: Result) -> None:
    config = archive.config
    slots = Slots(ledger, config.slot, config.wait, {site.id: site.files_per_slot for site in config.sites})
    with Maker(config, archive.plan.grid(), archive.intake.fetch, is_durable=False) as maker:
        for slot, inputs in archive.inputs():
            for item in inputs:
                ledger.add_input(item)
            try:
                report = maker.make(Order(slot, inputs, ledger.slot(slot).revision, slots.partial_sites(slot, inputs)))
            except OSError as error:
                raise RadardError(f"{error.filename or config.output.directory}: {error.strerror}") from error
            ledger.close_slot(slot, report.revision, len(inputs))
            ledger.commit()
            log_slot(report)
            result.failed += report.troubles()
            if report.outcome != "failed":
                result.manifests.append(slot_folder(config.output.directory, slot) / MANIFEST)
