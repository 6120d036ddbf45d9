"""The SQLite files of the state folder: opening them, the folder's lock, and format versions."""

import fcntl
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO

import structlog

from radard.model import SettingsError

log = structlog.get_logger()

LOCK = "lock"
LEDGER = "ledger.sqlite"
CALIBRATION = "calibration.sqlite"
MIGRATIONS = (
    """
    CREATE TABLE files (
        path BLOB PRIMARY KEY, size INTEGER, modified_ns INTEGER, changed_ns INTEGER,
        outcome TEXT NOT NULL, reason TEXT, site TEXT, seen REAL NOT NULL);
    CREATE TABLE inputs (
        number INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, time REAL NOT NULL, path BLOB NOT NULL,
        digest TEXT NOT NULL, scans TEXT NOT NULL, quantities TEXT NOT NULL, is_whole INTEGER NOT NULL,
        UNIQUE (site, digest, scans));
    CREATE INDEX inputs_by_time ON inputs (time);
    CREATE INDEX inputs_by_site ON inputs (site, time);
    CREATE TABLE slots (
        time REAL PRIMARY KEY, revision INTEGER NOT NULL DEFAULT 0, inputs INTEGER NOT NULL DEFAULT 0, opened REAL,
        attempts INTEGER NOT NULL DEFAULT 0, attempted REAL);
    CREATE INDEX open_slots ON slots (time) WHERE opened IS NOT NULL;
    CREATE TABLE radars (site TEXT PRIMARY KEY, name TEXT, identifiers TEXT, latitude REAL, longitude REAL);
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
)
"""Entry n turns format version n into n + 1. A released entry is never changed."""


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Keep any other radard out of a state folder. The system lifts the lock when the process ends, however it does."""
    with ExitStack() as stack:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((directory / LOCK).open("a"))
        except OSError as error:
            raise SettingsError(f"{directory}: cannot hold the state: {error.strerror}") from None
        # `is_locked` holds it for an instant, so one refusal proves nothing.
        if not any(_try_lock(lock, fcntl.LOCK_EX, after_s=pause) for pause in (0, 0.1, 0.4)):
            raise SettingsError(f"{directory}: another radard is using this state; give each its own")
        yield


def is_locked(directory: Path) -> bool:
    with suppress(FileNotFoundError), (directory / LOCK).open() as lock:
        return not _try_lock(lock, fcntl.LOCK_SH)
    return False


def _try_lock(lock: IO[str], kind: int, after_s: float = 0) -> bool:
    time.sleep(after_s)
    with suppress(BlockingIOError):
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
        return True
    return False


def connect(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Open a database at its newest format version, for one thread at a time.

    A damaged one is set aside and begun anew, since a service that will not start is the worst outcome.
    """
    try:
        return _connect(path, migrations)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise
        aside = path.with_name(f"{path.name}.damaged-{time.time():.0f}")
        log.error("stored state set aside", path=str(aside), reason=str(error))
    for ending in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").replace(f"{aside}{ending}")
    return _connect(path, migrations)


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection | None]:
    """Yield a database that may be in use, read-only; None if it does not exist yet."""
    if not path.is_file():
        yield None
        return
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
        yield database if database.execute("PRAGMA user_version").fetchone()[0] else None


def migrate(database: sqlite3.Connection, name: str, migrations: Sequence[str] = MIGRATIONS) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > len(migrations):
        raise SettingsError(f"{name}: format version {version} is from a newer radard; upgrade this one")
    for number, script in enumerate(migrations[version:], start=version + 1):
        database.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")


def _connect(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as on_failure:
        database = on_failure.enter_context(closing(sqlite3.connect(path, timeout=30, check_same_thread=False)))
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            error = sqlite3.DatabaseError(verdict)
            error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise error
        migrate(database, str(path), migrations)
        on_failure.pop_all()
    return database
