"""Whether the service is making progress, as `/healthz` and systemd's watchdog are told."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from radard.service.systemd import notify

log = structlog.get_logger()

_HEARTBEAT_S = 1
_LOOP_STALLED_S = 60
_SLOT_STALLED_S = 600
_PAUSE_STALLED_S = 600
_STOP_STALLED_S = 80
"""A little less than the unit's TimeoutStopSec."""


class Health:
    def __init__(self) -> None:
        self.not_ready_because: str | None = "starting"
        self.trouble: str | None = None
        """Why nothing can be taken in. The service waits that out, since a restart would not cure it."""
        self.cannot_publish: str | None = None
        self.blocked_inboxes: str | None = None
        """Which inboxes do not answer. The others are served, so the service is still ready."""
        self._progress = time.monotonic(), _PAUSE_STALLED_S, "starting has taken"
        self._slot_started: float | None = None

    def loop_turned(self) -> None:
        self._progress = time.monotonic(), _LOOP_STALLED_S, "the main loop has stood still for"

    def loop_pauses(self, activity: str) -> None:
        """The loop will not turn for a while, and for a good reason."""
        self.not_ready_because = activity
        self._progress = time.monotonic(), _PAUSE_STALLED_S, f"{activity} has taken"

    def slot_started(self) -> None:
        self._slot_started = time.monotonic()

    def slot_ended(self) -> None:
        self._slot_started = None

    def why_stalled(self) -> str | None:
        return self._why_halted() or self.blocked_inboxes

    def why_not_ready(self) -> str | None:
        return self._why_halted() or self.not_ready_because

    def why_stuck(self) -> str | None:
        """Return what a restart might cure."""
        now, slot, (since, limit_s, words) = time.monotonic(), self._slot_started, self._progress
        if now - since > limit_s:
            return f"{words} {now - since:.0f} s"
        if slot is not None and now - slot > _SLOT_STALLED_S:
            return f"one slot has been in the making for {now - slot:.0f} s"
        return None

    def _why_halted(self) -> str | None:
        return self.why_stuck() or self.trouble or self.cannot_publish


@contextmanager
def heartbeat(health: Health, stopping: threading.Event) -> Iterator[None]:
    """Feed systemd's watchdog unless the service is stuck, and end a process that cannot finish stopping."""
    has_left = threading.Event()

    def beat() -> None:
        was_stuck, stopping_s = False, 0.0
        while not has_left.wait(_HEARTBEAT_S):
            if not (reason := health.why_stuck()):
                notify(WATCHDOG=1)
            elif not was_stuck:
                log.error("stuck", reason=reason)
            was_stuck = bool(reason)
            stopping_s += _HEARTBEAT_S * stopping.is_set()
            if stopping_s > _STOP_STALLED_S:
                log.error("stopped by force", reason=f"the work in hand did not end within {_STOP_STALLED_S} s")
                os._exit(1)

    threading.Thread(target=beat, name="heartbeat", daemon=True).start()
    try:
        yield
    finally:
        has_left.set()
