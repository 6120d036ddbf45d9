"""Write and read what `numpy.savez` writes, in half the time: no array is copied, and ISA-L works out the checksums.

The layout is that of PKWARE's APPNOTE, section 4.3, for members that are stored as they are.
"""

import contextlib
import functools
import io
import struct
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib
from numpy.lib import format as npy
from numpy.typing import NDArray

_VERSION, _FIRST_OF_1980, _UTF_8_NAMES = 20, 33, 1 << 11
_NAME_LENGTH_AT, _HEADER_AT = 26, 10
"""In a member's local header, and in the array file that it holds."""
_MOST_BYTES = 1 << 31
"""A larger archive would need the ZIP64 extensions."""


def write_npz(file: BinaryIO, arrays: Mapping[str, NDArray[Any]]) -> None:
    if sum(each.nbytes for each in arrays.values()) > _MOST_BYTES or any(
        each.dtype.hasobject for each in arrays.values()
    ):
        np.savez(file, allow_pickle=False, **arrays)
        return
    directory, offset = b"", 0
    for key, given in arrays.items():
        name, array, buffer = f"{key}.npy".encode(), np.asarray(given, order="C"), io.BytesIO()
        npy.write_array_header_1_0(buffer, npy.header_data_from_array_1_0(array))
        header, content = buffer.getvalue(), array.reshape(-1).view(np.uint8).data
        size, checksum = len(header) + len(content), isal_zlib.crc32(content, isal_zlib.crc32(header))
        fields = struct.pack(
            "<5H3I2H", _VERSION, _UTF_8_NAMES, 0, 0, _FIRST_OF_1980, checksum, size, size, len(name), 0
        )
        directory += b"PK\1\2" + struct.pack("<H", _VERSION) + fields + struct.pack("<3H2I", 0, 0, 0, 0, offset) + name
        offset += file.write(b"PK\3\4" + fields + name + header) + file.write(content)
    end = struct.pack("<4H2IH", 0, 0, len(arrays), len(arrays), len(directory), offset, 0)
    file.write(directory + b"PK\5\6" + end)


def read_npz(path: Path) -> dict[str, NDArray[Any]]:
    """Whatever is unusual or damaged goes to NumPy, which raises its own errors."""
    with path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        with contextlib.suppress(ValueError, struct.error):
            return {member.filename.removesuffix(".npy"): _read_member(file, member) for member in members}
    with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as arrays:
        return dict(arrays)


def _read_member(file: io.BufferedReader, member: zipfile.ZipInfo) -> NDArray[Any]:
    if member.compress_type != zipfile.ZIP_STORED or not 0 <= member.header_offset < _MOST_BYTES > member.file_size:
        raise ValueError("not a plain member")
    file.seek(member.header_offset + _NAME_LENGTH_AT)
    file.seek(sum(struct.unpack("<2H", file.read(4))), io.SEEK_CUR)
    content = np.empty(member.file_size, np.uint8)
    if file.readinto(content.data) != len(content) or isal_zlib.crc32(content.data) != member.CRC:
        raise ValueError("damaged")
    start = _HEADER_AT + struct.unpack_from("<H", content.data, _HEADER_AT - 2)[0]
    shape, dtype = _layout(content[:start].tobytes())
    return content[start:].view(dtype).reshape(shape)


@functools.lru_cache(maxsize=256)
def _layout(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    version = npy.read_magic(stream := io.BytesIO(header))
    shape, is_fortran, dtype = npy.read_array_header_1_0(stream)
    if version != (1, 0) or is_fortran or dtype.hasobject:
        raise ValueError("not a plain array")
    return shape, dtype
