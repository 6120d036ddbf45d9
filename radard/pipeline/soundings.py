"""The watched folder of soundings."""

import functools
import math
import os
import time as clock
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import structlog

from radard.formats.limits import in_force
from radard.formats.sounding import read_soundings
from radard.formats.wrapping import load
from radard.geometry.melting_layer import freezing_level_m
from radard.ingest.isolation import parse_apart
from radard.model import InputError
from radard.model.inputs import Stamp, stamp_of
from radard.pipeline.side_input import SideInput
from radard.settings.config import Config

log = structlog.get_logger()

_RESCAN_S = 10
"""A new file shows at once in the folder's own time; one that grows, or lies in a folder below, does not."""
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

    def __init__(self, folder: Path, config: Config, *, is_daemon: bool) -> None:
        self._folder, self._config, self._is_daemon = folder, config, is_daemon
        self._files: dict[Path, _SoundingFile] = {}
        self._found: tuple[list[_Level], str | None] = [], None
        self._state: Stamp | None = None
        self._due = -math.inf
        self._input = SideInput("soundings", self._refresh, is_daemon=is_daemon)
        self._input.look_ahead()

    def look(self) -> tuple[list[_Level], str | None]:
        """Return the freezing level of every sounding, and what is wrong with the folder or its newest file."""
        levels, failure = self._input.latest() or ([], None)
        return levels, self._input.trouble or failure

    def _refresh(self) -> tuple[list[_Level], str | None]:
        state, now = stamp_of(self._folder), clock.monotonic()
        if state != self._state or now >= self._due:
            with in_force(self._config.limits):
                self._state, self._due, self._found = state, now + _RESCAN_S, self._scan()
        return self._found

    def _scan(self) -> tuple[list[_Level], str | None]:
        errors: list[OSError] = []
        files = {}
        for folder, folders, names in os.walk(self._folder, onerror=errors.append):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for path in (Path(folder, name) for name in names if name[0] != "." and not name.endswith(_UNFINISHED)):
                state, known = stamp_of(path), self._files.get(path)
                files[path] = known if known and known.state == state else self._read(path, state)
        # What has been read stays good while a share is away.
        self._files = self._files | files if errors else files
        levels = [level for file in self._files.values() for level in file.levels]
        if errors:
            return levels, f"{errors[0].filename} cannot be read: {errors[0].strerror}"
        newest = max(files.values(), key=_written_when, default=None)
        return levels, newest.failure if newest else None

    def _read(self, path: Path, state: Stamp | None) -> _SoundingFile:
        try:
            content, parse = load(path, "sounding_mb"), functools.partial(_levels_in, name=path.name)
            levels, reason = parse_apart(parse, content, self._config) if self._is_daemon else parse(content)
        except InputError as error:
            levels, reason = [], str(error)
        except OSError as error:
            # That may pass without the file changing, so it is tried again at the next look.
            return _SoundingFile(None, [], f"{path.name}: it cannot be read: {error.strerror}")
        if reason:
            log.warning("sounding not used", file=str(path), reason=reason)
        return _SoundingFile(state, levels, reason and f"{path.name}: {reason}")


def _written_when(file: _SoundingFile) -> tuple[int, ...]:
    stamp = file.state
    return (stamp.modified_ns, stamp.changed_ns, stamp.size) if stamp else ()


def _levels_in(content: bytes, name: str) -> tuple[list[_Level], str | None]:
    """Return the freezing levels, and why a sounding gave none."""
    levels, reason = [], None
    for sounding in read_soundings(content, name):
        try:
            levels.append(_Level(sounding.time, freezing_level_m(sounding.levels)))
        except InputError as error:
            reason = str(error)
    return levels, reason
