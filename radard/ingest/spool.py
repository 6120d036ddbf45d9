"""Copies of recent inputs, so that a slot can be finished or revised after the feed has tidied its inbox."""

import contextlib
from collections.abc import Set
from datetime import datetime, timedelta
from pathlib import Path

from radard.model.inputs import Stamp

SLOTS_KEPT = 12
_HAS_STAYED = timedelta(hours=1)
_IN_FLIGHT = timedelta(minutes=2)


class Spool:
    def __init__(self, state: Path) -> None:
        self.folder = state / "spool"
        self.folder.mkdir(parents=True, exist_ok=True)

    def folder_for(self, stamp: Stamp, now: datetime) -> Path | None:
        """Return where to copy a file. One that has long been in its inbox will stay, and an archive is not doubled."""
        return self.folder if now.timestamp() - stamp.changed_ns / 1e9 < _HAS_STAYED.total_seconds() else None

    def keep_only(self, digests: Set[str], now: datetime) -> None:
        """Remove the other copies, except those so new that the ledger may not know of them yet."""
        with contextlib.suppress(OSError):
            for path in self.folder.iterdir():
                if path.name not in digests and path.stat().st_mtime < (now - _IN_FLIGHT).timestamp():
                    path.unlink()
