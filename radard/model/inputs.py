"""An input file as the ledger knows it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple, Self

FileOutcome = Literal["accepted", "duplicate", "unused", "rejected"]


class Stamp(NamedTuple):
    """Changes whenever a file's content or permissions do."""

    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> Self:
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def stamp_of(path: str | Path) -> Stamp | None:
    """Return None for a file that is not there, or cannot be got at. A bundle's member has the bundle's stamp."""
    try:
        return Stamp.of(Path(path).stat())
    except NotADirectoryError:
        return stamp_of(bundle) if (bundle := bundle_of(Path(path))) else None
    except OSError:
        return None


def bundle_of(path: Path) -> Path | None:
    """Return the file that a path leads through, as `day.tar/scan.h5` does."""
    return next((parent for parent in path.parents if os.path.isfile(parent)), None)  # noqa: PTH113


def stamp_or_zeros(path: Path) -> Stamp:
    return stamp_of(path) or Stamp(0, 0, 0)


@dataclass(frozen=True)
class Input:
    """A file that has a part in a slot."""

    site: str
    time: datetime
    """The scan's time with the site's offsets applied: it decides the slot."""
    path: Path
    digest: str
    scans: str
    """Tells the file's sweeps from the other sweeps of its slot. A corrected copy of a file has the same."""
    quantities: frozenset[str]
    is_whole: bool

    @property
    def key(self) -> tuple[str, str, str]:
        """The same for a repeated file. The digest alone would not do, since some formats keep the time in the name."""
        return self.site, self.digest, self.scans


def by_site(inputs: Iterable[Input]) -> dict[str, list[Input]]:
    sent: dict[str, list[Input]] = {}
    for item in inputs:
        sent.setdefault(item.site, []).append(item)
    return sent
