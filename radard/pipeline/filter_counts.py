"""state/filters.sqlite: how many gates each filter has removed, by slot for a week and by day for ten years.

The counts outlive the products, so that a filter's share can be followed over months (Lengfeld et al. 2014, figure 4).
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Self

from radard.model.times import spell_time, utc_now
from radard.pipeline.observer import FinishedSlot
from radard.quality.work import VolumeWork
from radard.state.database import connect, reading

FILE = "filters.sqlite"
MIGRATIONS = (
    """
    CREATE TABLE slots (
        day TEXT, site TEXT, time TEXT, gates INTEGER NOT NULL, removed INTEGER NOT NULL, filters TEXT NOT NULL,
        PRIMARY KEY (day, site, time)) WITHOUT ROWID;
    CREATE TABLE days (
        day TEXT, site TEXT, gates INTEGER NOT NULL, removed INTEGER NOT NULL, filters TEXT NOT NULL,
        PRIMARY KEY (day, site)) WITHOUT ROWID;
    """,
)
_KEPT = {"slots": timedelta(days=7), "days": timedelta(days=3660)}


@dataclass(frozen=True)
class GateCounts:
    gates: int = 0
    removed: int = 0
    filters: Counter[str] = field(default_factory=Counter)
    """The removed gates that each filter had a part in. A gate can count for several."""

    @classmethod
    def of(cls, volume: VolumeWork) -> Self:
        gates = sum(work.sweep.rays * work.sweep.gates for work in volume.sweeps)
        return cls(gates, round(gates * volume.figures["removed_ratio"]), +volume.removed_by)

    @classmethod
    def of_row(cls, gates: int, removed: int, filters: str) -> Self:
        return cls(gates, removed, Counter(json.loads(filters)))

    def row(self) -> tuple[int, int, str]:
        return self.gates, self.removed, json.dumps(self.filters)

    def replacing(self, old: "GateCounts", new: "GateCounts") -> "GateCounts":
        """Return this sum with one of its parts exchanged."""
        filters = self.filters + new.filters - old.filters
        return GateCounts(self.gates + new.gates - old.gates, self.removed + new.removed - old.removed, filters)


class FilterCountsObserver:
    def __init__(self, state: Path) -> None:
        self._path = state / FILE
        self._database: sqlite3.Connection | None = None

    def observe(self, slot: FinishedSlot) -> None:
        counts = [(work.settings.id, GateCounts.of(work.volume)) for work in slot.works if work.volume]
        if counts:
            self.record(slot.job.time, counts)

    def record(self, time: datetime, counts: Iterable[tuple[str, GateCounts]]) -> None:
        """A slot that is made again replaces its counts."""
        self._database = self._database or connect(self._path, MIGRATIONS)
        # A slot from the future, let in by a wrong clock, must not make all the others look old.
        today = min(time, utc_now()).date()
        try:
            with self._database as database:
                for site, found in counts:
                    _add(database, site, time, found)
                for table, kept in _KEPT.items():
                    database.execute(f"DELETE FROM {table} WHERE day < ?", (str(today - kept),))
        except sqlite3.DatabaseError:
            # Opening it anew sets a damaged file aside.
            self.close()
            raise

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None


def _add(database: sqlite3.Connection, site: str, time: datetime, counts: GateCounts) -> None:
    key, run = (str(time.date()), site), database.execute
    day = run("SELECT gates, removed, filters FROM days WHERE day = ? AND site = ?", key).fetchone()
    if day and not run("SELECT 1 FROM slots WHERE day = ? AND site = ?", key).fetchone():
        return  # The day's slots are forgotten, so this one might be counted twice.
    query = "SELECT gates, removed, filters FROM slots WHERE day = ? AND site = ? AND time = ?"
    earlier = run(query, (*key, spell_time(time))).fetchone()
    total, old = (GateCounts.of_row(*row) if row else GateCounts() for row in (day, earlier))
    run("REPLACE INTO slots VALUES (?, ?, ?, ?, ?, ?)", (*key, spell_time(time), *counts.row()))
    run("REPLACE INTO days VALUES (?, ?, ?, ?, ?)", (*key, *total.replacing(old, counts).row()))


def last_days(state: Path, site: str, count: int) -> dict[date, GateCounts]:
    """Return a site's newest UTC days, oldest first."""
    return {date.fromisoformat(day): counts for day, counts in _newest(state, "days", "day", site, count)}


def last_slots(state: Path, site: str, count: int) -> dict[datetime, GateCounts]:
    """Return a site's newest slots, oldest first."""
    return {datetime.fromisoformat(time): counts for time, counts in _newest(state, "slots", "time", site, count)}


def _newest(state: Path, table: str, column: str, site: str, count: int) -> list[tuple[str, GateCounts]]:
    query = f"SELECT {column}, gates, removed, filters FROM {table} WHERE site = ? ORDER BY {column} DESC LIMIT ?"
    with reading(state / FILE) as database:
        rows = database.execute(query, (site, count)).fetchall() if database else []
    return [(when, GateCounts.of_row(*row)) for when, *row in reversed(rows)]
