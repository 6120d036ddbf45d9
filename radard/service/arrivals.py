"""Which files are ready to be read, and in what order. A state machine that is handed the time in seconds."""

import contextlib
import heapq
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path

from radard.model.inputs import Stamp, stamp_of

_RECENT_S = 1800
_TIME_IN_NAME = re.compile(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T_-]?(\d\d)[:-]?(\d\d)")


class Arrivals:
    def __init__(
        self, known: dict[str, Stamp], settle_s: float, room: int, stat: Callable[[str], Stamp | None] = stamp_of
    ) -> None:
        self.known = known
        """How each file was when it was last dealt with."""
        self._settle_s, self._room, self._stat = settle_s, room, stat
        self._newest = 0.0
        self._waiting: dict[str, tuple[Stamp, float]] = {}
        self._next_due = float("inf")
        self._ready: dict[str, Stamp] = {}
        self._order: list[tuple[float, str]] = []
        self._reading: dict[str, Stamp] = {}
        self._finished_meanwhile: set[str] = set()
        self._failed_once: dict[str, Stamp] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._ready) + len(self._reading)

    @property
    def being_read(self) -> int:
        return len(self._reading)

    @property
    def is_busy(self) -> bool:
        return bool(self._ready or self._reading)

    def notice(self, path: str, now: float, *, is_finished: bool, stamp: Stamp | None = None) -> bool:
        """Take note of a file that may be new, and return whether this is the first that is heard of it.

        A finished file (closed, renamed into place, or long unchanged) is read at once. Any other has to settle.
        """
        if path in self._reading:
            if is_finished:
                self._finished_meanwhile.add(path)
            return False
        stamp, waiting = stamp or self._stat(path), self._waiting.get(path)
        if stamp is None or stamp in (self.known.get(path), self._ready.get(path)):
            return False
        is_news = waiting is None and path not in self._ready
        if is_news and not self._has_room_for(path, stamp):
            return False
        if is_finished and self._failed_once.get(path) != stamp:
            self._make_ready(path, stamp)
        elif waiting is None or waiting[0] != stamp:
            self._wait(path, stamp, now + self._settle_s)
        return is_news

    def notice_members(self, paths: Iterable[str], stamp: Stamp) -> set[str]:
        """Queue a bundle's new members, and return them. No rescan would find them, so there is always room."""
        new = {path for path in paths if self.known.get(path) != stamp}
        for path in new - self._reading.keys():
            self._make_ready(path, stamp)
        return new

    def take(self, now: float) -> tuple[str, Stamp] | None:
        """Return the next file to read: the newest, so that live data overtake a backlog."""
        if now >= self._next_due:
            self._release(now)
        while self._order:
            _, path = heapq.heappop(self._order)
            if stamp := self._ready.pop(path, None):
                self._reading[path] = stamp
                return path, stamp
        return None

    def was_steady(self, path: str, now: float) -> bool:
        """End the reading of a file. If it changed meanwhile, what was read is void and it is queued again."""
        stamp, is_finished = self._reading.pop(path), path in self._finished_meanwhile
        self._finished_meanwhile.discard(path)
        if self._stat(path) in (stamp, None):
            return True
        self.notice(path, now, is_finished=is_finished)
        return False

    def has_failed_before(self, path: str, stamp: Stamp) -> bool:
        return self._failed_once.get(path) == stamp

    def try_again(self, path: str, stamp: Stamp, when: float) -> None:
        self._failed_once[path] = stamp
        self._wait(path, stamp, when)

    def settle(self, path: str, stamp: Stamp) -> None:
        """The file has been dealt with, and is left alone until it changes."""
        self.known[path] = stamp
        self._failed_once.pop(path, None)

    def read_again(self, path: str) -> None:
        if stamp := self._stat(path):
            self.known.pop(path, None)
            if path not in self._reading:
                self._make_ready(path, stamp)

    def _has_room_for(self, path: str, stamp: Stamp) -> bool:
        """A full queue still takes the newest scans, up to twice its length, so that a backlog cannot shut them out."""
        self._newest = max(self._newest, min(time := likely_time(path, stamp), stamp.changed_ns / 1e9))
        return len(self) < self._room * (2 if time >= self._newest - _RECENT_S else 1)

    def _release(self, now: float) -> None:
        for path in [path for path, (_, due) in self._waiting.items() if due <= now]:
            before, _ = self._waiting.pop(path)
            if (stamp := self._stat(path)) == before:
                self._make_ready(path, before)
            elif stamp:
                self._wait(path, stamp, now + self._settle_s)
            else:
                self._failed_once.pop(path, None)
        self._next_due = min((due for _, due in self._waiting.values()), default=float("inf"))

    def _wait(self, path: str, stamp: Stamp, due: float) -> None:
        self._ready.pop(path, None)
        self._waiting[path] = stamp, due
        self._next_due = min(self._next_due, due)

    def _make_ready(self, path: str, stamp: Stamp) -> None:
        self._waiting.pop(path, None)
        self._ready[path] = stamp
        heapq.heappush(self._order, (-likely_time(path, stamp), path))


def likely_time(path: str, stamp: Stamp) -> float:
    """Guess a scan's time without reading it: from its name, else from the file's own time."""
    if match := _TIME_IN_NAME.search(Path(path).name):
        year, month, day, hour, minute = map(int, match.groups())
        with contextlib.suppress(ValueError):
            return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    return stamp.modified_ns / 1e9
