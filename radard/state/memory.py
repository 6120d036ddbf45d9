"""The arrays that outlive a restart: one NumPy archive for each record, written by rename."""

import bisect
import contextlib
import threading
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import structlog
from cachetools import LRUCache

from radard.model.memory import Memory, Record, ShortMemory, slots_to_recall
from radard.model.times import IN_NAMES
from radard.state.npz import read_npz, write_npz

FORMAT_VERSION = 1
SPARE_SLOTS = 4
"""Records are kept at least this much longer than they are recalled, so that a revised slot still finds its past."""

_VERSION_KEY = "format_version"
_NAME = f"{IN_NAMES}.npz"
_CACHE_BYTES = 160 << 20
_SLOTS_CACHED = 1
"""A record unused for longer than so many slots is left to the disk, so that memory does not grow with the past."""

log = structlog.get_logger()


class Kept(NamedTuple):
    """A record that has been stored."""

    scope: str
    name: str
    slot: datetime
    most_recalled: int


class Store:
    """Safe to use from several threads, as long as each name of each scope has one writer at a time."""

    def __init__(
        self,
        state: Path,
        spare_slots: int = SPARE_SLOTS,
        *,
        cache_bytes: int = _CACHE_BYTES,
        on_keep: Callable[[Kept], None] = lambda _: None,
    ) -> None:
        self._state, self._spare_slots, self._on_keep = state, spare_slots, on_keep
        self._restart_points: frozenset[datetime] = frozenset()
        self._lock = threading.Lock()
        self._cache: LRUCache[object, Record] = LRUCache(cache_bytes, lambda each: min(cache_bytes, _size_bytes(each)))
        self._last_used: dict[object, int] = {}
        self._slots_begun = 0
        self._written: dict[tuple[str, str], dict[datetime, Path]] = {}
        """The records of each scope and name, in the order in which they were written."""

    def memory(self, scope: str, slot: datetime) -> Memory:
        return StoredMemory(self, scope, slot)

    def begin_slot(self, restart_points: frozenset[datetime] = frozenset()) -> None:
        """All that the slot after a restart point would recall is kept, however old."""
        with self._lock:
            self._restart_points = restart_points
            self._slots_begun += 1
            for key in [key for key, used in self._last_used.items() if used < self._slots_begun - _SLOTS_CACHED]:
                del self._last_used[key]
                self._cache.pop(key, None)

    @property
    def has_begun(self) -> bool:
        return self._slots_begun > 0

    def save_learned(self, site: str, name: str, record: Record) -> Path:
        """Store what was learned. A running daemon takes it up with its next slot."""
        path = self._state / "learned" / site / f"{name}.npz"
        _write(path, record)
        return path

    def learned(self, site: str, name: str) -> Record | None:
        path = self._state / "learned" / site / f"{name}.npz"
        try:
            return self._read(path, key=(path, path.stat().st_mtime_ns))
        except FileNotFoundError:
            return None

    def recall(
        self, scope: str, name: str, slot: datetime, count: int, within: timedelta | None
    ) -> list[tuple[datetime, Record]]:
        with self._lock:
            written = self._paths(scope, name)
            paths = {each: written[each] for each in slots_to_recall(list(written), slot, count, within)}
        return [(each, record) for each, path in paths.items() if (record := self._read(path, key=path)) is not None]

    def keep(self, scope: str, name: str, slot: datetime, record: Record, count: int) -> None:
        _write(path := self._path_of(kept := Kept(scope, name, slot, count)), record)
        with self._lock:
            self._cache[path], self._last_used[path] = record, self._slots_begun
            gone = self._enter(kept, path)
        for each in gone:
            each.unlink(missing_ok=True)
        self._on_keep(kept)

    def take_note_of(self, kept: Kept) -> None:
        """Learn of a record that another process has stored in the same folder, and of those that it replaces."""
        with self._lock:
            self._cache.pop(path := self._path_of(kept), None)
            if (kept.scope, kept.name) in self._written:
                self._enter(kept, path)

    def _path_of(self, kept: Kept) -> Path:
        return self._state / f"memory/{kept.scope}/{kept.name}/{kept.slot:{_NAME}}"

    def _enter(self, kept: Kept, path: Path) -> list[Path]:
        """Return the files that are needed no more. Call it with the lock held."""
        written, count = self._paths(kept.scope, kept.name), kept.most_recalled
        written.pop(kept.slot, None)
        written[kept.slot] = path
        # The newest serve live slots, and the last written serve a backlog that is being worked off.
        in_order = sorted(written)
        outdated = set(in_order[: -count - self._spare_slots]).difference(list(written)[-count - SPARE_SLOTS :])
        for point in self._restart_points:
            outdated.difference_update(in_order[: bisect.bisect_right(in_order, point)][-count:])
        gone = [written.pop(each) for each in outdated]
        for each in gone:
            self._cache.pop(each, None)
            self._last_used.pop(each, None)
        return gone

    def _paths(self, scope: str, name: str) -> dict[datetime, Path]:
        """Call it with the lock held."""
        if (scope, name) not in self._written:
            self._written[scope, name] = _records_in(self._state / "memory" / scope / name)
        return self._written[scope, name]

    def _read(self, path: Path, key: object) -> Record | None:
        with self._lock:
            self._last_used[key] = self._slots_begun
            if (record := self._cache.get(key)) is not None:
                return record
        if (record := _load(path)) is not None:
            with self._lock:
                self._cache[key] = record
        return record


