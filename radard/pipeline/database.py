"""The ledger's SQLite file: opening it, its lock, and its format versions."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from radard.model import SettingsError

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
        time REAL PRIMARY KEY, revision INTEGER NOT NULL DEFAULT 0, inputs INTEGER NOT NULL DEFAULT 0, opened REAL);
    CREATE INDEX open_slots ON slots (time) WHERE opened IS NOT NULL;
    CREATE TABLE radars (site TEXT PRIMARY KEY, name TEXT, identifiers TEXT, latitude REAL, longitude REAL);
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
)
"""Entry n turns format version n into n + 1. A released entry is never changed."""


@contextmanager
def open_database(directory: Path) -> Iterator[sqlite3.Connection]:
    """Yield the ledger in a state folder, which no other radard can use meanwhile."""
    path = directory / "ledger.sqlite"
    with ExitStack() as stack:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((directory / "lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            database = stack.enter_context(closing(sqlite3.connect(path)))
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            migrate(database, str(path))
        except BlockingIOError:
            raise SettingsError(f"{directory}: another radard is using this state; give each its own") from None
        except OSError as error:
            raise SettingsError(f"{directory}: cannot hold the state: {error.strerror}") from None
        except sqlite3.Error as error:
            raise SettingsError(
                f"{path}: {error}; if it is damaged, move it away and radard starts a new one"
            ) from None
        yield database


def migrate(database: sqlite3.Connection, name: str) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > len(MIGRATIONS):
        raise SettingsError(f"{name}: format version {version} is from a newer radard; upgrade this one")
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        database.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")
