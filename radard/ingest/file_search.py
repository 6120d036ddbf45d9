"""Find the files in a folder and below it."""

import fnmatch
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from radard.model.inputs import Stamp


class Finder:
    """Passes over unfinished files, and over radard's own folders if they lie in an inbox."""

    def __init__(self, ignore: Sequence[str], own_folders: Sequence[Path]) -> None:
        self._ignored = re.compile("|".join(map(fnmatch.translate, ignore)) or "(?!)", re.IGNORECASE).match
        self._own_folders = {str(folder) for folder in own_folders}

    def passes_over(self, path: Path, inbox: Path) -> bool:
        below = [path, *path.parents][: len(path.parts) - len(inbox.parts)]
        return any(self._ignored(part.name) or str(part) in self._own_folders for part in below)

    def files_in(self, folder: Path, on_error: Callable[[Path, OSError], None]) -> Iterator[tuple[str, Stamp]]:
        """Follow links, but enter no folder twice. Paths are text here, since an inbox can hold very many."""
        pending, entered = [str(folder)], set()
        while pending:
            current = pending.pop()
            try:
                status = Path(current).stat()
                if (status.st_dev, status.st_ino) in entered:
                    continue
                entered.add((status.st_dev, status.st_ino))
                with os.scandir(current) as listing:
                    for entry in (entry for entry in listing if not self._ignored(entry.name)):
                        try:
                            if entry.is_dir() and entry.path not in self._own_folders:
                                pending.append(entry.path)
                            elif entry.is_file():
                                yield entry.path, Stamp.of(entry.stat())
                        except FileNotFoundError:
                            continue
                        except OSError as error:
                            on_error(Path(entry.path), error)
            except OSError as error:
                on_error(Path(current), error)
