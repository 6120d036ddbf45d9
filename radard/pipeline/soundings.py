"""The watched folder of soundings."""

import math
import os
import threading
import time as clock
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import structlog

from radard.formats.sounding import read_soundings
from radard.geometry.melting_layer import freezing_level_m
from radard.model import InputError
from radard.model.inputs import Stamp, stamp_of

log = structlog.get_logger()

_RESCAN_S = 10
"""A new file shows at once in the folder's own time; one that grows, or lies in a folder below, does not."""
_MAX_SOUNDING_BYTES = 32 << 20
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")


class _Level(NamedTuple):
    time: datetime
    height_m: float


class _SoundingFile(NamedTuple):
    state: Stamp | None
    levels: list[_Level]
    failure: str | None = None


class Soundings:
    """Keeps up with a folder. A file is read once, and again only if it changes."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._files: dict[Path, _SoundingFile] = {}
        self._found: tuple[list[_Level], str | None] = [], None
        self._state: Stamp | None = None
        self._due = -math.inf

    def look(self) -> tuple[list[_Level], str | None]:
        """Return the freezing level of every sounding, and what is wrong with the folder or its newest file."""
        with self._lock:
            state, now = stamp_of(self._folder), clock.monotonic()
            if state != self._state or now >= self._due:
                self._state, self._due, self._found = state, now + _RESCAN_S, self._scan()
            return self._found

    def _scan(self) -> tuple[list[_Level], str | None]:
        errors: list[OSError] = []
        files = {}
        for folder, folders, names in os.walk(self._folder, onerror=errors.append):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for path in (Path(folder, name) for name in names if name[0] != "." and not name.endswith(_UNFINISHED)):
                state, known = stamp_of(path), self._files.get(path)
                files[path] = known if known and known.state == state else _read_levels(path, state)
        # What has been read stays good while a share is away.
        self._files = self._files | files if errors else files
        levels = [level for file in self._files.values() for level in file.levels]
        if errors:
            return levels, f"{errors[0].filename} cannot be read: {errors[0].strerror}"
        newest = max(files.values(), key=_written_when, default=None)
        return levels, newest.failure if newest else None


def _written_when(file: _SoundingFile) -> tuple[int, ...]:
    stamp = file.state
    return (stamp.modified_ns, stamp.changed_ns, stamp.size) if stamp else ()


def _read_levels(path: Path, state: Stamp | None) -> _SoundingFile:
    levels, reason = [], None
    try:
        if not path.is_file() or path.stat().st_size > _MAX_SOUNDING_BYTES:
            raise InputError(f"it is no plain file of up to {_MAX_SOUNDING_BYTES >> 20} MB")
        for sounding in read_soundings(path.read_bytes(), path.name):
            try:
                levels.append(_Level(sounding.time, freezing_level_m(sounding.levels)))
            except InputError as error:
                reason = str(error)
    except InputError as error:
        reason = str(error)
    except OSError as error:
        # That may pass without the file changing, so it is tried again at the next look.
        return _SoundingFile(None, [], f"{path.name}: it cannot be read: {error.strerror}")
    if reason:
        log.warning("sounding not used", file=str(path), reason=reason)
    return _SoundingFile(state, levels, reason and f"{path.name}: {reason}")
