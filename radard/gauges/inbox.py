"""The gauges' inbox as the slots see it. The daemon reads its files as they arrive, and not when a slot needs them."""

import math
import threading
import time
from typing import NamedTuple

from radard.formats.gauges.series import Gauge
from radard.gauges.files import GaugeFiles, cut
from radard.gauges.mean_field_bias import STUCK_HOURS
from radard.pipeline.side_input import SideInput
from radard.settings.config import Config

_HOUR_S = 3600
_LOOK_S = 10


def hours_needed(config: Config) -> int:
    """Return how many past hours an adjustment looks at."""
    return max(math.ceil(max(config.products.srt.hours)), config.gauges.min_hours) + STUCK_HOURS - 1


class Records(NamedTuple):
    since_s: float
    gauges: list[Gauge]
    files_rejected: int


class GaugeInbox:
    def __init__(self, config: Config, *, is_daemon: bool) -> None:
        assert config.gauges.inbox
        self._files = GaugeFiles([config.gauges.inbox], config, is_watched=True, is_daemon=is_daemon)
        self._span_s, self._is_daemon = (hours_needed(config) + 1) * _HOUR_S, is_daemon
        self._input = SideInput("gauge files", self._read, is_daemon=is_daemon)
        self._records, self._version = Records(math.inf, [], 0), -1
        self._wanted_s, self._wanted_until = math.inf, 0.0
        self._closed = threading.Event()
        if is_daemon:
            threading.Thread(target=self._keep_looking, name="gauges", daemon=True).start()

    @property
    def trouble(self) -> str | None:
        return self._input.trouble

    def records(self, slot_s: float) -> Records:
        """Return what the gauges have caught in the hours that the slot's adjustment looks at."""
        since_s = slot_s - self._span_s
        # Old and new slots alternate in a backlog, and the old files must not be dropped and read again each time.
        if not self._is_daemon or since_s < self._wanted_s or time.monotonic() > self._wanted_until:
            self._wanted_s, self._wanted_until = since_s, time.monotonic() + _HOUR_S
        found = self._input.latest(is_outdated=since_s < self._records.since_s) or self._records
        gauges = [cut(gauge, since_s) for gauge in found.gauges if gauge.readings[-1, 1] >= since_s]
        return Records(since_s, gauges, found.files_rejected)

    def close(self) -> None:
        self._closed.set()

    def _keep_looking(self) -> None:
        while not self._closed.is_set():
            self._input.look_ahead()
            self._closed.wait(_LOOK_S)

    def _read(self) -> Records:
        since_s = min(self._wanted_s, time.time() - self._span_s - _HOUR_S) if self._is_daemon else self._wanted_s
        self._files.refresh(since_s)
        is_current = self._is_daemon and self._version == self._files.version and since_s >= self._records.since_s
        if not is_current:
            gauges = [gauge for gauge in self._files.joined(since_s) if len(gauge.readings)]
            self._records, self._version = Records(since_s, gauges, len(self._files.rejected)), self._files.version
        return self._records
