"""The alerts' part in a slot: read the catchments if they have changed, measure, evaluate and publish."""

import errno
import hashlib
import os
import sqlite3
from pathlib import Path
from typing import NamedTuple

import structlog

from radard.alerts.catchment_rain import as_json
from radard.alerts.evaluation import Evaluation, SlotReadings, evaluate
from radard.alerts.measures import Measure
from radard.alerts.messages import log_message
from radard.alerts.readings import SlotReader, update_totals
from radard.alerts.rules import CatchmentRules
from radard.alerts.store import MIGRATIONS, AlertStore, Message, path_of
from radard.alerts.tables import as_csv, as_geojson
from radard.formats.catchments import stamps_of
from radard.formats.limits import in_force
from radard.model import InputError
from radard.model.times import spell_time, utc_now
from radard.pipeline.observer import FinishedSlot
from radard.pipeline.side_input import SideInput
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.state.database import connect

log = structlog.get_logger()


class _Catchments(NamedTuple):
    stamps: object = None
    rules: CatchmentRules | None = None
    signature: str = ""
    error: str | None = None


class AlertEngine:
    def __init__(self, config: Config, catchments: Path, *, is_daemon: bool = False) -> None:
        self._config, self._path = config, catchments
        self._grid, self._read = config.grid.written_down(), _Catchments()
        self._catchments = SideInput("catchments", self._refresh, is_daemon=is_daemon)
        self._catchments.look_ahead()
        self._database: sqlite3.Connection | None = None
        self._inode: int | None = None

    def observe(self, slot: FinishedSlot) -> None:
        self._grid, output = slot.writer.grid, slot.writer.output
        _, rules, signature, error = self._catchments.latest() or _Catchments()
        if reason := error or self._catchments.trouble:
            slot.report.failures.append({"name": "alerts", "scope": COMPOSITE, "reason": reason})
        if rules is None:
            update_totals(slot, map(Measure.of, self._config.alerts.rules))
            return
        catchments, grid = rules.catchments, slot.writer.grid
        reader = SlotReader(slot, catchments, rules.zones(grid))
        readings = list(zip(catchments, reader.readings(), strict=True))
        evaluation, changes = self._record(slot.job, readings, signature)
        for message in evaluation.messages:
            log_message(message, is_live=evaluation.is_live)
        # If nothing else could be made, the tables are left out too, or the slot would look published.
        if slot.composite or output.entries:
            time = spell_time(slot.job.time)
            output.add_table(COMPOSITE, "alerts", "csv", as_csv(time, readings, evaluation.states))
            output.add_table(COMPOSITE, "alerts", "geojson", as_geojson(readings, evaluation.states))
            for change in changes:
                details = {key: change.body[key] for key in ("catchment", "event", "level")}
                output.add_table(COMPOSITE, f"cap_{change.body['id']}", "xml", change.cap or b"", **details)
            with slot.report.guarding(COMPOSITE, "catchment_rain"):
                output.add_table(COMPOSITE, "catchment_rain", "json", as_json(reader, readings))

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _refresh(self) -> _Catchments:
        """A file that has become unreadable leaves the catchments that were last read in force."""
        stamps = stamps_of(self._path)
        # Mended permissions change neither a file's size nor its time.
        if (state := (stamps, os.access(self._path, os.R_OK))) == self._read.stamps:
            return self._read
        try:
            with in_force(self._config.limits):
                rules = CatchmentRules(self._config.alerts)
            faults = rules.faults(self._grid)
        except InputError as error:
            outcome = "the catchments last read stay in force" if self._read.rules else "no catchment is watched"
            self._read = self._read._replace(stamps=state, error=f"{self._path}: {error}; {outcome}")
            log.error("catchments not read", reason=self._read.error)
            return self._read
        for fault in faults:
            log.error("catchments at fault", path=str(self._path), reason=fault)
        signature = hashlib.sha256(f"{self._config.model_dump_json()}{stamps}".encode()).hexdigest()
        self._read = _Catchments(state, rules, signature)
        return self._read

    def _record(self, job: SlotJob, readings: SlotReadings, signature: str) -> tuple[Evaluation, list[Message]]:
        """Return the evaluation, and the slot's CAP messages with those of its earlier revisions."""
        try:
            with self._open() as database:
                database.execute("BEGIN IMMEDIATE")
                evaluation = evaluate(store := AlertStore(database), self._config, job, readings, utc_now(), signature)
                return evaluation, store.changes_in(spell_time(job.time))
        except sqlite3.DatabaseError as error:
            # Opening it anew sets a damaged file aside.
            self.close()
            if isinstance(error, sqlite3.OperationalError):
                reason = f"the alerts cannot be stored: {error}"
                raise OSError(errno.EIO, reason, str(path_of(self._config))) from error
            raise

    def _open(self) -> sqlite3.Connection:
        path = path_of(self._config)
        if not (self._database and path.exists() and path.stat().st_ino == self._inode):
            self.close()
            self._database, self._inode = connect(path, MIGRATIONS), path.stat().st_ino
            # The record of what was sent must survive a power cut.
            self._database.execute("PRAGMA synchronous = FULL")
        return self._database
