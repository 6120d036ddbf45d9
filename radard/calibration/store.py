"""The monitors' database: two weeks of readings, and ten years of days."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, get_args

from radard.model.times import slot_of
from radard.settings.calibration import Method
from radard.state.database import CALIBRATION, reading
from radard.statistics.estimate import Estimate

FILE = CALIBRATION
MIGRATIONS = (
    """
    CREATE TABLE readings (
        day TEXT, method TEXT, subject TEXT, period REAL, slot REAL NOT NULL, content TEXT NOT NULL,
        PRIMARY KEY (day, method, subject, period)) WITHOUT ROWID;
    CREATE TABLE days (
        site TEXT, method TEXT, day TEXT, value_db REAL NOT NULL, uncertainty_db REAL NOT NULL,
        samples INTEGER NOT NULL, details TEXT NOT NULL, PRIMARY KEY (site, method, day)) WITHOUT ROWID;
    CREATE INDEX days_by_day ON days (day);
    CREATE TABLE corrections (site TEXT, day TEXT, offset_db REAL NOT NULL, PRIMARY KEY (site, day)) WITHOUT ROWID;
    """,
)

_PERIODS = {"clutter": timedelta(minutes=10), "overlap": timedelta(minutes=10), "sun": timedelta(minutes=1)}
"""A method takes one reading of a site or pair in each such period, however short the cadence."""
_KEPT = {"readings": timedelta(days=14), "days": timedelta(days=3660), "corrections": timedelta(days=3660)}


class DailyOffset(NamedTuple):
    day: date
    offset_db: Estimate
    details: Mapping[str, Estimate]
    """What else the method found."""

    @classmethod
    def of_row(cls, day: str, value_db: float, uncertainty_db: float, samples: int, details: str) -> "DailyOffset":
        found = {name: Estimate(*each) for name, each in json.loads(details).items()}
        return cls(date.fromisoformat(day), Estimate(value_db, uncertainty_db, samples), found)


class CalibrationStore:
    """The caller commits. A subject is a site, or a pair of them with a space between."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute

    def is_due(self, method: str, subject: str, slot: datetime) -> bool:
        """Only the first slot to come in a period gets a reading, also when that slot is made again."""
        taken = self._run(
            "SELECT slot FROM readings WHERE day = ? AND method = ? AND subject = ? AND period = ?",
            _key(method, subject, slot),
        ).fetchone()
        return taken is None or taken[0] == slot.timestamp()

    def is_closed(self, day: date) -> bool:
        """Say whether a day's readings are gone, so that a late slot would replace the whole day's result."""
        query = "SELECT EXISTS (SELECT 1 FROM days WHERE day = ?1) > EXISTS (SELECT 1 FROM readings WHERE day = ?1)"
        return bool(self._run(query, (str(day),)).fetchone()[0])

    def save_reading(self, method: str, subject: str, slot: datetime, content: object) -> None:
        row = (*_key(method, subject, slot), slot.timestamp(), json.dumps(content))
        self._run("REPLACE INTO readings VALUES (?, ?, ?, ?, ?, ?)", row)

    def readings(self, method: str, subject: str, day: date) -> list[tuple[datetime, Any]]:
        rows = self._run(
            "SELECT slot, content FROM readings WHERE day = ? AND method = ? AND subject = ? ORDER BY period",
            (str(day), method, subject),
        )
        return [(datetime.fromtimestamp(slot, UTC), json.loads(content)) for slot, content in rows]

    def subjects(self, method: str, day: date) -> list[str]:
        rows = self._run("SELECT DISTINCT subject FROM readings WHERE day = ? AND method = ?", (str(day), method))
        return [subject for (subject,) in rows]

    def save_day(
        self, site: str, method: str, day: date, offset_db: Estimate | None, **details: Estimate | None
    ) -> None:
        """Store a day's result so far. A day with too little data has no row."""
        if offset_db is None:
            self._run("DELETE FROM days WHERE site = ? AND method = ? AND day = ?", (site, method, str(day)))
        else:
            known = json.dumps({name: each for name, each in details.items() if each})
            self._run("REPLACE INTO days VALUES (?, ?, ?, ?, ?, ?, ?)", (site, method, str(day), *offset_db, known))

    def days(self, site: str, method: str, first: date, last: date = date.max, count: int = -1) -> list[DailyOffset]:
        rows = self._run(
            "SELECT day, value_db, uncertainty_db, samples, details FROM days "
            "WHERE site = ? AND method = ? AND day BETWEEN ? AND ? ORDER BY day LIMIT ?",
            (site, method, str(first), str(last), count),
        )
        return [DailyOffset.of_row(*row) for row in rows]

    def newest(self, site: str, method: str) -> DailyOffset | None:
        (day,) = self._run("SELECT max(day) FROM days WHERE site = ? AND method = ?", (site, method)).fetchone()
        return next(iter(self.days(site, method, date.fromisoformat(day))), None) if day else None

    def correction(self, site: str, last: date) -> tuple[date, float] | None:
        """Return the newest automatic correction up to a day, with the day that it is for."""
        row = self._run(
            "SELECT day, offset_db FROM corrections WHERE site = ? AND day <= ? ORDER BY day DESC LIMIT 1",
            (site, str(last)),
        ).fetchone()
        return (date.fromisoformat(row[0]), row[1]) if row else None

    def save_correction(self, site: str, day: date, offset_db: float) -> None:
        self._run("REPLACE INTO corrections VALUES (?, ?, ?)", (site, str(day), offset_db))

    def prune(self, today: date) -> None:
        for table, kept in _KEPT.items():
            self._run(f"DELETE FROM {table} WHERE day < ?", (str(today - kept),))


def _key(method: str, subject: str, slot: datetime) -> tuple[str, str, str, float]:
    return str(slot.date()), method, subject, slot_of(slot, _PERIODS[method]).timestamp()


_KEYS = ("site", "method", "day", "value_db", "uncertainty_db", "samples")


@contextmanager
def read_only_store(state: Path) -> Iterator[CalibrationStore | None]:
    """Yield None if the monitors have stored nothing yet."""
    with reading(state / FILE) as database:
        yield CalibrationStore(database) if database else None


def daily_series(state: Path) -> list[dict[str, Any]]:
    """Return the offset of each site, method and UTC day, in that order. Days with too little data are left out."""
    with reading(state / FILE) as database:
        rows = database.execute(f"SELECT {', '.join(_KEYS)} FROM days ORDER BY site, method, day") if database else ()
        return [dict(zip(_KEYS, row, strict=True)) for row in rows]


def newest_days(state: Path, sites: Sequence[str]) -> dict[tuple[str, str], DailyOffset]:
    """Return the latest result by site and method."""
    keys = [(site, method) for site in sites for method in get_args(Method)]
    with read_only_store(state) as store:
        return {key: day for key in keys if (day := store.newest(*key))} if store else {}
