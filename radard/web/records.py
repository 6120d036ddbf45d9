"""What the viewer reads from the ledger, which it never writes to."""

import sqlite3
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from radard.model.times import slot_of, spell_time
from radard.state.database import LEDGER, reading

Arrivals = dict[tuple[str, datetime], tuple[int, float | None]]

_MOST_REJECTED = 100


def known_place(state: Path, site: str) -> dict[str, float]:
    """Return where a site's files last put it, however long ago that was."""
    try:
        rows = _rows(state, "SELECT latitude, longitude FROM radars WHERE site = ?", site)
    except sqlite3.Error:
        return {}  # The map must not fail for want of one marker.
    return dict(zip(("latitude", "longitude"), rows[0], strict=True)) if rows else {}


def arrivals(state: Path, first: datetime, last: datetime, cadence: timedelta) -> Arrivals:
    """Return, by site and slot, the number of files and the seconds from the slot's start until the last was seen."""
    query = "SELECT inputs.site, time, seen FROM inputs LEFT JOIN files USING (path) WHERE time >= ? AND time < ?"
    found: Arrivals = {}
    for site, time, seen in _rows(state, f"{query} ORDER BY seen", first.timestamp(), (last + cadence).timestamp()):
        slot = slot_of(datetime.fromtimestamp(time, UTC), cadence)
        count, _ = found.get((site, slot), (0, None))
        found[site, slot] = count + 1, seen and round(seen - slot.timestamp(), 1)
    return found


def rejected_files(state: Path) -> list[dict[str, Any]]:
    """Return the newest first. The folders that they lie in are nobody's business on the web."""
    query = "SELECT path, site, reason, seen FROM files WHERE outcome = 'rejected' ORDER BY seen DESC LIMIT ?"
    return [
        {
            "file": path.rpartition(b"/")[2].decode(errors="replace"),
            "site": site,
            "reason": reason,
            "seen": spell_time(datetime.fromtimestamp(seen, UTC)),
        }
        for path, site, reason, seen in _rows(state, query, _MOST_REJECTED)
    ]


def _rows(state: Path, query: str, *values: Any) -> list[Any]:
    with reading(state / LEDGER) as ledger:
        return ledger.execute(query, values).fetchall() if ledger else []
