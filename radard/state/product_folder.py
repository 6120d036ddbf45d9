"""How the product folder is laid out: a folder for each slot, with its manifest and its products."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from radard.model.times import IN_NAMES

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_LEVELS = ("[0-9]{4}", "[0-9]{2}", "[0-9]{2}", "[0-9]{6}")
_FOLDER = "%Y/%m/%d/%H%M%S"


def folder_name(time: datetime) -> str:
    """Return where a slot lies below the product folder. The names sort as the times do."""
    return f"{time:{_FOLDER}}"


def slot_folder(directory: Path, time: datetime) -> Path:
    return directory / folder_name(time)


def time_of(name: str) -> datetime | None:
    """Return the slot that `folder_name` gives this name, if there is one."""
    with contextlib.suppress(ValueError):
        if re.fullmatch("/".join(_LEVELS), name):
            return datetime.strptime(name, _FOLDER).replace(tzinfo=UTC)
    return None


def file_name(scope: str, product: str, time: datetime, suffix: str) -> str:
    return f"{scope}_{product}_{time:{IN_NAMES}}{suffix}"


def without_time(name: str) -> str:
    """Return a product's file name as it is in every slot."""
    return re.sub("_[0-9]{8}T[0-9]{6}Z", "", name)


def slot_folders(
    directory: Path, *, newest_first: bool = False, until: datetime | None = None
) -> Iterator[tuple[datetime, Path]]:
    """Yield each slot's time and folder in order of time, listing no more folders than are asked for."""
    last = folder_name(until or datetime.max.replace(tzinfo=UTC))

    def below(parent: str, depth: int) -> Iterator[tuple[datetime, Path]]:
        try:
            names = sorted((path.name for path in (directory / parent).iterdir()), reverse=newest_first)
        except OSError:
            return
        for name in (parent + name for name in names if re.fullmatch(_LEVELS[depth], name) and parent + name <= last):
            if depth + 1 < len(_LEVELS):
                yield from below(f"{name}/", depth + 1)
            elif (time := time_of(name)) and not (directory / name).is_symlink():
                yield time, directory / name

    return below("", 0)


def drop_from_page_cache(folder: Path) -> None:
    """Have the system free the memory that holds a slot's files. What is not on the disk yet, it only sends there."""
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            # Opening a named pipe would wait for its other end.
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            try:
                os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
            finally:
                os.close(descriptor)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return a slot's manifest, or nothing if it has none that can be read."""
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        is_sound = isinstance(manifest["revision"], int) and all(site["status"] for site in manifest["sites"].values())
        return manifest if is_sound and all(entry["path"] for entry in manifest["products"]) else {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
