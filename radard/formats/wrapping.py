"""Getting at a file's content: reading it within the size limit and taking off gzip or bzip2."""

import bz2
import gzip
import io
import stat
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from radard.formats.limits import MAX_FILE_BYTES
from radard.model import InputError

_WRAPPERS: dict[bytes, tuple[str, Callable[..., Any]]] = {b"\x1f\x8b": ("gzip", gzip.open), b"BZh": ("bzip2", bz2.open)}
_BLOCK_BYTES = 1 << 22


def load(path: Path) -> bytes:
    """Return the file's bytes. An OSError is left to the caller, since it may pass."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is not an ordinary file")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(f"its {status.st_size:,} bytes are past the limit of {MAX_FILE_BYTES:,}")
    return path.read_bytes()


def unwrap(content: bytes) -> bytes:
    """Return the content without its compression, which is told by its first bytes."""
    for magic, (name, opener) in _WRAPPERS.items():
        if not content.startswith(magic):
            continue
        inflated = io.BytesIO()
        try:
            with opener(io.BytesIO(content)) as stream:
                while block := stream.read(_BLOCK_BYTES):
                    inflated.write(block)
                    if inflated.tell() > MAX_FILE_BYTES:
                        raise InputError(f"it inflates to more than the limit of {MAX_FILE_BYTES:,} bytes")
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the {name} file is cut short or damaged ({error})") from error
        return inflated.getvalue()
    return content


def bare_path(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2") else path
