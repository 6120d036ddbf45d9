"""Read the archives of towns and coastlines that are installed with radard. The scripts in `tools/` make them."""

import functools
import importlib.resources
import lzma
import zipfile


@functools.cache
def names_in(archive: str) -> frozenset[str]:
    return frozenset(_opened(archive).namelist())


def read_part(archive: str, name: str) -> bytes:
    try:
        return _opened(archive).read(name)
    except (zipfile.BadZipFile, lzma.LZMAError, EOFError) as error:
        raise _damaged(archive, error) from error


@functools.cache
def _opened(archive: str) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(_path(archive))
    except zipfile.BadZipFile as error:
        raise _damaged(archive, error) from error


def _path(archive: str) -> str:
    return str(importlib.resources.files("radard.formats") / "data" / archive)


def _damaged(archive: str, error: Exception) -> OSError:
    return OSError(f"{_path(archive)} is damaged, so install radard again: {error}")
