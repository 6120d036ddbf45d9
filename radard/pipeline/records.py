"""The facts that pass between the parts of the pipeline, and that the ledger keeps."""

import os
import time as clock
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple, Self

FileOutcome = Literal["accepted", "duplicate", "unused", "rejected"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Stamp(NamedTuple):
    """Changes whenever a file's content or permissions do."""

    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> Self:
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def stamp_of(path: str | Path) -> Stamp | None:
    """Return None for a file that is not there, or cannot be got at."""
    try:
        return Stamp.of(Path(path).stat())
    except OSError:
        return None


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


@dataclass(frozen=True)
class Order:
    """A slot to be made."""

    time: datetime
    inputs: tuple[Input, ...]
    """In order of arrival."""
    revision: int = 0
    """The one last published."""
    partial_sites: frozenset[str] = frozenset()
    is_live: bool = False
    """True for the daemon's newest data; False for a backlog and in `process`."""


def utc_now() -> datetime:
    return datetime.fromtimestamp(clock.time(), UTC)


def slot_of(time: datetime, cadence: timedelta) -> datetime:
    """Return the start of the slot that holds a time."""
    return time - (time - _EPOCH) % cadence


def spell_time(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
