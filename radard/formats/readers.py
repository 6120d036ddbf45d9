"""Tell the format of a file, and have its reader read it."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast

from radard.formats import plugin_readers
from radard.formats.limits import check_total
from radard.formats.plausibility import checked_images, checked_volume
from radard.formats.request import Request
from radard.formats.table import FORMATS, PLUGIN_READERS, READERS
from radard.formats.wrapping import bare_path
from radard.model import InputError, Observation, Sweep, Volume

_COMPANION_NAMES = ("dataacq.xml",)
_COMPANION_SUFFIXES = (".scan",)


class Reader(Protocol):
    def recognises(self, request: Request) -> bool:
        """Say, cheaply, whether the file is of this format."""

    def read(self, request: Request) -> Observation:
        """Return what the file holds, or raise an InputError that gives the cause."""


def read(request: Request) -> tuple[str, Observation]:
    """Return the name of the file's format and what the file holds that can be true."""
    if not request.content:
        raise InputError("the file is empty")
    name = request.feed.format or next((name for name in FORMATS if _recognises(name, request)), None)
    if name is None:
        raise InputError(f"its content is in none of the known formats ({', '.join(FORMATS)})")
    if name not in FORMATS:
        raise InputError(f"the site's format, {name!r}, is none of {', '.join(FORMATS)}")
    found = _read(name, request)
    if not isinstance(found, Volume):
        return name, checked_images(found)
    check_total(found.sweeps)
    return name, checked_volume(found, lambda: _with_velocities(name, request, found))


def is_companion(path: Path) -> bool:
    """Say whether the file belongs to a feed but holds no scan, like a WR10X's acquisition settings."""
    path = bare_path(path)
    return path.name.lower() in _COMPANION_NAMES or path.suffix.lower() in _COMPANION_SUFFIXES


def _with_velocities(name: str, request: Request, found: Volume) -> Sequence[Sweep]:
    if request.wants("VRADH"):
        return found.sweeps
    try:
        again = _read(name, replace(request, quantities=frozenset({"VRADH"})))
    except InputError:
        return ()
    return again.sweeps if isinstance(again, Volume) else ()


def _recognises(name: str, request: Request) -> bool:
    plugin = PLUGIN_READERS.get(name)
    return plugin_readers.recognises(plugin, request.content) if plugin else _reader(name).recognises(request)


def _read(name: str, request: Request) -> Observation:
    if plugin := PLUGIN_READERS.get(name):
        settings = getattr(request.feed.readers, name)
        return plugin_readers.read(plugin, request.content, request.path, settings, request.quantities)
    return _reader(name).read(request)


def _reader(name: str) -> Reader:
    return cast("Reader", importlib.import_module(READERS[name]))
