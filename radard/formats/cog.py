"""The layout of a cloud-optimised GeoTIFF: all directories first, then the tiles from the coarsest overview down.

It follows TIFF 6.0 and the description of GDAL's COG driver. That driver takes four times as long for a map, since it
copies every band several times and compresses the empty tiles too. What the tags say is left to GDAL.
"""

import functools
import itertools
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import deflate
import numpy as np
from numba import u1, u2
from numpy.typing import NDArray

from radard.formats.tile_deflate import deflate_tile
from radard.model.kernel import kernel_for

Codes = NDArray[Any]

TILE_CELLS = 512

_ASCII, _SHORT, _LONG, _DOUBLE = 2, 3, 4, 12
_TYPE_BYTES = {_ASCII: 1, _SHORT: 2, _LONG: 4, _DOUBLE: 8}
_SUBFILE_TYPE, _WIDTH, _LENGTH, _COMPRESSION, _PLANAR, _PREDICTOR = 254, 256, 257, 259, 284, 317
_TILE_WIDTH, _TILE_LENGTH, _TILE_OFFSETS, _TILE_BYTES = 322, 323, 324, 325
_STRIP_TAGS = (273, 278, 279)
_OVERVIEW_TAGS = (258, 262, 277, 338, 339, 42113)
"""What overviews repeat: the samples' size, meaning, number and type, and nodata."""
_DEFLATE, _STEPS_ALONG_ROWS = 8, 2
_STRUCTURE = b"""LAYOUT=IFDS_BEFORE_DATA
BLOCK_ORDER=ROW_MAJOR
BLOCK_LEADER=SIZE_AS_UINT4
BLOCK_TRAILER=LAST_4_BYTES_REPEATED
KNOWN_INCOMPATIBLE_EDITION=NO
 """
"""By this text after the header, GDAL knows the layout. The space is its room to turn NO into YES."""


class Tag(NamedTuple):
    type: int
    content: bytes

    @classmethod
    def of_text(cls, text: str) -> "Tag":
        return cls(_ASCII, text.encode() + b"\0")


def tags_of(tiff: bytes) -> dict[int, Tag]:
    """Return the tags of a little-endian TIFF's first image, without those that say where its pixels are."""
    (start,), tags = struct.unpack_from("<I", tiff, 4), {}
    (count,) = struct.unpack_from("<H", tiff, start)
    for entry in range(start + 2, start + 2 + 12 * count, 12):
        number, kind, length, offset = struct.unpack_from("<HHII", tiff, entry)
        size = length * _TYPE_BYTES[kind]
        offset = offset if size > 4 else entry + 8
        if number not in _STRIP_TAGS:
            tags[number] = Tag(kind, tiff[offset : offset + size])
    return tags


def encode(bands: Iterable[Codes], shape: tuple[int, int], tags: Mapping[int, Tag]) -> list[bytes]:
    """Return the file in pieces. Each band is finished with before the next is asked for."""
    shapes = [shape]
    while max(shapes[-1]) > TILE_CELLS:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    levels, count = [list[bytes]() for _ in shapes], 0
    for codes in bands:
        count += 1
        for tiles, smaller in zip(levels, [*shapes[1:], (0, 0)], strict=True):
            overview = np.empty(smaller, codes.dtype)
            tiles += _tiles(codes, overview)
            codes = overview
    layout = {_COMPRESSION: _short(_DEFLATE), _PREDICTOR: _short(_STEPS_ALONG_ROWS)}
    layout[_PLANAR] = _short(1 if count == 1 else 2)
    layout |= dict.fromkeys((_TILE_WIDTH, _TILE_LENGTH), _short(TILE_CELLS))
    reduced = {number: tags[number] for number in _OVERVIEW_TAGS if number in tags} | {_SUBFILE_TYPE: _longs([1])}
    directories = [
        {**(reduced if level else tags), **layout, _WIDTH: _longs([columns]), _LENGTH: _longs([rows])}
        for level, (rows, columns) in enumerate(shapes)
    ]
    head = _head(directories, levels, len(_head(directories, levels, 0)))
    return [head, *(part for tiles in levels[::-1] for tile in tiles for part in _framed(tile))]


def _framed(tile: bytes) -> tuple[bytes, bytes, bytes]:
    return struct.pack("<I", len(tile)), tile, tile[-4:]


