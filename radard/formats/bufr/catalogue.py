"""Choose the tables for a message: those that radard ships, and an operator's own on top."""

import functools
import re
import tomllib
from collections import ChainMap
from dataclasses import dataclass
from pathlib import Path

from radard.formats.bufr.descriptors import Element, spell
from radard.formats.bufr.table_file import Entry, Fault, read_table
from radard.model import InputError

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
