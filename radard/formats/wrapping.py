"""Getting at a file's content: reading it within the size limit and taking off compression and headings."""

import bz2
import lzma
import re
import stat
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from radard.formats.limits import IN_FORCE
from radard.model import InputError

_GZIP = b"\x1f\x8b\x08"
_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
_XZ = b"\xfd7zXZ\0"
_MAX_MEMBERS = 1000
_BULLETIN_HEADING = re.compile(rb"[\x01\r\n 0-9A-Z]{0,30}?[A-Z]{4}\d\d [A-Z]{4} \d{6}( [A-Z]{3})?\r*\n")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_LONGEST_HEADING = 512
_STREAMS: dict[str, Callable[[], Any]] = {
    "gzip": lambda: zlib.decompressobj(31),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(memlimit=1 << 28),
}


def load(path: Path, limit: str = "file_mb") -> bytes:
    """Return the file's bytes. `limit` is a key of `[limits]`. An OSError is left to the caller, since it may pass."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is not an ordinary file")
    if status.st_size > (most_mb := getattr(IN_FORCE.get(), limit)) << 20:
        raise InputError(f"its {status.st_size:,} bytes are past the limit of {most_mb} MB (limits.{limit})")
    return path.read_bytes()


def unwrap(content: bytes, limit: str = "inflated_mb") -> bytes:
    """Return the content without its compression, which is told by its first bytes.

    Members that follow each other are joined. What comes after the last is ignored, as gzip itself does:
    Météo-France appends a part in another compression, which holds no radar data.
    """
    members: list[bytes] = []
    most_mb = getattr(IN_FORCE.get(), limit)
    room = most_mb << 20
    if (heading := _BULLETIN_HEADING.match(content)) and _compression(content[heading.end() : heading.end() + 10]):
        content = content[heading.end() :]
    while name := _compression(content):
        stream = _STREAMS[name]()
        try:
            members.append(stream.decompress(content, room + 1))
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"the {name} file is damaged ({error})") from error
        room -= len(members[-1])
        if room < 0:
            raise InputError(f"it inflates to more than the limit of {most_mb} MB (limits.{limit})")
        if len(members) > _MAX_MEMBERS:
            raise InputError(f"it has more than the limit of {_MAX_MEMBERS} compressed parts")
        if not stream.eof:
            raise InputError(f"the {name} file is cut short")
        content = stream.unused_data
    return b"".join(members) if members else content


def _compression(content: bytes) -> str | None:
    if content.startswith(_GZIP):
        return "gzip"
    return "bzip2" if _BZIP2.match(content) else "xz" if content.startswith(_XZ) else None


def without_heading(content: bytes) -> bytes:
    """Return HDF5 without a user block or any short heading before it, and netCDF without a bulletin heading."""
    if (start := content.find(_HDF5, 0, _LONGEST_HEADING + len(_HDF5))) >= 0:
        return content[start:]
    heading = _BULLETIN_HEADING.match(content)
    start = heading.end() if heading else 0
    if content.startswith(b"CDF", start):
        return content[start:]
    # A user block has 512 bytes, or twice that, or four times, and so on.
    places = (start + (512 << power) for power in range(len(content).bit_length()))
    return next((content[place:] for place in places if content.startswith(_HDF5, place)), content)


def bare_path(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path