@dataclass(frozen=True)
class StoredMemory:
    store: Store
    scope: str
    slot: datetime

    def recall(self, name: str, count: int, within: timedelta | None = None) -> list[tuple[datetime, Record]]:
        return self.store.recall(self.scope, name, self.slot, count, within)

    def keep(self, name: str, record: Record, count: int) -> None:
        self.store.keep(self.scope, name, self.slot, record, count)

    def learned(self, name: str) -> Record | None:
        return self.store.learned(self.scope, name)

    def at(self, slot: datetime) -> Self:
        return replace(self, slot=slot)


class ScratchStore(Store):
    """For commands that must leave no trace. The past lasts only as long as the object."""

    def __init__(self, state: Path) -> None:
        super().__init__(state)
        self._records: dict[str, dict[str, dict[datetime, Record]]] = {}

    def memory(self, scope: str, slot: datetime) -> Memory:
        return _ScratchMemory(slot, self._records.setdefault(scope, {}), store=self, site=scope)


@dataclass(frozen=True, kw_only=True)
class _ScratchMemory(ShortMemory):
    """Knows what `radard learn` stored for the site, and stores nothing itself."""

    store: Store
    site: str

    def learned(self, name: str) -> Record | None:
        return self.store.learned(self.site, name)


def _records_in(folder: Path) -> dict[datetime, Path]:
    paths = {}
    for path in sorted(folder.glob("[0-9]*.npz"), key=lambda path: path.stat().st_mtime_ns):
        with contextlib.suppress(ValueError):
            paths[datetime.strptime(path.name, _NAME).replace(tzinfo=UTC)] = path
    return paths


def _write(path: Path, record: Record) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    hidden = path.with_name(".part")
    with hidden.open("wb") as file:
        write_npz(file, {**record, _VERSION_KEY: np.array(FORMAT_VERSION)})
    hidden.replace(path)


def _load(path: Path) -> Record | None:
    """Set a damaged record aside: a step that has lost part of its past carries on with the rest."""
    try:
        record = read_npz(path)
        if (version := int(record.pop(_VERSION_KEY))) > FORMAT_VERSION:
            raise ValueError(f"format version {version} is from a newer radard")
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        log.warning("stored state set aside", path=str(path), reason=str(error))
        path.replace(path.with_name("unreadable"))
        return None
    return record


def _size_bytes(record: Record) -> int:
    return 2000 + sum(array.nbytes for array in record.values())
