"""HDF5 as others write it. Works on a file's bytes, so it takes no lock and opens no other file.

The usual layout is read by `hdf5_classic.py`. Whatever that leaves, down to a single attribute, is read through h5py's
low-level interface, so the library has the last word on what is damaged.
"""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import deflate
import numpy as np
from h5py import h5a, h5d, h5f, h5g, h5l, h5o, h5s, h5t, h5z
from numpy.typing import NDArray

from radard.formats import hdf5_classic as classic
from radard.formats.limits import check_shape
from radard.model import InputError

SIGNATURE = b"\x89HDF\r\n\x1a\n"
DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError, deflate.DeflateError)
"""What h5py raises, depending on which part of a file is broken."""

_FILTERS = {4: "SZIP", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "Zstandard"}
_SHORT_MESSAGE = 256
"""In bytes. A longer attribute is an array or a long text, and is not cached."""

Attribute = str | float | NDArray[np.float64]


class Node:
    """A group or an array."""

    def __init__(self, open_handle: Callable[[], Any], known: classic.Object | None = None) -> None:
        """The library is left alone for as long as `known` has the answers."""
        self._open_handle, self._known = open_handle, known
        self._opened = None if known else open_handle()
        self._attributes: dict[str, Attribute | None] = {}

    def names(self) -> list[str]:
        if self._known:
            return list(map(decode_text, self._known.members))
        return list(map(decode_text, self._handle)) if isinstance(self._handle, h5g.GroupID) else []

    def child(self, name: str) -> "Node | None":
        """Return a member of this group. A link that could lead out of the file counts as absent."""
        key, known = name.encode(), None
        if self._known:
            if (address := self._known.members.get(key)) is None:
                return None
            try:
                known = classic.Object(self._known.file, address)
            except classic.UNUSUAL:
                known = None
        elif not _has_hard_link(self._handle, key):
            return None
        return Node(lambda: h5o.open(self._handle, key), known)

    def attribute(self, name: str) -> Attribute | None:
        """Return text without its padding, a number, or several numbers. An array of one is unwrapped."""
        if name not in self._attributes:
            self._attributes[name] = self._read_attribute(name.encode())
        return self._attributes[name]

    def attributes(self) -> dict[str, Attribute]:
        """Return all that can be read."""
        names, found = sorted(self._known.attributes) if self._known else [], {}
        if not self._known:
            h5a.iterate(self._handle, names.append)
        for name in (name.decode() for name in names if name.isascii()):
            with suppress(InputError, *DAMAGE):
                if (value := self.attribute(name)) is not None:
                    found[name] = value
        return found

    @property
    def shape(self) -> tuple[int, ...]:
        if self._known:
            return self._known.shape
        return tuple(self._handle.shape or ()) if isinstance(self._handle, h5d.DatasetID) else ()

    def array(self) -> NDArray[Any]:
        """Return the numbers of this array, in the machine's byte order."""
        shape = self.shape
        if self._known and shape:
            with suppress(*classic.UNUSUAL, deflate.DeflateError):
                return _inflated(*self._known.chunk(), shape)
        if not shape or (dtype := self._handle.dtype).kind not in "uif":
            raise InputError("the data are no array of numbers")
        check_shape(*shape)
        layout = self._handle.get_create_plist()
        if layout.get_external_count() or layout.get_layout() == h5d.VIRTUAL:
            raise InputError("the data are stored in another file")
        for number, *_ in map(layout.get_filter, range(layout.get_nfilters())):
            if not h5z.filter_avail(number):
                raise InputError(f"the data are compressed with {_FILTERS.get(number, f'filter {number}')}, not gzip")
        if (inflated := self._inflate_single_chunk(layout, shape, dtype)) is not None:
            return inflated
        self._check_first_chunk(layout, dtype)
        numbers = np.empty(shape, dtype.newbyteorder("="))
        self._handle.read(h5s.ALL, h5s.ALL, numbers)
        return numbers

    @property
    def _handle(self) -> Any:
        if self._opened is None:
            self._opened = self._open_handle()
        return self._opened

    def _read_attribute(self, key: bytes) -> Attribute | None:
        if self._known:
            if (message := self._known.attributes.get(key)) is None:
                return None
            try:
                size = self._known.file.size
                value = _single_value(message, size) if len(message) <= _SHORT_MESSAGE else None
                return _unwrapped(classic.items_in(message, size)) if value is None else value
            except classic.UNUSUAL:
                pass
        return _value_of(h5a.open(self._handle, key)) if h5a.exists(self._handle, key) else None

    def _check_first_chunk(self, layout: Any, dtype: np.dtype[Any]) -> None:
        """If damage hides that a chunk is compressed, the library hands out its packed bytes as the data."""
        if layout.get_layout() == h5d.CHUNKED and self._handle.get_num_chunks():
            chunk = self._handle.get_chunk_info(0)
            applied = {layout.get_filter(n)[0] for n in range(layout.get_nfilters()) if not chunk.filter_mask >> n & 1}
            if applied <= {h5z.FILTER_SHUFFLE} and chunk.size < math.prod(layout.get_chunk()) * dtype.itemsize:
                raise ValueError("a chunk is too short")

    def _inflate_single_chunk(self, layout: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any] | None:
        filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
        if filters != [h5z.FILTER_DEFLATE] or layout.get_chunk() != shape or not self._handle.get_storage_size():
            return None
        skipped_filters, packed = self._handle.read_direct_chunk((0,) * len(shape))
        return None if skipped_filters or not dtype.isnative else _inflated(dtype, packed, shape)


