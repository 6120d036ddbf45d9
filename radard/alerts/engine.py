"""The alerts' part in a slot: read the catchments if they have changed, measure, evaluate and publish."""

import hashlib
import sqlite3
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import structlog

from radard.alerts.evaluation import Cases, Verdict, judge
from radard.alerts.measures import Measure
from radard.alerts.messages import log_message
from radard.alerts.readings import count_rain, take_findings
from radard.alerts.rules import Watchlist
from radard.alerts.store import MIGRATIONS, AlertStore, Message, path_of
from radard.alerts.tables import as_csv, as_geojson
from radard.model import Grid, InputError
from radard.model.times import spell_time, utc_now
from radard.pipeline.observer import FinishedSlot, Observer
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.state.database import connect

log = structlog.get_logger()

_COMPANIONS = (".dbf", ".prj", ".shx", ".cpg", ".gpkg-wal")


class AlertEngine:
    def __init__(self, config: Config, catchments: Path) -> None:
        self._config, self._path = config, catchments
        self._watchlist: Watchlist | None = None
        self._stamps: list[tuple[int, int]] | None = None
        self._trouble: str | None = None
        self._signature = ""
        self._database: sqlite3.Connection | None = None
        self._inode: int | None = None

    def observe(self, slot: FinishedSlot) -> None:
        grid, output = slot.writer.grid, slot.writer.output
        self._refresh(grid)
        if self._trouble:
            slot.report.failures.append({"name": "alerts", "scope": COMPOSITE, "reason": self._trouble})
        if self._watchlist is None:
            count_rain(slot, map(Measure.of, self._config.alerts.rules))
            return
        watched = self._watchlist.watched
        cases = list(zip(watched, take_findings(slot, watched, self._watchlist.zones(grid)), strict=True))
        verdict, changes = self._record(slot.job, cases)
        for message in verdict.news:
            log_message(message, is_live=verdict.is_live)
        # Tables alone must not pass for a slot in which nothing could be made.
        if slot.composite or output.entries:
            time = spell_time(slot.job.time)
            output.add_table(COMPOSITE, "alerts", "csv", as_csv(time, cases, verdict.standings))
            output.add_table(COMPOSITE, "alerts", "geojson", as_geojson(cases, verdict.standings))
            for change in changes:
                details = {key: change.body[key] for key in ("catchment", "event", "level")}
                output.add_table(COMPOSITE, f"cap_{change.body['id']}", "xml", change.cap or b"", **details)

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _refresh(self, grid: Grid) -> None:
        """A file that has become unreadable leaves the catchments that were last read in force."""
        stamps = [_stamp(path) for path in (self._path, *map(self._path.with_suffix, _COMPANIONS))]
        if stamps == self._stamps and not self._trouble:
            return
        try:
            watchlist = Watchlist(self._config.alerts)
            faults = watchlist.faults(grid)
        except InputError as error:
            outcome = "the catchments last read stay in force" if self._watchlist else "no catchment is watched"
            self._trouble = f"{self._path}: {error}; {outcome}"
            log.error("catchments not read", reason=self._trouble)
            return
        for fault in faults:
            log.error("catchments at fault", path=str(self._path), reason=fault)
        self._watchlist, self._stamps, self._trouble = watchlist, stamps, None
        self._signature = hashlib.sha256(f"{self._config.model_dump_json()}{stamps}".encode()).hexdigest()

    def _record(self, job: SlotJob, cases: Cases) -> tuple[Verdict, list[Message]]:
        """Return the verdict, and the slot's changes of level with those of its earlier revisions."""
        try:
            with self._open() as database:
                database.execute("BEGIN IMMEDIATE")
                verdict = judge(store := AlertStore(database), self._config, job, cases, utc_now(), self._signature)
                return verdict, store.changes_in(spell_time(job.time))
        except sqlite3.DatabaseError as error:
            # Opening it anew sets a damaged file aside.
            self.close()
            if isinstance(error, sqlite3.OperationalError):
                raise OSError(None, f"the alerts cannot be stored: {error}", str(path_of(self._config))) from error
            raise

    def _open(self) -> sqlite3.Connection:
        path = path_of(self._config)
        if not (self._database and path.exists() and path.stat().st_ino == self._inode):
            self.close()
            self._database, self._inode = connect(path, MIGRATIONS), path.stat().st_ino
            # What a receiver has been told must outlive a power cut.
            self._database.execute("PRAGMA synchronous = FULL")
        return self._database


def _stamp(path: Path) -> tuple[int, int]:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return 0, 0


class AlertsObserver:
    """Without catchments it does nothing, and imports nothing."""

    def __init__(self, config: Config) -> None:
        self._desk: Observer | None = None
        if config.alerts.catchments:
            self._desk = AlertEngine(config, config.alerts.catchments)

    def observe(self, slot: FinishedSlot) -> None:
        if self._desk:
            self._desk.observe(slot)

    def close(self) -> None:
        if self._desk:
            self._desk.close()


_MOST_FAULTS = 10


def problems(config: Config) -> list[str]:
    """Return a line for each. None of them keeps the maps from being made."""
    settings = config.alerts
    if settings.catchments is None:
        return ["alerts.catchments: name the file of catchments that the rules are for"] if settings.rules else []
    from radard.alerts.rules import Watchlist

    try:
        faults = Watchlist(settings).faults(config.grid.written_down())
    except InputError as error:
        faults = [str(error)]
    if len(faults) > _MOST_FAULTS:
        faults = [*faults[:_MOST_FAULTS], "there are more faults like these"]
    lines = [f"alerts.catchments: {settings.catchments}: {fault}" for fault in faults]
    longest_h = max((rule.duration - rule.forecast) / timedelta(hours=1) for rule in settings.rules)
    if longest_h > max(24, *config.products.srt.hours):
        lines.append(f"alerts.rules: rain is not remembered for so long; add {longest_h:g} to products.srt.hours")
    return lines
