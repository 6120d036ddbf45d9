"""What the service has seen and done, so that a restart resumes exactly where it stopped."""

import json
import math
import os
import sqlite3
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from radard.model import Site
from radard.model.inputs import FileOutcome, Input, Stamp

_INPUT_COLUMNS = "site, time, path, digest, scans, quantities, is_whole"
_SPANS_CACHED = 32


class SlotRow(NamedTuple):
    revision: int
    inputs: int
    """How many the slot had when it was last closed."""
    attempts: int
    """How often its making has begun and never ended."""
    attempted: float | None


class Ledger:
    """For use by one thread. Changes become permanent, all together, with `commit`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute
        self.commit = database.commit
        self._inputs: dict[tuple[datetime, datetime], list[Input]] = {}
        """Those of the last slots are asked for at every turn of the daemon's loop."""

    # Files

    def stamps(self) -> dict[str, Stamp]:
        rows = self._run("SELECT path, size, modified_ns, changed_ns FROM files")
        return {os.fsdecode(path): Stamp(*stamp) for path, *stamp in rows}

    def note_file(
        self, path: Path, stamp: Stamp, outcome: FileOutcome, reason: str | None, site: str | None, now: datetime
    ) -> None:
        reason = reason and reason.encode(errors="replace").decode()
        values = os.fsencode(path), *stamp, outcome, reason, site, now.timestamp()
        self._run("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)

    def reconsider_if_changed(self, settings_digest: str) -> None:
        if self.fact("settings") != settings_digest:
            self.reconsider()
            self.note_fact("settings", settings_digest)

    def is_a_daemons(self) -> bool:
        return bool(self.fact("settings"))

    def forget_batch_runs(self) -> None:
        self._inputs.clear()
        for table in ("files", "inputs", "slots"):
            self._run(f"DELETE FROM {table}")

    def reconsider(self) -> None:
        """Forget the files that were not used, so that they are read again."""
        self._run("DELETE FROM files WHERE outcome IN ('rejected', 'unused')")

    def forget_file(self, path: str) -> None:
        self._run("DELETE FROM files WHERE path = ?", (os.fsencode(path),))

    def rejected_since(self, site: str, changed: datetime) -> list[str]:
        """Return the site's rejected files that came at this time or later."""
        query = "SELECT path FROM files WHERE outcome = 'rejected' AND site = ? AND changed_ns / 1e9 >= ?"
        return [os.fsdecode(path) for (path,) in self._run(query, (site, changed.timestamp() - 1e-3))]

    def fact(self, name: str) -> str:
        row = self._run("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return str(row[0]) if row else ""

    def note_fact(self, name: str, value: str) -> None:
        self._run("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))

    # Inputs

    def add_input(self, item: Input) -> bool:
        """Return False if the same content has come before; the newer path is then kept."""
        path = os.fsencode(item.path)
        self._inputs = {span: found for span, found in self._inputs.items() if not span[0] <= item.time < span[1]}
        if self._run("UPDATE inputs SET path = ? WHERE (site, digest, scans) = (?, ?, ?)", (path, *item.key)).rowcount:
            return False
        quantities = json.dumps(sorted(item.quantities))
        values = item.site, item.time.timestamp(), path, item.digest, item.scans, quantities, item.is_whole
        self._run(f"INSERT INTO inputs ({_INPUT_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)", values)
        return True

    def has_input(self, item: Input) -> bool:
        return bool(self._run("SELECT 1 FROM inputs WHERE (site, digest, scans) = (?, ?, ?)", item.key).fetchone())

    def inputs(self, start: datetime, end: datetime, site: str | None = None) -> list[Input]:
        """Return those from `start` up to but not including `end`, in order of arrival."""
        if (found := self._inputs.get((start, end))) is None:
            query = f"SELECT {_INPUT_COLUMNS} FROM inputs WHERE time >= ? AND time < ? ORDER BY number"
            if len(self._inputs) >= _SPANS_CACHED:
                del self._inputs[next(iter(self._inputs))]
            found = self._inputs[start, end] = list(map(_input, self._run(query, (start.timestamp(), end.timestamp()))))
        return [item for item in found if site is None or item.site == site]

    def last_scan(self, site: str, before: datetime | None = None) -> datetime | None:
        limit = before.timestamp() if before else math.inf
        return self._one_time("SELECT max(time) FROM inputs WHERE site = ? AND time < ?", site, limit)

    # Slots

    def open_slot(self, slot: datetime, now: datetime) -> None:
        self._run(
            "INSERT INTO slots (time, opened) VALUES (?, ?) ON CONFLICT (time) DO UPDATE SET opened = excluded.opened",
            (slot.timestamp(), now.timestamp()),
        )

    def close_slot(self, slot: datetime, revision: int, inputs: int) -> None:
        self._run("INSERT OR REPLACE INTO slots VALUES (?, ?, ?, NULL, 0, NULL)", (slot.timestamp(), revision, inputs))

    def note_attempts(self, slot: datetime, attempts: int, now: datetime) -> None:
        query = "UPDATE slots SET attempts = ?, attempted = ? WHERE time = ?"
        self._run(query, (attempts, now.timestamp(), slot.timestamp()))

    def open_slots(self) -> dict[datetime, datetime]:
        """Return when each open slot was opened."""
        rows = self._run("SELECT time, opened FROM slots WHERE opened IS NOT NULL")
        return {_time(slot): _time(opened) for slot, opened in rows}

    def slot(self, slot: datetime) -> SlotRow:
        row = self._run(
            "SELECT revision, inputs, attempts, attempted FROM slots WHERE time = ?", (slot.timestamp(),)
        ).fetchone()
        return SlotRow(*row or (0, 0, 0, None))

    def slots_with_files(self, start: datetime, end: datetime) -> list[datetime]:
        rows = self._run("SELECT time FROM slots WHERE time >= ? AND time < ?", (start.timestamp(), end.timestamp()))
        return [_time(slot) for (slot,) in rows]

    def last_published(self, before: datetime | None = None, back: int = 0) -> datetime | None:
        """Return the newest published slot, or the one so many further back."""
        query = "SELECT time FROM slots WHERE revision > 0 AND time < ? ORDER BY time DESC LIMIT 1 OFFSET ?"
        return self._one_time(query, before.timestamp() if before else math.inf, back)

    def next_published(self, after: datetime) -> datetime | None:
        query = "SELECT time FROM slots WHERE revision > 0 AND time > ? ORDER BY time LIMIT 1"
        return self._one_time(query, after.timestamp())

    def count_published(self, start: datetime) -> int:
        query = "SELECT count(*) FROM slots WHERE revision > 0 AND time >= ?"
        return int(self._run(query, (start.timestamp(),)).fetchone()[0])

    # Radars

    def radars(self) -> dict[str, Site]:
        """Return how each site's files last named and placed their radar."""
        return {
            site: Site(name, _or_nan(latitude), _or_nan(longitude), identifiers=json.loads(names))
            for site, name, names, latitude, longitude in self._run("SELECT * FROM radars")
        }

    def note_radar(self, site: str, radar: Site) -> None:
        values = site, radar.id, json.dumps(dict(radar.identifiers)), radar.latitude, radar.longitude
        self._run("INSERT OR REPLACE INTO radars VALUES (?, ?, ?, ?, ?)", values)

    def _one_time(self, query: str, *values: Any) -> datetime | None:
        row = self._run(query, values).fetchone()
        return None if row is None or row[0] is None else _time(row[0])


def _input(row: tuple[Any, ...]) -> Input:
    site, time, path, digest, scans, names, whole = row
    return Input(site, _time(time), Path(os.fsdecode(path)), digest, scans, frozenset(json.loads(names)), bool(whole))


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
