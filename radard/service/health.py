"""Whether the service is making progress, as `/healthz` and systemd's watchdog are told."""

import time

from radard.service.systemd import notify

_HEARTBEAT_S = 1
_LOOP_STALLED_S = 60
_SLOT_STALLED_S = 600


class Health:
    def __init__(self) -> None:
        self.not_ready_because: str | None = "compiling kernels"
        self.trouble: str | None = None
        """Why nothing can be taken in. The service waits that out, since a restart would not cure it."""
        self.cannot_publish: str | None = None
        self._last_turn: float | None = None
        self._last_heartbeat = 0.0
        self._slot_started: float | None = None

    def loop_turned(self) -> None:
        self._last_turn = now = time.monotonic()
        if now - self._last_heartbeat >= _HEARTBEAT_S and not self._why_stuck():
            self._last_heartbeat = now
            notify(WATCHDOG=1)

    def slot_started(self) -> None:
        self._slot_started = time.monotonic()

    def slot_ended(self) -> None:
        self._slot_started = None

    def why_stalled(self) -> str | None:
        return self._why_stuck() or self.trouble or self.cannot_publish

    def why_not_ready(self) -> str | None:
        return self.why_stalled() or self.not_ready_because

    def _why_stuck(self) -> str | None:
        now, turn, slot = time.monotonic(), self._last_turn, self._slot_started
        if turn is not None and now - turn > _LOOP_STALLED_S:
            return f"the main loop has stood still for {now - turn:.0f} s"
        if slot is not None and now - slot > _SLOT_STALLED_S:
            return f"one slot has been in the making for {now - slot:.0f} s"
        return None
