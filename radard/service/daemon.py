"""The daemon's life: start, reload, recovery from a failing state disk or a jumping clock, and stop."""

import contextlib
import sqlite3
import threading
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import structlog

from radard.model import SettingsError
from radard.offline.check import problems_with, what_the_daemon_lacks
from radard.pipeline.warmup import warm_up
from radard.service import alerting, calibration_metrics
from radard.service.health import Health
from radard.service.loop import Loop
from radard.service.metrics import Metrics
from radard.service.systemd import notify
from radard.settings.config import Config
from radard.settings.loading import load
from radard.settings.plugins import PLUGINS
from radard.state.database import LEDGER, MIGRATIONS, connect, locked
from radard.state.ledger import Ledger
from radard.web.app import make_app
from radard.web.server import serving
from radard.web.viewer import viewer_routes

log = structlog.get_logger()

_RECOVERY_S = 2
_CLOCK_JUMP_S = 30


class Reloading(NamedTuple):
    is_asked: threading.Event
    path: Path


def run(config: Config, stopping: threading.Event, reloading: Reloading | None = None) -> None:
    """Serve until told to stop. New settings that are wrong, or that fail to start, leave the old ones in force."""
    last_good, were_refused = None, False
    if problems := what_the_daemon_lacks(config, {}):
        raise SettingsError("\n".join(problems))
    while not stopping.is_set():
        try:
            with contextlib.ExitStack() as stack:
                service = _Service(config, stopping, reloading, stack)
                service.metrics.settings_refused.set(were_refused)
                last_good, were_refused = config, False
                config = service.serve()
        except SettingsError as error:
            if last_good is None or last_good is config:
                raise
            log.error("settings not reloaded", reason=str(error))
            config, were_refused = last_good, True
    log.info("stopped")


class _Service:
    """What lasts as long as one set of settings: the state's lock, the metrics and HTTP."""

    def __init__(
        self, config: Config, stopping: threading.Event, reloading: Reloading | None, stack: contextlib.ExitStack
    ) -> None:
        self._config, self._stopping, self._reloading = config, stopping, reloading
        self._health, self.metrics = Health(), Metrics(config)
        stack.enter_context(locked(config.state.directory))
        with contextlib.suppress(sqlite3.Error), self._database() as database:
            if problems := what_the_daemon_lacks(config, Ledger(database).radars()):
                raise SettingsError("\n".join(problems))
            self.metrics.restore(Ledger(database))
        if address := config.http.address:
            stack.enter_context(serving(make_app(self.metrics.registry, self._health, viewer_routes(config)), address))
        log.info("starting", network=config.network.name, version=version("radard"), listen=config.http.listen)
        for plugin in PLUGINS:
            (log.info if plugin.offer else log.error)("plug-in", state=plugin.state)
        for extension in (alerting, calibration_metrics):
            stack.enter_context(extension.serving(config, self.metrics.registry))

    def serve(self) -> Config:
        """Work until told to stop, or until good new settings are loaded. Return the settings to go on with."""
        notify(STATUS="Compiling kernels")
        warm_up(self._config)
        notify(READY=1, STATUS="Reading the backlog")
        while not self._stopping.is_set():
            try:
                with contextlib.ExitStack() as stack:
                    if config := self._work(Ledger(stack.enter_context(self._database())), stack):
                        return config
            except (OSError, sqlite3.Error) as error:
                if self._health.trouble != (trouble := f"the state cannot be kept: {error}"):
                    log.error("state in trouble", path=str(self._config.state.directory), reason=str(error))
                    notify(STATUS=f"Halted: {trouble}")
                self._health.trouble = trouble
                self._health.loop_turned()
                self._stopping.wait(_RECOVERY_S)
        return self._config

    def _work(self, ledger: Ledger, stack: contextlib.ExitStack) -> Config | None:
        """Return new settings, if there are any; otherwise it is time to stop or to begin afresh."""
        self._health.not_ready_because = "reading the backlog"
        loop, clock_lead = Loop(self._config, ledger, self.metrics, self._health, stack), _clock_lead_s()
        reloaded = None
        while not (self._stopping.is_set() or reloaded):
            loop.turn()
            self._health.trouble = None
            self._health.loop_turned()
            if self._reloading and self._reloading.is_asked.is_set():
                self._reloading.is_asked.clear()
                reloaded = self._reload(self._reloading.path)
            if abs(jump_s := _clock_lead_s() - clock_lead) > _CLOCK_JUMP_S:
                # Rescans were scheduled, and files called future, by the old clock.
                log.warning("clock jumped", seconds=round(jump_s))
                ledger.reconsider()
                ledger.commit()
                break
            clock_lead += jump_s
        if self._stopping.is_set():
            notify(STOPPING=1)
        loop.finish_slot_in_hand()
        self._health.not_ready_because = "stopping"
        return reloaded

    def _reload(self, path: Path) -> Config | None:
        try:
            config = load(path)
            # An inbox that is missing already is no fault of the new settings.
            if problems := sorted(set(problems_with(config)).difference(problems_with(self._config))):
                raise SettingsError("\n".join(problems))
        except SettingsError as error:
            log.error("settings not reloaded", reason=str(error))
            self.metrics.settings_refused.set(1)
            return None
        log.info("settings reloaded")
        notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000)
        return config

    def _database(self) -> contextlib.closing[sqlite3.Connection]:
        return contextlib.closing(connect(self._config.state.directory / LEDGER, MIGRATIONS))


def _clock_lead_s() -> float:
    return time.time() - time.monotonic()
