"""Hold the state folder for the daemon, and put back what can be saved if it is deleted meanwhile.

A deleted file lives on while it is open. So each database is kept open, and can be copied back whole.
"""

import sqlite3
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple, Self

from radard.state.database import LOCK, locked

_DELETING_S = 0.2
"""Whoever is deleting the folder gets this long to finish."""


class _OpenDatabase(NamedTuple):
    inode: int
    connection: sqlite3.Connection


class StateGuard:
    """For use by one thread, which calls `look` several times a second."""

    def __init__(self, directory: Path) -> None:
        self._directory, self._lock = directory, ExitStack()
        self._databases: dict[Path, _OpenDatabase] = {}
        self._lock_inode: int | None = None

    def __enter__(self) -> Self:
        self._take_lock()
        return self

    def __exit__(self, *_: object) -> None:
        for database in self._databases.values():
            database.connection.close()
        self._lock.close()

    def look(self) -> list[str]:
        """Return the names of the files that were gone and have been put back.

        Raise a SettingsError if the folder cannot be had again, as when another radard has taken it.
        """
        restored = []
        if self._has_lost_lock() or self._lost_databases():
            time.sleep(_DELETING_S)
            if self._has_lost_lock():
                self._take_lock()
                restored.append(LOCK)
            for path in self._lost_databases():
                _write_back(self._databases[path].connection, path)
                restored.append(path.name)
        for path in self._directory.glob("*.sqlite"):
            self._keep_open(path)
        return restored

    def _has_lost_lock(self) -> bool:
        return _inode_of(self._directory / LOCK) != self._lock_inode

    def _lost_databases(self) -> list[Path]:
        return sorted(path for path in self._databases if not path.exists())

    def _take_lock(self) -> None:
        self._lock.close()
        self._lock.enter_context(locked(self._directory))
        self._lock_inode = _inode_of(self._directory / LOCK)

    def _keep_open(self, path: Path) -> None:
        inode, known = _inode_of(path), self._databases.get(path)
        if inode is None or (known and known.inode == inode):
            return
        if known:
            self._databases.pop(path).connection.close()
        # One that is damaged or only being created is left for a later look.
        with suppress(sqlite3.Error), ExitStack() as on_failure:
            uri = f"{path.absolute().as_uri()}?mode=rw"
            connection = on_failure.enter_context(closing(sqlite3.connect(uri, uri=True, timeout=0)))
            # Reading opens the write-ahead log too, which holds the latest changes.
            if connection.execute("PRAGMA user_version").fetchone()[0]:
                self._databases[path] = _OpenDatabase(inode, connection)
                on_failure.pop_all()


def _inode_of(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def _write_back(source: sqlite3.Connection, path: Path) -> None:
    partial = path.with_name(f".{path.name}.part")
    for leftover in (partial, Path(f"{path}-wal"), Path(f"{path}-shm")):
        leftover.unlink(missing_ok=True)
    with closing(sqlite3.connect(partial)) as copy:
        source.backup(copy)
    partial.replace(path)