def _head(directories: Sequence[Mapping[int, Tag]], levels: Sequence[Sequence[bytes]], first_tile: int) -> bytes:
    """Return all that comes before the tiles. Its length does not depend on where they start."""
    text = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s" % (len(_STRUCTURE), _STRUCTURE)
    text += b"\0" * (len(text) % 2)
    head = b"II*\0" + struct.pack("<I", 8 + len(text)) + text
    for level, (tags, tiles) in enumerate(zip(directories, levels, strict=True)):
        sizes = list(map(len, tiles))
        start = first_tile + sum(sum(map(len, coarser)) + 8 * len(coarser) for coarser in levels[level + 1 :])
        offsets = list(itertools.accumulate(sizes[:-1], lambda offset, size: offset + size + 8, initial=start + 4))
        places = {_TILE_OFFSETS: _longs(offsets), _TILE_BYTES: _longs(sizes)}
        head += _directory({**tags, **places}, len(head), is_last=level == len(levels) - 1)
    return head


def _directory(tags: Mapping[int, Tag], start: int, *, is_last: bool) -> bytes:
    entries, values, values_start = struct.pack("<H", len(tags)), b"", start + 6 + 12 * len(tags)
    for number, (kind, content) in sorted(tags.items()):
        field = content if len(content) <= 4 else struct.pack("<I", values_start + len(values))
        entries += struct.pack("<HHI4s", number, kind, len(content) // _TYPE_BYTES[kind], field)
        values += content + b"\0" * (len(content) % 2) if len(content) > 4 else b""
    return entries + struct.pack("<I", 0 if is_last else values_start + len(values)) + values


def _short(value: int) -> Tag:
    return Tag(_SHORT, struct.pack("<H", value))


def _longs(values: Sequence[int]) -> Tag:
    return Tag(_LONG, struct.pack(f"<{len(values)}I", *values))


def _tiles(codes: Codes, overview: Codes) -> list[bytes]:
    """Return the tiles, and fill in the overview on the way."""
    lefts = range(0, codes.shape[1], TILE_CELLS)
    strip, tiles = np.empty((len(lefts), TILE_CELLS, TILE_CELLS), codes.dtype), []
    for top in range(0, codes.shape[0], TILE_CELLS):
        are_even = _cut(codes[top : top + TILE_CELLS], strip, overview[top // 2 :])
        for tile, left, is_even in zip(strip, lefts, are_even, strict=True):
            tiles.append(_even_tile(int(codes[top, left]), codes.dtype.str) if is_even else deflate_tile(tile))
    return tiles


@functools.lru_cache(maxsize=64)
def _even_tile(code: int, dtype: str) -> bytes:
    steps = np.zeros((TILE_CELLS, TILE_CELLS), dtype)
    steps[:, 0] = code
    return bytes(deflate.zlib_compress(steps.data))


@kernel_for(*((each[:, ::1], each[:, :, ::1], each[:, ::1]) for each in (u1, u2)))
def _cut(rows: Codes, tiles: Codes, overview: Codes) -> NDArray[np.bool_]:
    """Say which tiles of these rows hold one code only, and fill the others with the steps along their rows.

    Memory is read quickest row by row. The overview takes every other cell, since a mean would blend no echo with
    echo, and classes with each other.
    """
    is_even, flat, one = np.ones(len(tiles), np.bool_), rows.reshape(-1), np.uint64(1)
    for row in range(len(rows)):
        for tile in range(len(tiles)):
            left, width = tile * TILE_CELLS, np.uint64(min(TILE_CELLS, rows.shape[1] - tile * TILE_CELLS))
            start = np.uint64(row * rows.shape[1] + left)
            if is_even[tile]:
                first, differs = flat[left], False
                for column in range(width):
                    differs |= flat[start + column] != first
                if not differs:
                    continue
                is_even[tile] = False
                tiles[tile, :row].fill(0)
                tiles[tile, len(rows) :].fill(0)
                tiles[tile, :row, 0] = first
            # The first column needs no step, but makes the vectors whole.
            for column in range(np.uint64(start == 0), width):
                tiles[tile, row, column] = flat[start + column] - flat[start + column - one]
            tiles[tile, row, 0] = flat[start]
            for column in range(width, np.uint64(TILE_CELLS)):
                tiles[tile, row, column] = 0
        if row % 2 == 0:
            line, half = rows[row], overview[row // 2 :].reshape(-1)
            for column in range(overview.shape[1]):
                half[column] = line[2 * column]
    return is_even
