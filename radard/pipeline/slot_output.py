"""The files of one slot. A revision appears whole, with its manifest last."""

import contextlib
import json
import os
import uuid
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import structlog

from radard.model import Image, Provenance, Volume
from radard.pipeline.output_formats import writers
from radard.render.settings import PictureSettings
from radard.state.product_folder import FORMAT_VERSION, MANIFEST, file_name, read_manifest, slot_folder

log = structlog.get_logger()


class SlotOutput:
    """Files are written under hidden names, by any thread, and take their own names in `publish`."""

    def __init__(
        self,
        directory: Path,
        time: datetime,
        *,
        is_durable: bool,
        pictures: PictureSettings | None = None,
        is_rehearsal: bool = False,
    ) -> None:
        self._writers = writers(pictures or PictureSettings())
        self._directory, self._time, self._is_durable = directory, time, is_durable
        self._is_rehearsal = is_rehearsal
        self.folder = slot_folder(directory, time)
        self.previous = read_manifest(self.folder)
        self.entries: list[dict[str, Any]] = []

    def add_image(self, scope: str, file_format: str, image: Image, provenance: Provenance) -> None:
        write = self._writers[file_format].write_image
        entry: dict[str, Any] = {
            "name": image.kind.name,
            "scope": scope,
            "format": file_format,
            "unit": image.kind.unit,
        }
        self._add(entry | dict(image.details), lambda path: write(path, image, provenance))

    def add_volume(self, file_format: str, volume: Volume, provenance: Provenance) -> None:
        write = self._writers[file_format].write_volume
        assert write is not None
        entry = {"name": "volume", "scope": volume.site.id, "format": file_format, "unit": "dBZ"}
        self._add(entry, lambda path: write(path, volume, provenance))

    def add_table(self, scope: str, name: str, file_format: str, content: bytes, **details: Any) -> None:
        """Add a file that is no map. Its format is also its ending."""
        entry = {"name": name, "scope": scope, "format": file_format}
        self._add(entry | details, lambda path: path.write_bytes(content))

    def is_as_published(self, manifest: dict[str, Any]) -> bool:
        """Say whether this revision would differ from the last in nothing but its number."""
        if not self.previous:
            return False
        if json.loads(self._manifest_text(manifest | {"revision": self.previous.get("revision")})) != self.previous:
            return False
        try:
            # A file that is newer than the manifest is of a revision that a crash cut short.
            published_ns = (self.folder / MANIFEST).stat().st_mtime_ns
            return all(
                (self.folder / name).stat().st_mtime_ns <= published_ns
                and (self.folder / name).read_bytes() == self._hidden(name).read_bytes()
                for name in (entry["path"] for entry in self.entries)
            )
        except FileNotFoundError:
            return False

    def publish(self, manifest: dict[str, Any]) -> None:
        self._stage(MANIFEST, lambda path: path.write_text(self._manifest_text(manifest)))
        names = sorted(entry["path"] for entry in self.entries)
        for name in [*names, MANIFEST]:
            self._hidden(name).replace(self.folder / name)
        self._flush(self.folder)
        for outdated in {Path(entry["path"]).name for entry in self.previous.get("products", [])}.difference(names):
            (self.folder / outdated).unlink(missing_ok=True)
        self.discard()
        self.advance_latest()

    def discard(self) -> None:
        """Remove unpublished files, also those that a crash left, and the folder if that empties it."""
        with contextlib.suppress(OSError):
            for path in self.folder.glob(".*.part"):
                path.unlink()
            self.folder.rmdir()

    def advance_latest(self) -> None:
        link, target = self._directory / "latest", self.folder.relative_to(self._directory)
        try:
            if not (link.is_symlink() and link.exists() and link.readlink() >= target):
                fresh = self._directory / f".latest.{uuid.uuid4().hex[:8]}"
                fresh.symlink_to(target)
                fresh.replace(link)
        except OSError as error:
            log.warning("latest link not moved", path=str(link), reason=error.strerror)

    def _manifest_text(self, manifest: dict[str, Any]) -> str:
        entries = sorted(self.entries, key=lambda entry: entry["path"])
        return json.dumps({"format_version": FORMAT_VERSION, **manifest, "products": entries}, indent=2) + "\n"

    def _add(self, entry: dict[str, Any], write: Callable[[Path], object]) -> None:
        if self._is_rehearsal:
            return
        writer = self._writers.get(entry["format"])
        suffix = writer.suffix if writer else f".{entry['format']}"
        name = file_name(entry["scope"], entry["name"], self._time, suffix)
        self._stage(name, write)
        self.entries.append(entry | {"path": name})

    def _stage(self, name: str, write: Callable[[Path], object]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        write(self._hidden(name))
        self._flush(self._hidden(name))

    def _hidden(self, name: str) -> Path:
        return self.folder / f".{name}.part"

    def _flush(self, path: Path) -> None:
        """Without this, a power cut could leave a manifest that lists empty files."""
        if self._is_durable:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
