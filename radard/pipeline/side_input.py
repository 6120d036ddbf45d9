"""Keep a side input up to date without holding a slot up: gauges, soundings, catchments or terrain."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

import structlog

from radard.model.waiting import has_ended, in_background

log = structlog.get_logger()

T = TypeVar("T")

_WAIT_S = 1
_FIRST_WAIT_S = 10
_OVERDUE_S = 60


class SideInput(Generic[T]):
    """Safe to use from any thread. `refresh` reads what has changed and returns the whole; no two calls overlap.

    In the daemon it runs beside the slots, which take the last result if it is slow. A wait counts from the start of
    the refresh, so one that is stuck costs one wait in all. An archive's slots always wait.
    """

    def __init__(
        self, name: str, refresh: Callable[[], T], *, is_daemon: bool, first_wait_s: float = _FIRST_WAIT_S
    ) -> None:
        self._name, self._refresh, self._is_daemon, self._first_wait_s = name, refresh, is_daemon, first_wait_s
        self._lock = threading.Lock()
        self._running: Future[None] | None = None
        self._began, self._is_reported = 0.0, False
        self._latest: T | None = None

    def look_ahead(self) -> None:
        """Begin a refresh, so that the next slot finds it done."""
        if self._is_daemon:
            self._begin()

    def latest(self, *, is_outdated: bool = False) -> T | None:
        """Return None while there is no result yet. If the last `is_outdated`, wait as long as for the first."""
        if not self._is_daemon:
            with self._lock:
                return self._refresh()
        wait_s = self._first_wait_s if is_outdated or self._latest is None else _WAIT_S
        # A refresh that is already under way may have missed the newest change.
        earlier = self._running
        if earlier is None or has_ended(earlier, self._began + wait_s):
            refresh = self._begin()
            if has_ended(refresh, self._began + wait_s):
                refresh.result()
        if (trouble := self.trouble) and not self._is_reported:
            self._is_reported = True
            log.error("side input held up", reason=trouble)
        return self._latest

    @property
    def trouble(self) -> str | None:
        """Why the slots go without the input, or have long had an old one."""
        if self._running is None or self._running.done():
            return None
        if self._latest is None:
            return f"reading the {self._name} has not ended yet"
        is_overdue = time.monotonic() - self._began > _OVERDUE_S
        return f"reading the {self._name} takes over {_OVERDUE_S} s; what was last read serves" if is_overdue else None

    def _begin(self) -> Future[None]:
        with self._lock:
            if self._running is None or self._running.done():
                self._began, self._is_reported = time.monotonic(), False
                self._running = in_background(self._renew)
            return self._running

    def _renew(self) -> None:
        self._latest = self._refresh()
