"""Find slots and files in the product folder, and nothing outside it."""

import contextlib
import json
import os
import re
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from radard.settings.site import COMPOSITE
from radard.state.product_folder import (
    MANIFEST,
    folder_name,
    read_manifest,
    slot_folder,
    slot_folders,
    time_of,
    without_time,
)

Entry = dict[str, Any]

_READABLE = ("geotiff", "odim")


class NotThereError(Exception):
    """What was asked for has not been published. The message is for whoever asked."""


@dataclass(frozen=True)
class Slot:
    time: datetime
    folder: Path
    manifest: dict[str, Any]

    @property
    def version(self) -> str:
        """Changes whenever the slot's files do."""
        return f"{self.manifest.get('revision')}-{self.manifest.get('fingerprint', '')[:8]}"

    def maps(self) -> dict[tuple[str, str], Entry]:
        """Return, by scope and name, the entry of each product that can be drawn, in its quickest format."""
        entries = (entry for kind in _READABLE[::-1] for entry in self.manifest["products"] if entry["format"] == kind)
        return {(entry["scope"], entry["name"]): entry for entry in entries}

    def entry(self, scope: str, name: str) -> Entry:
        if entry := self.maps().get((scope, name)):
            return entry
        raise NotThereError(f"this slot has no {name} of {scope} as GeoTIFF or ODIM")

    def table(self, name: str) -> Entry | None:
        """Return the entry of a table of the composite that is published as JSON or GeoJSON."""
        named = (each for each in self.manifest["products"] if (each["name"], each["scope"]) == (name, COMPOSITE))
        return next((each for each in named if each["format"].endswith("json")), None)

    def features(self, name: str) -> dict[str, Any]:
        if not (entry := self.table(name)):
            raise NotThereError(f"this slot has no {name}")
        return dict(json.loads(self.path(entry).read_bytes(), parse_constant=lambda _: None))

    def path(self, entry: Entry) -> Path:
        return _file_in(self.folder, entry["path"])


@dataclass(frozen=True)
class ProductArchive:
    directory: Path

    def slot(self, time: datetime) -> Slot:
        folder = self._inside(slot_folder(self.directory, time))
        manifest = read_manifest(folder)
        if not (isinstance(manifest.get("products"), list) and isinstance(manifest.get("sites"), dict)):
            raise NotThereError("no slot has been published for this time")
        return Slot(time, folder, manifest)

    def slots(self, until: datetime | None = None) -> Iterator[Slot]:
        """Yield the published slots, newest first. Only as many folders are listed as are needed."""
        for time, _ in slot_folders(self.directory, newest_first=True, until=until):
            with contextlib.suppress(NotThereError):
                yield self.slot(time)

    def changed_ns(self, time: datetime) -> int:
        try:
            return (slot_folder(self.directory, time) / MANIFEST).stat().st_mtime_ns
        except OSError:
            return 0

    def file(self, folder: str, name: str) -> Path:
        """Return a file of a published slot."""
        if not time_of(folder):
            raise NotThereError("there is no such file")
        slot = self._inside(self.directory / folder)
        _file_in(slot, MANIFEST)
        return _file_in(slot, name)

    def newest(self, name: str) -> str:
        """Return the address, below the folder, of the newest slot's file whose name is this without its time."""
        if slot := next(self.slots(), None):
            for known in (MANIFEST, *(entry["path"] for entry in slot.manifest["products"])):
                if name in (known, without_time(known)):
                    return f"{folder_name(slot.time)}/{known}"
        raise NotThereError("the newest slot has no such file")

    def _inside(self, folder: Path) -> Path:
        """A link among the folders could lead out, or into the state."""
        if Path(os.path.realpath(folder)) != self.directory.resolve() / folder.relative_to(self.directory):
            raise NotThereError("there is no such slot")
        return folder


def _file_in(folder: Path, name: str) -> Path:
    """Hidden files are unfinished, and a link could lead anywhere."""
    with contextlib.suppress(OSError):
        if re.fullmatch(r"[^./\0][^/\0]*", name) and stat.S_ISREG((folder / name).lstat().st_mode):
            return folder / name
    raise NotThereError("there is no such file")
