"""Getting at a file's content: reading it within the size limit and taking off gzip or bzip2."""

import bz2
import re
import stat
import zlib
from pathlib import Path

from radard.formats.limits import IN_FORCE
from radard.model import InputError

_GZIP = b"\x1f\x8b\x08"
_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
_MAX_MEMBERS = 1000


def load(path: Path) -> bytes:
    """Return the file's bytes. An OSError is left to the caller, since it may pass."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is not an ordinary file")
    if status.st_size > (most_mb := IN_FORCE.get().file_mb) << 20:
        raise InputError(f"its {status.st_size:,} bytes are past the limit of {most_mb} MB (limits.file_mb)")
    return path.read_bytes()


def unwrap(content: bytes) -> bytes:
    """Return the content without its compression, which is told by its first bytes.

    Members that follow each other are joined. What comes after the last is ignored, as gzip itself does:
    Météo-France appends a part in another compression, which holds no radar data.
    """
    members: list[bytes] = []
    most_mb = IN_FORCE.get().inflated_mb
    room = most_mb << 20
    while (is_gzip := content.startswith(_GZIP)) or _BZIP2.match(content):
        name, stream = ("gzip", zlib.decompressobj(31)) if is_gzip else ("bzip2", bz2.BZ2Decompressor())
        try:
            members.append(stream.decompress(content, room + 1))
        except (OSError, zlib.error) as error:
            raise InputError(f"the {name} file is damaged ({error})") from error
        room -= len(members[-1])
        if room < 0:
            raise InputError(f"it inflates to more than the limit of {most_mb} MB (limits.inflated_mb)")
        if len(members) > _MAX_MEMBERS:
            raise InputError(f"it has more than the limit of {_MAX_MEMBERS} compressed parts")
        if not stream.eof:
            raise InputError(f"the {name} file is cut short")
        content = stream.unused_data
    return b"".join(members) if members else content


def bare_path(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2") else path
