"""The table of input formats. A format is a module with the two functions of `Reader`."""

import importlib
from pathlib import Path
from typing import Protocol, cast

from radard.formats.limits import check_total
from radard.formats.request import Request
from radard.formats.wrapping import bare_path
from radard.model import InputError, Observation, Volume

READERS = {
    "wr10x": "radard.formats.wr10x.reader",
    "lawr": "radard.formats.lawr.reader",
    "vendor": "radard.formats.vendor.reader",
    "odim": "radard.formats.odim.reader",
    "bufr": "radard.formats.bufr.reader",
    "raw": "radard.formats.raw.reader",
}
"""In the order in which they are asked. They are imported on first use, so that decoders start quickly."""

_COMPANION_NAMES = ("dataacq.xml",)
_COMPANION_SUFFIXES = (".scan",)


class Reader(Protocol):
    def recognises(self, request: Request) -> bool:
        """Say, cheaply, whether the file is of this format."""

    def read(self, request: Request) -> Observation:
        """Return what the file holds, or raise an InputError that gives the cause."""


def read(request: Request) -> tuple[str, Observation]:
    """Return the name of the file's format and what the file holds."""
    if not request.content:
        raise InputError("the file is empty")
    name = request.feed.format or next((name for name in READERS if _reader(name).recognises(request)), None)
    if name is None:
        raise InputError(f"its content is in none of the known formats ({', '.join(READERS)})")
    if name not in READERS:
        raise InputError(f"the site's format, {name!r}, is none of {', '.join(READERS)}")
    found = _reader(name).read(request)
    if isinstance(found, Volume):
        check_total(found.sweeps)
    return name, found


def is_companion(path: Path) -> bool:
    """Say whether the file belongs to a feed but holds no scan, like a WR10X's acquisition settings."""
    path = bare_path(path)
    return path.name.lower() in _COMPANION_NAMES or path.suffix.lower() in _COMPANION_SUFFIXES


def _reader(name: str) -> Reader:
    return cast("Reader", importlib.import_module(READERS[name]))
