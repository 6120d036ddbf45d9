"""Read the monitors' daily results, also while the daemon writes them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from radard.pipeline.calibration.book import FILE, Book, Day
from radard.pipeline.state.database import reading
from radard.settings.calibration import Method

_KEYS = ("site", "method", "day", "value_db", "uncertainty_db", "samples")


def daily_series(state: Path) -> list[dict[str, Any]]:
    """Return the offset of each site, method and UTC day, in that order. Days with too little data are left out."""
    with reading(state / FILE) as database:
        rows = database.execute(f"SELECT {', '.join(_KEYS)} FROM days ORDER BY site, method, day") if database else ()
        return [dict(zip(_KEYS, row, strict=True)) for row in rows]


def newest_days(state: Path, sites: Sequence[str]) -> dict[tuple[str, str], Day]:
    """Return the latest result by site and method."""
    with reading(state / FILE) as database:
        if database is None:
            return {}
        book, keys = Book(database), [(site, method) for site in sites for method in get_args(Method)]
        return {key: day for key in keys if (day := book.newest(*key))}
