"""What the log says of each file. A site's many files with one cause get one line and a count."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import structlog

from radard.model.inputs import FileOutcome

log = structlog.get_logger()

_FEW = 3
"""So many files with one cause are still named one by one."""
_FIRST_COUNT_S = 10
_LATER_COUNTS_S = 3600
_PARTICULARS = re.compile(r"(?<!site )(?<!radar ')\b\d[\d:.,TZ-]*")

Rejection = tuple[Path, str | None, str]
"""The file, its site if that is known, and the reason."""


def log_file(path: Path, outcome: FileOutcome, site: str | None, reason: str | None) -> None:
    (log.warning if outcome == "rejected" else log.debug)(f"file {outcome}", **_details(path, site, reason))


def log_rejections(rejections: Iterable[Rejection]) -> None:
    """For files that are all known by now."""
    alike: dict[object, list[Rejection]] = defaultdict(list)
    for rejection in rejections:
        alike[_cause(rejection)].append(rejection)
    for group in alike.values():
        if is_many := len(group) > _FEW:
            log.warning("file rejected", **_details(*group[0]), files=len(group))
        for rejection in group[is_many:]:
            (log.debug if is_many else log.warning)("file rejected", **_details(*rejection))


@dataclass
class _Series:
    latest: Rejection
    latest_s: float
    named: int = 0
    uncounted: int = 0
    due_s: float | None = None


class RejectionLog:
    """For files that keep coming. It is handed the time in seconds, and forgets a cause after a quiet hour."""

    def __init__(self) -> None:
        self._series: dict[object, _Series] = {}

    def add(self, rejection: Rejection, now_s: float) -> None:
        series = self._series.setdefault(_cause(rejection), _Series(rejection, now_s))
        series.latest, series.latest_s = rejection, now_s
        if series.named < _FEW:
            series.named += 1
            log.warning("file rejected", **_details(*rejection))
        else:
            series.uncounted += 1
            series.due_s = series.due_s or now_s + _FIRST_COUNT_S
            log.debug("file rejected", **_details(*rejection))

    def log_counts(self, now_s: float) -> None:
        for cause, series in list(self._series.items()):
            if series.uncounted and series.due_s and now_s >= series.due_s:
                log.warning("file rejected", **_details(*series.latest), files=series.uncounted)
                series.uncounted, series.due_s = 0, now_s + _LATER_COUNTS_S
            elif not series.uncounted and now_s - series.latest_s > _LATER_COUNTS_S:
                del self._series[cause]


def _cause(rejection: Rejection) -> tuple[str | None, str]:
    """Times and sizes differ from file to file."""
    _, site, reason = rejection
    return site, _PARTICULARS.sub("", reason)


def _details(path: Path, site: str | None, reason: str | None) -> dict[str, str]:
    return {name: value for name, value in {"file": str(path), "site": site, "reason": reason}.items() if value}
