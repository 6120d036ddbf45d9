"""Refuse a file of catchments, land polygons or overlays that is too large, before the work of reading it."""

import zipfile
from pathlib import Path
from typing import Literal

from radard.formats.limits import IN_FORCE
from radard.model import InputError


class TooLargeError(InputError):
    """The message names the limit, and no path."""


def check_size(path: Path, limit: Literal["vector_mb", "mask_mb"] = "vector_mb") -> None:
    """A shapefile counts with its table, a folder with all in it, and a zip file also by its content."""
    most_mb = getattr(IN_FORCE.get(), limit)
    try:
        if path.is_dir():
            parts = list(path.iterdir())
        elif path.is_file():
            parts = [path, *map(path.with_suffix, (".dbf", ".DBF") if path.suffix.lower() == ".shp" else ())]
        else:
            # Opening a pipe would wait for ever.
            path.stat()
            raise InputError("it is no ordinary file")
        size, verb = sum(part.stat().st_size for part in parts if part.is_file()), "has"
        if size <= most_mb << 20 and path.is_file() and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size, verb = sum(entry.file_size for entry in archive.infolist()), "unpacks to"
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"it is a damaged zip file: {error}") from None
    if size > most_mb << 20:
        raise TooLargeError(f"it {verb} {size / (1 << 20):,.1f} MB, past the limit of {most_mb:,} MB (limits.{limit})")


def most_features() -> int:
    return IN_FORCE.get().vector_features


def check_features(count: int) -> None:
    if count > (most := most_features()):
        raise TooLargeError(f"it has more than {most:,} features (limits.vector_features); keep those you need")


def check_vertices(count: int) -> None:
    if count > (most := IN_FORCE.get().vector_vertices):
        raise TooLargeError(f"it has more than {most:,} vertices (limits.vector_vertices); simplify its outlines")
