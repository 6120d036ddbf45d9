"""Tar and zip bundles. Each member is a file in its own right, known by a path such as `day.tar/site/scan.h5`.

So a bundle may hold any radars and times. Members are unpacked in memory, and nothing is ever written by their names.
"""

import io
import lzma
import re
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from radard.formats.limits import IN_FORCE
from radard.formats.wrapping import unwrap
from radard.model import InputError

Members = dict[str, bytes | InputError]
"""By name, the content of each member, or why it cannot be had."""

_ZIP = (b"PK\3\4", b"PK\5\6")
_NAMED = re.compile(r".*\.(zip|tgz|tbz2?|txz|tar(\.(gz|bz2|xz))?)", re.IGNORECASE | re.DOTALL)
_DATAMET_MARKS = {"navigation.txt", "archiviation.txt"}
_OFFICE_MARKS = {"[Content_Types].xml", "mimetype"}
_MAX_DEPTH = 3
_MAX_FOLDERS = 4
_MAX_NAME = 200
_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, OSError, ValueError, OverflowError, IndexError, RecursionError),
)


class PastLimitError(InputError):
    """Ends the reading of the outermost bundle."""


def is_named_like_bundle(path: Path) -> bool:
    return _NAMED.fullmatch(path.name) is not None


def is_archive(content: bytes) -> bool:
    return content.startswith(_ZIP) or _is_tar(content)


def unpack(content: bytes) -> Members | None:
    """Return the members, with those of bundles within; or None if the content is no bundle, but one scan."""
    if not _is_bundle(content):
        return None
    unpacking = _Unpacking(IN_FORCE.get().inflated_mb << 20, IN_FORCE.get().bundle_files)
    unpacking.add_bundle(content, "", 1)
    if not unpacking.members:
        raise InputError("it is a bundle with no files in it")
    if unpacking.members.keys() & _OFFICE_MARKS:
        raise InputError("it is an office document, and no radar file")
    return unpacking.members


def _is_tar(content: bytes) -> bool:
    """Old tar files have no mark but the checksum of their first header."""
    try:
        tarfile.TarInfo.frombuf(content[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except _DAMAGE:
        return content[257:262] == b"ustar"
    return True


def _is_bundle(content: bytes) -> bool:
    """A DataMet scan is a tar too, but its members mean nothing apart."""
    if content.startswith(_ZIP):
        return True
    if not _is_tar(content):
        return False
    try:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
            for _, entry in zip(range(IN_FORCE.get().bundle_files), tar, strict=False):
                if entry.name.rpartition("/")[2] in _DATAMET_MARKS:
                    return False
    except _DAMAGE:
        return True
    return True


@dataclass
class _Unpacking:
    """The limits hold for a bundle and all that are within it together."""

    bytes_left: int
    entries_left: int
    members: Members = field(default_factory=dict)

    def add_bundle(self, content: bytes, folder: str, depth: int) -> None:
        if depth > _MAX_DEPTH:
            raise PastLimitError(f"it holds bundles within bundles, past the limit of {_MAX_DEPTH} levels")
        kind, entries = ("zip", self._zip_entries) if content.startswith(_ZIP) else ("tar", self._tar_entries)
        before = len(self.members)
        try:
            for name, member in entries(content):
                self._add(folder + _safe_name(name), member, depth)
        except NotImplementedError as error:
            raise InputError(f"the zip file uses a feature that radard does not read ({error})") from error
        except _DAMAGE as error:
            damage = InputError(f"the {kind} file is cut short or damaged ({error})")
            if len(self.members) == before:
                raise damage from error
            self._add(f"{folder}(the rest)", damage, depth)

    def _add(self, name: str, member: bytes | InputError, depth: int) -> None:
        if isinstance(member, bytes):
            try:
                inner = unwrap(member) if _NAMED.fullmatch(name) else member
                self._take(0 if inner is member else len(inner), entries=0)
                if _is_bundle(inner):
                    self.add_bundle(inner, f"{name}/", depth + 1)
                    return
            except PastLimitError:
                raise
            except InputError as error:
                member = error
        while name in self.members:
            name = f"{len(self.members)}/{name}"
        self.members[name] = member

    def _take(self, size: int, entries: int = 1) -> None:
        self.bytes_left, self.entries_left = self.bytes_left - max(size, 0), self.entries_left - entries
        limits = IN_FORCE.get()
        if self.bytes_left < 0:
            raise PastLimitError(f"it inflates to more than the limit of {limits.inflated_mb} MB (limits.inflated_mb)")
        if self.entries_left < 0:
            raise PastLimitError(f"it holds more than the limit of {limits.bundle_files:,} files (limits.bundle_files)")

    def _tar_entries(self, content: bytes) -> Iterator[tuple[str, bytes | InputError]]:
        """Links and devices are passed over."""
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:", errors="replace") as tar:
            for entry in tar:
                self._take(entry.size if entry.isfile() else 0)
                if entry.isfile() and (file := tar.extractfile(entry)):
                    yield entry.name, file.read()
            # tarfile takes a broken header for the end.
            if content[tar.offset : tar.offset + tarfile.BLOCKSIZE].strip(b"\0"):
                raise tarfile.ReadError(f"no valid header at byte {tar.offset}")

    def _zip_entries(self, content: bytes) -> Iterator[tuple[str, bytes | InputError]]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for entry in archive.infolist():
                self._take(entry.file_size)
                if not (entry.filename.endswith(("/", "\\")) or stat.S_ISLNK(entry.external_attr >> 16)):
                    yield entry.filename, _zip_member(archive, entry)


def _zip_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes | InputError:
    if entry.flag_bits & 1:
        return InputError("it is encrypted")
    try:
        with archive.open(entry) as file:
            return file.read(entry.file_size + 1)
    except NotImplementedError as error:
        return InputError(f"it is packed in a way that radard does not read ({error})")
    except _DAMAGE as error:
        return InputError(f"it is cut short or damaged within its zip file ({error})")


def _safe_name(name: str) -> str:
    """Return a short path that stays below the bundle's own. It is ASCII, so that any file system can spell it."""
    parts = [part for part in re.split(r"[/\\]", name) if part.strip(".")][-1 - _MAX_FOLDERS :]
    return "/".join(re.sub("[^ -~]", "_", part)[-_MAX_NAME:] for part in parts) or "(no name)"
