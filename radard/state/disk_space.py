"""How fast the products fill their disk, and whether the retention rules stop them in time."""

import itertools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Self

from radard.settings.config import Config
from radard.state.product_folder import MANIFEST, slot_folders

_SLOTS_MEASURED = 12


def free_bytes(folder: Path) -> int:
    """Return the room on the disk that holds the folder, or will. A disk that is out of inodes has none."""
    status = os.statvfs(next(path for path in (folder, *folder.parents) if path.exists()))
    return 0 if status.f_files and not status.f_favail else status.f_bavail * status.f_frsize


def slot_bytes(directory: Path) -> float:
    """Return the mean size on disk of the newest slots in a product folder; 0 if there is none."""
    whole = (folder for _, folder in slot_folders(directory, newest_first=True) if (folder / MANIFEST).exists())
    sizes = [_bytes_of([folder, *folder.glob("[!.]*")]) for folder in itertools.islice(whole, _SLOTS_MEASURED)]
    return sum(sizes) / max(len(sizes), 1)


def _bytes_of(paths: Iterable[Path]) -> int:
    return sum(max((status := path.stat()).st_blocks * 512, status.st_size) for path in paths)


@dataclass(frozen=True)
class DiskOutlook:
    free_bytes: int
    bytes_a_second: float
    full_in_s: float
    """Infinite if retention makes room in time."""

    @classmethod
    def of(cls, config: Config, bytes_a_slot: float) -> Self:
        directory, rules = config.output.directory, config.retention
        free, rate = free_bytes(directory), bytes_a_slot / config.slot.total_seconds()
        full_in_s = free / rate if rate else math.inf
        # The products stop growing once they span as much time as is kept.
        is_bounded = rules.products and (rules.products - _time_spanned(directory)).total_seconds() < full_in_s
        return cls(free, rate, math.inf if is_bounded or rules.min_free_mb else full_in_s)


def _time_spanned(directory: Path) -> timedelta:
    oldest, newest = (next(slot_folders(directory, newest_first=each), None) for each in (False, True))
    return newest[0] - oldest[0] if oldest and newest else timedelta(0)
