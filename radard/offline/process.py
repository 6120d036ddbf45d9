"""`radard.process`."""

import os
from collections.abc import Iterable
from pathlib import Path

import structlog

from radard.observers import for_publishing
from radard.pipeline import batch
from radard.settings.loading import load

AnyPath = str | os.PathLike[str]


def process(paths: AnyPath | Iterable[AnyPath], output: AnyPath, settings: AnyPath | None = None) -> batch.Result:
    """Do what `radard process` does. Wrong settings or paths raise a RadardError; a bad file is in the result."""
    if not structlog.is_configured():
        # A library leaves it to its caller's `logging` where lines go.
        structlog.configure([structlog.processors.LogfmtRenderer()], logger_factory=structlog.stdlib.LoggerFactory())
    named = [paths] if isinstance(paths, str | os.PathLike) else paths
    return batch.process(
        [Path(path) for path in named], Path(output), load(Path(settings) if settings else None), for_publishing
    )
