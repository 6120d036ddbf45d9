"""The result of a command that measures."""

from pathlib import Path
from typing import Any, NamedTuple


class Report(NamedTuple):
    content: dict[str, Any]
    """What `--json` prints."""
    rejected: dict[Path, str]
    """Why each input was left out."""
