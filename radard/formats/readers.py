"""The table of input formats. A format is a module with the two functions of `Reader`."""

import importlib
from typing import Protocol, cast

from radard.formats.request import Request
from radard.model import InputError, Observation

READERS = {
    "odim": "radard.formats.odim.reader",
}
"""In the order in which they are asked. They are imported on first use, so that decoders start quickly."""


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
    return name, _reader(name).read(request)


def _reader(name: str) -> Reader:
    return cast("Reader", importlib.import_module(READERS[name]))
