"""Descriptors and their tables: those that radard ships, and an operator's own on top.

A descriptor F X Y is held as the number that its six digits spell, and written as `3_21_206`. Python has no
leading zeros, so the element 0 21 001 is `21_001`.

Tables are in the CSV layout of OPERA's BUFR software.

Table B has a row `F;X;Y;name;unit;scale;reference;width` for each element. Table D has a row `F;X;Y;F;X;Y` for
the first member of a sequence, and leaves the first three cells empty for the others. Other rows are remarks.
"""

import codecs
import csv
import functools
import re
import tomllib
from collections import ChainMap
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from radard.model import InputError

ELEMENT, REPLICATION, OPERATOR, SEQUENCE = range(4)
MAX_NUMBER_BITS = 32


def join(f: int, x: int, y: int) -> int:
    return f * 100_000 + x * 1000 + y


def split(descriptor: int) -> tuple[int, int, int]:
    return descriptor // 100_000, descriptor // 1000 % 100, descriptor % 1000


def spell(descriptor: int) -> str:
    return "{} {:02} {:03}".format(*split(descriptor))


@dataclass(frozen=True)
class Element:
    """How one value is stored: value = (code + reference) / 10^scale, in `width` bits."""

    descriptor: int
    name: str
    kind: Literal["number", "code", "text"]
    scale: int
    reference: int
    width: int

    @property
    def missing(self) -> int | None:
        """The code of all ones, except in counts, single bits and the bytes of ODIM's arrays, where it is data."""
        is_data = self.descriptor // 1000 == 31 or self.width == 1 or self.descriptor == 30_198
        return None if is_data else (1 << self.width) - 1

    def value(self, code: int) -> float:
        number = code + self.reference
        return float(number / 10**self.scale if self.scale > 0 else number * 10**-self.scale)


@dataclass
class Operators:
    """The changes that the operators 2 01, 2 02, 2 03 and 2 08 have made so far."""

    width: int = 0
    scale: int = 0
    text_width: int = 0
    reference_width: int = 0
    """While this is not 0, each element carries its new reference in so many bits, in place of a value."""
    references: dict[int, int] = field(default_factory=dict)

    def obey(self, operator: int) -> None:
        _, x, y = split(operator)
        if x == 1:
            self.width = y and y - 128
        elif x == 2:
            self.scale = y and y - 128
        elif x == 3:
            self.reference_width = y % 255
            if y == 0:
                self.references.clear()
        elif x == 8:
            self.text_width = 8 * y
        else:
            raise InputError(f"it uses the operator {spell(operator)}, which radard does not read")

    def apply(self, element: Element) -> Element:
        """Return the element as it is stored at this point of the message."""
        if element.kind == "text":
            return replace(element, width=self.text_width) if self.text_width else element
        if element.kind == "number" and (self.width or self.scale or self.references):
            reference = self.references.get(element.descriptor, element.reference)
            width, scale = element.width + self.width, element.scale + self.scale
            element = Element(element.descriptor, element.name, "number", scale, reference, width)
        if not (1 <= element.width <= MAX_NUMBER_BITS and abs(element.scale) <= 20 and abs(element.reference) < 2**40):
            raise InputError(f"the width, scale or reference of {spell(element.descriptor)} is not plausible")
        return element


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


_SHIPPED = Path(__file__).with_name("tables")
_FILE_NAME = re.compile(r"(bufr|local)tab[bd]_(?:([0-9]+)_)?([0-9]+)\.csv", re.IGNORECASE)

Table = dict[int, Entry]


@dataclass(frozen=True)
class Origin:
    """The fields of section 1 that choose the tables."""

    centre: int
    subcentre: int
    master_version: int
    local_version: int

    def __str__(self) -> str:
        return f"centre {self.centre}, local table version {self.local_version} (master version {self.master_version})"


class Catalogue:
    def __init__(self, origin: Origin, folder: Path | None = None) -> None:
        self.origin = origin
        names = _index().get(str(origin.centre), {}).get(str(origin.local_version), [])
        try:
            local, master, other_master = _operators_tables(folder, origin) if folder else ([], [], [])
        except OSError as error:
            raise InputError(f"the tables in bufr.tables cannot be read: {error}") from error
        shipped = [_shipped(name) for name in reversed(names)]
        self._entries = ChainMap(*local, *shipped, *master, _shipped("wmo"), *other_master)

    def __getitem__(self, descriptor: int) -> Element | tuple[int, ...]:
        entry = self._entries.get(descriptor)
        if isinstance(entry, Fault):
            raise InputError(f"descriptor {spell(descriptor)} of {self.origin} is garbled in {entry.place}")
        if entry is None:
            letter, origin = "b" if descriptor < 1_00_000 else "d", self.origin
            is_local = descriptor % 1000 >= 192 or descriptor // 1000 % 100 >= 48
            local = f"localtab{letter}_{origin.centre}_{origin.local_version}"
            raise InputError(
                f"descriptor {spell(descriptor)} is unknown for {origin}; put the producer's "
                f"{local if is_local else f'bufrtab{letter}_{origin.master_version}'}.csv in the folder bufr.tables"
            )
        return entry


def _operators_tables(folder: Path, origin: Origin) -> tuple[list[Table], list[Table], list[Table]]:
    """Return the local tables, the master tables of the message's version, and those of the newest other one."""
    # OPERA's software folds the sub-centre into the number, and leaves it out of the oldest names.
    centres = {origin.centre, origin.subcentre * 256 + origin.centre}
    local: list[tuple[int, Path]] = []
    masters: dict[int, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if not (name := _FILE_NAME.fullmatch(path.name)):
            continue
        centre, version = int(name[2] or 255), int(name[3])
        if name[1].lower() == "bufr":
            masters.setdefault(version, []).append(path)
        elif centre in centres and version == origin.local_version:
            local.append((-centre, path))
    exact = masters.pop(origin.master_version, [])
    newest = masters[max(masters)] if masters and not exact else []
    return _load([path for _, path in sorted(local)]), _load(exact), _load(newest)


def _load(paths: list[Path]) -> list[Table]:
    return [_cached(path, path.stat().st_mtime_ns, path.stat().st_size) for path in paths]


@functools.lru_cache(maxsize=32)
def _cached(path: Path, changed_ns: int, size: int) -> Table:
    """The time and size are part of the key, so that a corrected table counts without a restart."""
    if not (table := read_table(path)):
        raise InputError(f"the table {path} has no row in OPERA's layout, which starts with F;X;Y")
    return table


@functools.cache
def _shipped(name: str) -> Table:
    return read_table(_SHIPPED / f"{name}.csv")


@functools.cache
def _index() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads((_SHIPPED / "index.toml").read_text())
