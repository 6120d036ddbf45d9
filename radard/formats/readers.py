"""Tell the format of a file, and have its reader read it."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast

from radard.formats import plugin_readers
from radard.formats.bundles import is_archive
from radard.formats.foreign import foreign_format
from radard.formats.limits import check_total
from radard.formats.plausibility import checked_images, checked_volume
from radard.formats.request import Request
from radard.formats.table import FORMATS, PLUGIN_READERS, READERS
from radard.formats.wrapping import bare_path, without_heading
from radard.model import InputError, Observation, Sweep, Volume

UNKNOWN_FORMAT = "its content is in none of the known formats"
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
    if not (is_archive(request.content) or is_for_plugin(request.content) or request.feed.format in PLUGIN_READERS):
        request = replace(request, content=without_heading(request.content))
    name = request.feed.format or _format_of(request)
    if name is None:
        raise InputError(_why_unread(request.content))
    if name not in FORMATS:
        raise InputError(f"the site's format, {name!r}, is none of {', '.join(FORMATS)}")
    try:
        found = _read(name, request)
    except InputError:
        _refuse_other_format(name, request)
        raise
    if not isinstance(found, Volume):
        return name, checked_images(found)
    check_total(found.sweeps)
    return name, checked_volume(found, lambda: _with_velocities(name, request, found))


def is_for_plugin(content: bytes) -> bool:
    """A plug-in's format may itself be a zip file, or HDF5 behind a header. It then gets the file whole."""
    return any(plugin_readers.recognises(plugin, content) for plugin in PLUGIN_READERS.values())


def is_companion(path: Path) -> bool:
    """Say whether the file belongs to a feed but holds no scan, like a WR10X's acquisition settings."""
    path = bare_path(path)
    return path.name.lower() in _COMPANION_NAMES or path.suffix.lower() in _COMPANION_SUFFIXES


def _format_of(request: Request) -> str | None:
    return next((name for name in FORMATS if _recognises(name, request)), None)


def _why_unread(content: bytes) -> str:
    if foreign := foreign_format(content):
        return f"it is {foreign}; radard does not read that as a scan"
    return f"{UNKNOWN_FORMAT} ({', '.join(FORMATS)})"


def _refuse_other_format(name: str, request: Request) -> None:
    """A sound file of another format than its site's must not be called damaged."""
    if name != "raw" and (not request.feed.format or _recognises(name, request)):
        return
    if (actual := _format_of(request)) not in (None, name, "raw"):
        raise InputError(f"it is in the format {actual!r}, but the site's format is {name!r}")
    if foreign_format(request.content):
        raise InputError(_why_unread(request.content))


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
