"""The work of one slot: read the catchments if they have changed, measure, judge, and publish."""

import hashlib
import sqlite3
from contextlib import suppress
from pathlib import Path

import structlog

from radard.model import Grid, InputError
from radard.pipeline.alerts.judging import Cases, Verdict, judge
from radard.pipeline.alerts.measures import Measure
from radard.pipeline.alerts.messages import log_message
from radard.pipeline.alerts.readings import count_rain, take_findings
from radard.pipeline.alerts.store import MIGRATIONS, AlertStore, Message, path_of
from radard.pipeline.alerts.tables import as_csv, as_geojson
from radard.pipeline.alerts.watchlist import Watchlist
from radard.pipeline.observer import FinishedSlot
from radard.pipeline.records import Order, spell_time, utc_now
from radard.pipeline.state.database import connect
from radard.settings.config import Config
from radard.settings.site import COMPOSITE

log = structlog.get_logger()

_COMPANIONS = (".dbf", ".prj", ".shx", ".cpg", ".gpkg-wal")


class Desk:
    def __init__(self, config: Config, catchments: Path) -> None:
        self._config, self._path = config, catchments
        self._watchlist: Watchlist | None = None
        self._stamps: list[tuple[int, int]] | None = None
        self._trouble: str | None = None
        self._signature = ""
        self._database: sqlite3.Connection | None = None
        self._inode: int | None = None

    def observe(self, slot: FinishedSlot) -> None:
        grid, edition = slot.printer.grid, slot.printer.edition
        self._refresh(grid)
        if self._trouble:
            slot.report.failures.append({"name": "alerts", "scope": COMPOSITE, "reason": self._trouble})
        if self._watchlist is None:
            count_rain(slot, map(Measure.of, self._config.alerts.rules))
            return
        watched = self._watchlist.watched
        cases = list(zip(watched, take_findings(slot, watched, self._watchlist.zones(grid)), strict=True))
        verdict, changes = self._record(slot.order, cases)
        for message in verdict.news:
            log_message(message, is_live=verdict.is_live)
        # Tables alone must not pass for a slot in which nothing could be made.
        if slot.composite or edition.entries:
            time = spell_time(slot.order.time)
            edition.add_table(COMPOSITE, "alerts", "csv", as_csv(time, cases, verdict.standings))
            edition.add_table(COMPOSITE, "alerts", "geojson", as_geojson(cases, verdict.standings))
            for change in changes:
                details = {key: change.body[key] for key in ("catchment", "event", "level")}
                edition.add_table(COMPOSITE, f"cap_{change.body['id']}", "xml", change.cap or b"", **details)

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

    def _record(self, order: Order, cases: Cases) -> tuple[Verdict, list[Message]]:
        """Return the verdict, and the slot's changes of level with those of its earlier revisions."""
        try:
            with self._open() as database:
                database.execute("BEGIN IMMEDIATE")
                verdict = judge(store := AlertStore(database), self._config, order, cases, utc_now(), self._signature)
                return verdict, store.changes_in(spell_time(order.time))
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
