"""Build an HDF5 tree with exactly the types that ODIM prescribes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import deflate
import h5py
import numpy as np
from h5py import h5a, h5s, h5t

from radard.model import Moment

_DEFLATE_LEVEL = 1


@contextmanager
def new_file(path: Path, kind: str, time: datetime, source: Mapping[str, str]) -> Iterator[h5py.Group]:
    """Yield the root of a file that is built in memory, which takes no lock, and is written after the block.

    It declares ODIM 2.3, since 2.4 demands radar constants that few feeds carry.
    """
    with h5py.File.in_memory() as file:
        root = file["/"]
        _set(root, "Conventions", "ODIM_H5/V2_3")
        pairs = ",".join(f"{name}:{value.replace(',', ' ')}" for name, value in source.items())
        describe(root, "what", object=kind, version="H5rad 2.3", source=pairs, **stamp("", time))
        yield root
        file.flush()
        content = file.id.get_file_image()
    path.write_bytes(content)


def stamp(prefix: str, time: datetime) -> dict[str, str]:
    return {f"{prefix}date": f"{time:%Y%m%d}", f"{prefix}time": f"{time:%H%M%S}"}


def describe(parent: h5py.Group, group: str, /, **attributes: Any) -> None:
    """Set attributes in the parent's `what`, `where` or `how`, leaving out those that are None."""
    holder = parent.require_group(group)
    for name, value in attributes.items():
        if value is not None:
            _set(holder, name, value)


def add_moment(parent: h5py.Group, name: str, moment: Moment, quantity: str | None) -> h5py.Group:
    """Add a `dataM` or `qualityK` group."""
    group, codes = parent.create_group(name), np.ascontiguousarray(moment.codes)
    array = group.create_dataset(
        "data", codes.shape, codes.dtype, chunks=codes.shape, compression="gzip", compression_opts=_DEFLATE_LEVEL
    )
    array.id.write_direct_chunk((0, 0), bytes(deflate.zlib_compress(codes.reshape(-1).view(np.uint8), _DEFLATE_LEVEL)))
    if codes.dtype == np.uint8:
        _set(array, "CLASS", "IMAGE")
        _set(array, "IMAGE_VERSION", "1.2")
    numbers = {"gain": moment.gain, "offset": moment.offset, "nodata": moment.nodata, "undetect": moment.undetect}
    describe(group, "what", quantity=quantity, **{name: float(n) for name, n in numbers.items() if n is not None})
    return group


def add_legend(group: h5py.Group, legend: Mapping[int, str]) -> None:
    entry = h5t.create(h5t.COMPOUND, 96)
    entry.insert(b"key", 0, _string_type(64))
    entry.insert(b"value", 64, _string_type(32))
    rows = np.array([(text.encode()[:63], str(value).encode()) for value, text in legend.items()], entry.dtype)
    h5py.h5d.create(group.id, b"legend", entry, h5s.create_simple(rows.shape)).write(h5s.ALL, h5s.ALL, rows, entry)


def _set(holder: Any, name: str, value: Any) -> None:
    if isinstance(value, str | bool):
        text = str(value).encode(errors="replace")
        kind, stored = _string_type(len(text) + 1), np.array(text, f"S{len(text) + 1}")
    elif isinstance(value, int):
        kind, stored = h5t.STD_I64LE, np.array(value, "<i8")
    else:
        kind, stored = h5t.IEEE_F64LE, np.array(value, "<f8")
    space = h5s.create_simple(stored.shape) if stored.shape else h5s.create(h5s.SCALAR)
    h5a.create(holder.id, name.encode(), kind, space).write(stored, kind)


def _string_type(size: int) -> Any:
    """h5py's own strings are of variable length or null-padded, and ODIM forbids both."""
    kind = h5t.C_S1.copy()
    kind.set_size(size)
    kind.set_strpad(h5t.STR_NULLTERM)
    return kind
