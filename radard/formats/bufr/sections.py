"""The sections of a message in editions 2, 3 and 4. Section 4 is a stream of unaligned bits, most significant first."""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.formats.bufr.catalogue import Origin, join, split
from radard.model import InputError

START = re.compile(rb"BUFR...[\x00-\x04]", re.DOTALL)
RADAR_CATEGORY = 6
MAX_MESSAGE_BYTES = (1 << 24) - 1


@dataclass(frozen=True)
class Message:
    origin: Origin
    category: int
    local_subcategory: int
    second: int
    """Of the nominal time. Only edition 4 has it."""
    descriptors: tuple[int, ...]
    data: bytes


def find_messages(content: bytes) -> Iterator[Message]:
    """Yield the messages of a file, passing over bulletin headings and padding between them."""
    position = 0
    while found := START.search(content, position):
        start, edition = found.start(), found[0][7]
        if edition < 2:
            raise InputError(f"it is BUFR edition {edition}; editions 2 to 4 are read")
        length = int.from_bytes(found[0][4:7])
        position = start + length
        if position > len(content):
            raise InputError(f"it is cut short: a message of {length:,} bytes has only {len(content) - start:,}")
        if length < 12 or content[position - 4 : position] != b"7777":
            raise InputError("a message is damaged: it does not end in 7777")
        yield _parse(memoryview(content)[start + 8 : position - 4], edition)
    if any(content.startswith(b"BUFR"[:size], max(position, len(content) - size)) for size in (1, 2, 3, 4)) or (
        b"BUFR" in content[max(position, len(content) - 7) :]
    ):
        raise InputError("it is cut short at the start of a message")


def _parse(rest: memoryview, edition: int) -> Message:
    one, rest = _section(rest, 1, 22 if edition == 4 else 17)
    if edition == 4:
        centre, subcentre, flags, category, subcategory, master, local, second = struct.unpack_from(
            ">4xHHxBBxBBB6xB", one
        )
    else:
        subcentre, centre, flags, category, subcategory, master, local = struct.unpack_from(">4xBBxBBBBB", one)
        second = 0
    if centre == 65535:
        centre = subcentre = 255
    if flags & 0x80:
        _, rest = _section(rest, 2, 4)
    three, rest = _section(rest, 3, 9)
    four, _ = _section(rest, 4, 4)
    subsets, coding = struct.unpack_from(">4xHB", three)
    if category == RADAR_CATEGORY and (subsets != 1 or coding & 0x40):
        raise InputError(f"a message has {subsets} subsets or BUFR's own compression; one plain subset is read")
    words = struct.unpack_from(f">{(len(three) - 7) // 2}H", three, 7)
    descriptors = tuple(join(word >> 14, word >> 8 & 63, word & 255) for word in words)
    return Message(
        Origin(centre, subcentre, master, local), category, subcategory, second, descriptors, bytes(four[4:])
    )


def _section(rest: memoryview, number: int, least: int) -> tuple[memoryview, memoryview]:
    length = int.from_bytes(rest[:3])
    if not least <= length <= len(rest):
        raise InputError(f"section {number} is damaged: it claims {length:,} bytes where {len(rest):,} are left")
    return rest[:length], rest[length:]


def assemble(origin: Origin, subcategory: int, time: datetime, descriptors: Sequence[int], data: bytes) -> bytes:
    """Return a radar message of edition 4, with the given international subcategory."""
    versions = origin.master_version, origin.local_version
    one = struct.pack(">xHHxxBBxBB", origin.centre, origin.subcentre, RADAR_CATEGORY, subcategory, *versions)
    one += struct.pack(">H5B", *time.utctimetuple()[:6])
    words = [f << 14 | x << 8 | y for f, x, y in map(split, descriptors)]
    three = struct.pack(f">xHB{len(words)}H", 1, 0x80, *words)
    sections = [part + bytes((len(part) + 3) % 2) for part in (one, three, b"\0" + data)]
    length = 12 + sum(3 + len(part) for part in sections)
    if length > MAX_MESSAGE_BYTES:
        raise OverflowError(f"its {length:,} bytes are more than the {MAX_MESSAGE_BYTES:,} that a BUFR message holds")
    body = b"".join((len(part) + 3).to_bytes(3) + part for part in sections)
    return b"BUFR" + length.to_bytes(3) + b"\4" + body + b"7777"


class BitReader:
    def __init__(self, data: bytes) -> None:
        self.data, self.position, self.end = data, 0, 8 * len(data)

    def read(self, width: int) -> int:
        start = self.skip(width)
        stop = self.position
        return int.from_bytes(self.data[start >> 3 : (stop + 7) >> 3]) >> (-stop & 7) & ((1 << width) - 1)

    def skip(self, width: int) -> int:
        """Pass over bits, and return where they start."""
        start = self.position
        self.position += width
        if self.position > self.end:
            raise InputError("its data end before its descriptors do: it is damaged, or the tables do not fit it")
        return start


class BitWriter:
    def __init__(self) -> None:
        self._bytes = bytearray()
        self._rest = self._rest_width = 0

    def write(self, code: int, width: int) -> None:
        bits = self._rest << width | code
        size, self._rest_width = divmod(self._rest_width + width, 8)
        self._bytes += (bits >> self._rest_width).to_bytes(size)
        self._rest = bits & ((1 << self._rest_width) - 1)

    def finish(self) -> bytes:
        self.write(0, -self._rest_width % 8)
        return bytes(self._bytes)


def unpack(data: bytes, start: int, width: int, count: int) -> NDArray[Any]:
    """Return `count` codes of `width` bits from bit `start` on, in the smallest unsigned type that holds them."""
    codes = np.empty(count, np.min_scalar_type((1 << width) - 1))
    if width == 8 and start % 8 == 0:
        codes[:] = np.frombuffer(data, np.uint8, count, start // 8)
        return codes
    padded = data[start // 8 : (start + width * count + 7) // 8] + bytes(8)
    size = 2 if width <= 9 else 4 if width <= 25 else 8
    # Every eighth code starts at the same bit of a byte, `width` bytes on, so eight strided views cover them all.
    for phase in range(min(count, 8)):
        first, shift = divmod(start % 8 + phase * width, 8)
        words = np.ndarray(len(codes[phase::8]), f">u{size}", padded, first, (width,))
        codes[phase::8] = words >> (8 * size - shift - width) & ((1 << width) - 1)
    return codes
