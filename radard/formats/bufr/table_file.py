"""Read a table in the CSV layout of OPERA's BUFR software.

Table B has a row `F;X;Y;name;unit;scale;reference;width` for each element. Table D has a row `F;X;Y;F;X;Y` for
the first member of a sequence, and leaves the first three cells empty for the others. Other rows are remarks.
"""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from radard.formats.bufr.descriptors import Element, join

_WHOLE = re.compile(r"[+-]?[0-9]{1,12}(?:[.,]0*)?")


@dataclass(frozen=True)
class Fault:
    """A row that cannot be read. Real tables have some, which matter only to a message that needs them."""

    place: str


Entry = Element | tuple[int, ...] | Fault


def read_table(path: Path) -> dict[int, Entry]:
    entries: dict[int, Entry] = {}
    sequence = None
    for number, cells in enumerate(_rows(path.read_bytes()), 1):
        head, member, fault = _descriptor(cells[:3]), _descriptor(cells[3:6]), Fault(f"line {number} of {path}")
        if head is not None and head < 1_00_000:
            entries[head], sequence = _element(head, cells[3:]) or fault, None
        elif head is not None:
            entries[head], sequence = fault if member is None else (member,), head
        elif sequence and isinstance(members := entries[sequence], tuple):
            if not any(cells[:3]) and any(cells[3:6]):
                entries[sequence] = fault if member is None else (*members, member)
            elif member is not None and not cells[0].startswith("#"):
                # A garbled row may be a member, or the head of the rows below. Neither may pass unseen.
                entries[sequence] = fault
    return entries


def _rows(content: bytes) -> list[list[str]]:
    # Only numbers and a few ASCII words matter, so any code page will do.
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", "replace").replace("\0", "").replace("\u2212", "-")
    separator = max(";\t,|", key=lambda mark: len(re.findall(rf'[0-9][ "]*[{mark}][ "]*[0-9]', text)))
    # Line by line, so that a stray quote in one name cannot swallow the rows below it.
    lines = (line[:4096] for line in re.split("\r\n|\r|\n", text))
    rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines)
    return [[cell.strip() for cell in row] for row in rows]


def _three_numbers(cells: list[str]) -> list[int] | None:
    if len(cells) != 3 or not all(_WHOLE.fullmatch(cell) for cell in cells):
        return None
    return [int(re.split("[.,]", cell)[0]) for cell in cells]


def _descriptor(cells: list[str]) -> int | None:
    f, x, y = _three_numbers(cells) or (-1, 0, 0)
    return join(f, x, y) if 0 <= f <= 3 and 0 <= x <= 63 and 0 <= y <= 255 else None


def _element(descriptor: int, cells: list[str]) -> Element | None:
    """Look for the three numbers, since a name may hold the separator and further columns may follow."""
    for at in range(2, len(cells) - 2):
        if numbers := _three_numbers(cells[at : at + 3]):
            scale, reference, width = numbers
            kind = _kind(descriptor, cells[at - 1])
            is_sound = width > 0 and not (kind == "text" and width % 8)
            return Element(descriptor, cells[0], kind, scale, reference, width) if is_sound else None
    return None


def _kind(descriptor: int, unit: str) -> Literal["number", "code", "text"]:
    if re.search("ccitt|ia5|character", unit, re.IGNORECASE):
        return "text"
    return "code" if descriptor // 1000 == 31 or re.search("code|flag|table", unit, re.IGNORECASE) else "number"
