"""`radard.process`."""

import os
from collections.abc import Iterable
from pathlib import Path

import structlog

from radard.model import SettingsError
from radard.observers import for_publishing
from radard.pipeline import batch
from radard.settings.loading import load

AnyPath = str | os.PathLike[str]


def process(
    paths: AnyPath | Iterable[AnyPath],
    output: AnyPath,
    settings: AnyPath | None = None,
    *,
    state: AnyPath | None = None,
    workers: int = 1,
) -> batch.Result:
    """Do what `radard process` does. Wrong settings or paths raise a RadardError; a bad file is in the result.

    With several `workers`, the calling process is forked.
    """
    if workers < 1:
        raise SettingsError("workers: there must be at least 1")
    log_as_a_library()
    config = load(Path(settings) if settings else None)
    folder = Path(state) if state else None
    return batch.process(as_paths(paths), Path(output), config, for_publishing, state=folder, workers=workers)


def as_paths(paths: AnyPath | Iterable[AnyPath]) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def log_as_a_library() -> None:
    """Leave it to the caller's `logging` where lines go."""
    if not structlog.is_configured():
        structlog.configure([structlog.processors.LogfmtRenderer()], logger_factory=structlog.stdlib.LoggerFactory())
