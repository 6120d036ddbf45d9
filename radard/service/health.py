"""Whether the service is making progress, as `/healthz` and systemd's watchdog are told."""

import time

_LOOP_STALLED_S = 60
_SLOT_STALLED_S = 600


class Health:
    def __init__(self) -> None:
        self.not_ready_because: str | None = "compiling kernels"
        self._last_turn: float | None = None
        self._slot_started: float | None = None

    def loop_turned(self) -> None:
        self._last_turn = time.monotonic()

    def slot_started(self) -> None:
        self._slot_started = time.monotonic()

    def slot_ended(self) -> None:
        self._slot_started = None

    def why_stalled(self) -> str | None:
        now, turn, slot = time.monotonic(), self._last_turn, self._slot_started
        if turn is not None and now - turn > _LOOP_STALLED_S:
            return f"the main loop has stood still for {now - turn:.0f} s"
        if slot is not None and now - slot > _SLOT_STALLED_S:
            return f"one slot has been in the making for {now - slot:.0f} s"
        return None

    def why_not_ready(self) -> str | None:
        return self.not_ready_because or self.why_stalled()