def _inflated(dtype: np.dtype[Any], packed: bytes | memoryview, shape: tuple[int, ...]) -> NDArray[Any]:
    """Read the usual layout, one deflated chunk, with libdeflate: it is over twice as fast as zlib."""
    check_shape(*shape)
    return np.frombuffer(deflate.zlib_decompress(packed, math.prod(shape) * dtype.itemsize), dtype).reshape(shape)


def _has_hard_link(group: Any, key: bytes) -> bool:
    return (
        isinstance(group, h5g.GroupID) and group.links.exists(key) and group.links.get_info(key).type == h5l.TYPE_HARD
    )


@functools.lru_cache(maxsize=4096)
def _single_value(message: bytes, address_size: int) -> str | float | None:
    """Most attributes are the same in all of a radar's sweeps and files."""
    value = _unwrapped(classic.items_in(message, address_size))
    return None if isinstance(value, np.ndarray) else value


def _unwrapped(items: NDArray[Any]) -> Attribute:
    if items.dtype.kind == "S":
        return ",".join(map(decode_text, items.tolist()))
    return float(items.item()) if items.size == 1 else items.astype(np.float64)


def _value_of(attribute: Any) -> Attribute | None:
    shape, stored_as = attribute.shape, attribute.get_type()
    if shape is None or 0 in shape:
        return None
    check_shape(math.prod(shape))
    if isinstance(stored_as, h5t.TypeIntegerID | h5t.TypeFloatID):
        numbers = np.empty(shape, np.float64)
        attribute.read(numbers, h5t.NATIVE_DOUBLE)
        return _unwrapped(numbers.ravel())
    if isinstance(stored_as, h5t.TypeStringID) and not stored_as.is_variable_str():
        check_shape(math.prod(shape), stored_as.get_size())
        items = np.empty(shape, f"S{stored_as.get_size()}")
        attribute.read(items, stored_as)
    elif isinstance(stored_as, h5t.TypeStringID | h5t.TypeEnumID):
        items = np.empty(shape, attribute.dtype)
        attribute.read(items)
    else:
        return None
    return ",".join(decode_text(item) if isinstance(item, bytes) else str(item) for item in items.ravel().tolist())


@contextmanager
def open_hdf5(content: bytes) -> Iterator[Node]:
    """Yield the root group. Damage that turns up within the block is raised as an InputError."""
    if not content.startswith(SIGNATURE[: len(content)]):
        raise InputError("it is no HDF5 file")
    known = None
    with suppress(*classic.UNUSUAL):
        known = classic.Object(file := classic.File(content), file.root)
    try:
        # The file closes with its last node, which is quicker than to have h5py look for those that are still open.
        yield Node(lambda: h5g.open(h5f.open_file_image(content), b"/"), known)
    except DAMAGE as error:
        raise InputError(f"the HDF5 file is cut short or damaged ({error})") from error


def decode_text(raw: bytes) -> str:
    """Return UTF-8 or, failing that, Latin-1 text without its padding."""
    raw = raw.split(b"\0", 1)[0].strip()
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
