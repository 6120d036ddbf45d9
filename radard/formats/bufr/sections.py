"""The envelope of a message: sections 0 to 5 of editions 2, 3 and 4."""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from radard.formats.bufr.catalogue import Origin
from radard.formats.bufr.descriptors import join, split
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
