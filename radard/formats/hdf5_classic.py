"""HDF5's classic layout, in which nearly all radars write, read straight from a file's bytes.

An ODIM volume has hundreds of attributes, and h5py takes five times as long over them as the data take to inflate.
This follows the HDF5 File Format Specification 3.0: superblocks 0 and 1, symbol tables, and version 1 of the object
header. On anything else, and on damage, it raises one of `UNUSUAL`, and `hdf5.py` asks the library.
"""

import functools
import math
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

UNUSUAL = (ValueError, TypeError, LookupError, OverflowError, struct.error)

_SPACE, _TYPE, _LAYOUT, _FILTERS, _ATTRIBUTE, _CONTINUATION, _SYMBOLS = 1, 3, 8, 11, 12, 16, 17
_HARMLESS = frozenset({0, 4, 5, 13, 14, 18})
"""The messages that are empty, or give fill values, comments and times."""
_USUAL_FLAGS = 1 | 4
"""A message may be constant, and not to be shared."""
_LONGEST_HEAD = 72
"""Of an attribute's message, with its name."""
_FOR_THE_LIBRARY = "this is for the library to read"
_SOFT_LINK, _STRING, _CHUNKED, _DEFLATE = 2, 0x13, 2, 1
_MOST_PADDING, _TYPE_BYTES = 16, {"S": 8, "u": 16, "i": 16, "f": 24}
_HEADER, _MESSAGE, _SIZES = struct.Struct("<BxH4xI"), struct.Struct("<HHB"), struct.Struct("<BxHHH")
_NODE, _ENTRIES = struct.Struct("<5sxH"), {4: struct.Struct("<IIB23x"), 8: struct.Struct("<QQB23x")}

_NUMBERS = {
    **{
        struct.pack("<BB2xIHH", 0x10, 8 * (kind == "i"), size, 0, 8 * size): np.dtype(f"<{kind}{size}")
        for kind in "ui"
        for size in (1, 2, 4, 8)
    },
    struct.pack("<BBBxIHH4BI", 0x11, 0x20, 31, 4, 0, 32, 23, 8, 0, 23, 127): np.dtype("<f4"),
    struct.pack("<BBBxIHH4BI", 0x11, 0x20, 63, 8, 0, 64, 52, 11, 0, 52, 1023): np.dtype("<f8"),
}
"""By the datatype message of each little-endian type."""


class Chunk(NamedTuple):
    """An array that is stored as one deflated piece."""

    dtype: np.dtype[Any]
    packed: memoryview


class File:
    def __init__(self, content: bytes) -> None:
        version, self.size = content[8], content[13]
        _expect(version <= 1 and self.size == content[14] and self.size in (4, 8))
        self.content = content
        base, _, end, _, _, self.root = self.addresses(24 + 4 * version, 6)
        _expect(base == 0 and end <= len(content))

    def addresses(self, start: int, count: int) -> tuple[int, ...]:
        return _numbers(count, self.size).unpack_from(self.content, start)


class Object:
    """A group or an array."""

    def __init__(self, file: File, address: int) -> None:
        self.file, content = file, file.content
        self._messages: dict[int, int] = {}
        self.attributes: dict[bytes, bytes] = {}
        """The message of each, which `items_in` reads."""
        version, count, size = _HEADER.unpack_from(content, address)
        blocks = [(address + 16, size)]
        for start, length in blocks:
            stop = start + length
            while start < stop:
                kind, size, flags = _MESSAGE.unpack_from(content, start)
                body, start, count = start + 8, start + 8 + size, count - 1
                if count < 0 or start > stop or size % 8 or flags & ~_USUAL_FLAGS:
                    raise ValueError(_FOR_THE_LIBRARY)
                if kind == _ATTRIBUTE:
                    message = content[body:start]
                    self.attributes[_layout_of(message[:_LONGEST_HEAD], len(message))[0]] = message
                elif kind == _CONTINUATION:
                    offset, more = file.addresses(body, 2)
                    blocks.append((offset, more))
                elif kind not in _HARMLESS:
                    self._messages[kind] = body
        _expect(version == 1 and count == 0)
        self.is_group = self._messages.keys() == {_SYMBOLS}
        _expect(self.is_group or self._messages.keys() - {_FILTERS} == {_SPACE, _TYPE, _LAYOUT})
        self.members = self._members() if self.is_group else {}
        """The address of each; None for a soft link."""
        self.shape = () if self.is_group else _shape(content, self._messages[_SPACE], file.size)

    def chunk(self) -> Chunk:
        file, content, layout, rank = self.file, self.file.content, self._messages[_LAYOUT], len(self.shape)
        dtype = _dtype(content, self._messages[_TYPE])
        _expect(struct.unpack_from("<BB6xH", content, self._messages[_FILTERS]) == (1, 1, _DEFLATE))
        _expect(dtype.kind != "S" and tuple(content[layout : layout + 3]) == (3, _CHUNKED, rank + 1))
        _expect(struct.unpack_from(f"<{rank}I", content, layout + 3 + file.size) == self.shape)
        (tree,) = file.addresses(layout + 3, 1)
        _expect(content[tree : tree + 8] == b"TREE\1\0\1\0")
        size, skipped_filters, *corner = struct.unpack_from(f"<II{rank}Q", content, key := tree + 8 + 2 * file.size)
        (start,) = file.addresses(key + 16 + 8 * rank, 1)
        _expect(not skipped_filters and not any(corner))
        return Chunk(dtype, memoryview(content)[start : start + size])

    def _members(self) -> dict[bytes, int | None]:
        file, content, members = self.file, self.file.content, dict[bytes, int | None]()
        tree, heap = file.addresses(self._messages[_SYMBOLS], 2)
        _expect(content[heap : heap + 4] == b"HEAP")
        if content[tree : tree + 8] == b"TREE\0\0\0\0":
            return members
        length, _, names = file.addresses(heap + 8, 3)
        waiting, seen, entry = [tree], set[int](), _ENTRIES[file.size]
        while waiting:
            _expect((node := waiting.pop()) not in seen)
            seen.add(node)
            mark, count = _NODE.unpack_from(content, node)
            if mark == b"TREE\0":
                waiting += file.addresses(node + 8 + 2 * file.size, 2 * count)[::-2]
                continue
            stop = node + 8 + count * entry.size
            _expect(mark == b"SNOD\1" and stop <= len(content))
            for offset, address, kind in entry.iter_unpack(content[node + 8 : stop]):
                name = content[names + offset : content.index(0, names + offset, names + length)]
                members[name] = None if kind == _SOFT_LINK else address
        _expect(list(members) == sorted(members) and b"" not in members)
        return members


def items_in(message: bytes, address_size: int) -> NDArray[Any]:
    """Return an attribute's items in a row."""
    _, dtype_at, shape_at, start = _layout_of(message[:_LONGEST_HEAD], len(message))
    dtype, shape = _dtype(message, dtype_at), _shape(message, shape_at, address_size)
    # A damaged size would shift the data. A space gives its largest shape too, if its first flag is set.
    count, lengths = math.prod(shape), len(shape) * (1 + message[shape_at + 2] % 2)
    _expect(shape_at - dtype_at == _TYPE_BYTES[dtype.kind])
    _expect(start - shape_at == _padded(8 + lengths * address_size))
    _expect(count > 0 and 0 <= len(message) - start - count * dtype.itemsize < _MOST_PADDING)
    return np.frombuffer(message, dtype, count, start)


@functools.lru_cache(maxsize=4096)
def _layout_of(head: bytes, length: int) -> tuple[bytes, int, int, int]:
    """Return an attribute's name, and where its type, its space and its data start."""
    version, name_size, dtype_size, shape_size = _SIZES.unpack_from(head)
    dtype_at = 8 + _padded(name_size)
    shape_at = dtype_at + _padded(dtype_size)
    start, name_end = shape_at + _padded(shape_size), head.index(0, 8)
    _expect(version == 1 and name_end == 7 + name_size and start <= length)
    return head[8:name_end], dtype_at, shape_at, start


def _shape(content: bytes, start: int, address_size: int) -> tuple[int, ...]:
    """Read a dataspace."""
    _expect(content[start] == 1)
    return _numbers(content[start + 1], address_size).unpack_from(content, start + 8)


def _dtype(content: bytes, start: int) -> np.dtype[Any]:
    if (kind := content[start]) == _STRING:
        return _text_type(content[start + 4 : start + 8])
    return _NUMBERS[content[start : start + (12 if kind == 0x10 else 20)]]


@functools.lru_cache(maxsize=256)
def _numbers(count: int, size: int) -> struct.Struct:
    return struct.Struct(f"<{count}{'I' if size == 4 else 'Q'}")


@functools.lru_cache(maxsize=256)
def _text_type(size: bytes) -> np.dtype[Any]:
    return np.dtype(("S", int.from_bytes(size, "little")))


def _padded(size: int) -> int:
    """Each part of an attribute is filled up to a multiple of eight bytes."""
    return -(-size // 8) * 8


def _expect(is_usual: bool) -> None:
    if not is_usual:
        raise ValueError(_FOR_THE_LIBRARY)
