"""The daemon's life: start, reload, recovery from a failing or deleted state or a jumping clock, and stop."""

import contextlib
import functools
import gc
import json
import sqlite3
import threading
import time
from importlib.metadata import version

import structlog

from radard.gauges import observer as gauges
from radard.model import SettingsError
from radard.model.times import spell_time, utc_now
from radard.model.waiting import has_ended, in_background
from radard.offline.check import what_the_daemon_lacks
from radard.pipeline.warmup import warm_up
from radard.service import alerting, calibration_metrics
from radard.service.health import Health, heartbeat
from radard.service.loop import Loop
from radard.service.metrics import Metrics
from radard.service.reloading import Reloading
from radard.service.systemd import notify
from radard.settings.config import Config
from radard.settings.plugins import PLUGINS
from radard.state.database import LEDGER, MIGRATIONS, connect
from radard.state.guard import StateGuard
from radard.state.ledger import Ledger
from radard.web.app import make_app
from radard.web.server import serving
from radard.web.viewer import viewer_routes

log = structlog.get_logger()

_RECOVERY_S = 2
_CLOCK_JUMP_S = 30
_LOOK_S = 0.2


def run(config: Config, stopping: threading.Event, reloading: Reloading | None = None) -> None:
    """Serve until told to stop. New settings that are wrong, or that fail to start, leave the old ones in force."""
    last_good, were_refused, health = None, False, Health()
    if problems := what_the_daemon_lacks(config, {}):
        raise SettingsError("\n".join(problems))
    with heartbeat(health, stopping):
        while not stopping.is_set():
            try:
                with contextlib.ExitStack() as stack:
                    service = _Service(config, stopping, reloading, health, stack)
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
        self,
        config: Config,
        stopping: threading.Event,
        reloading: Reloading | None,
        health: Health,
        stack: contextlib.ExitStack,
    ) -> None:
        self._config, self._stopping, self._reloading = config, stopping, reloading
        self._health, self.metrics = health, Metrics(config)
        health.loop_pauses("starting")
        health.trouble = health.cannot_publish = health.blocked_inboxes = None
        self._guard = stack.enter_context(StateGuard(config.state.directory))
        with contextlib.suppress(sqlite3.Error), self._database() as database:
            if problems := what_the_daemon_lacks(config, Ledger(database).radars()):
                raise SettingsError("\n".join(problems))
            self.metrics.restore(Ledger(database))
        if address := config.http.address:
            stack.enter_context(serving(make_app(self.metrics.registry, health, viewer_routes(config)), address))
        log.info("starting", network=config.network.name, version=version("radard"), listen=config.http.listen)
        for plugin in PLUGINS:
            (log.info if plugin.offer else log.error)("plug-in", state=plugin.state)
        for extension in (alerting, calibration_metrics):
            stack.enter_context(extension.serving(config, self.metrics.registry))

    def serve(self) -> Config:
        """Work until told to stop, or until good new settings are loaded. Return the settings to go on with."""
        self._compile()
        while not self._stopping.is_set():
            try:
                self._look_after_state()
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
                # The new settings may name a better folder.
                if config := self._reload():
                    return config
        return self._config

    def _compile(self) -> None:
        """It can take a minute, which a request to stop does not wait for."""
        notify(STATUS="Compiling kernels")
        self._health.loop_pauses("compiling kernels")
        for task in (warm_up, gauges.warm_up):
            compiling = in_background(functools.partial(task, self._config))
            while not has_ended(compiling, time.monotonic() + _LOOK_S):
                if self._stopping.is_set():
                    notify(STOPPING=1)
                    return
                with contextlib.suppress(OSError, sqlite3.Error):
                    self._look_after_state()
            compiling.result()
        # The libraries' objects last for ever, and each full collection of them would hold a slot up.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        notify(READY=1, STATUS="Reading the backlog")

    def _work(self, ledger: Ledger, stack: contextlib.ExitStack) -> Config | None:
        """Return new settings, if there are any; otherwise it is time to stop or to begin afresh."""
        self._health.loop_pauses("reading the backlog")
        loop, clock_lead = Loop(self._config, ledger, self.metrics, self._health, stack), _clock_lead_s()
        reloaded, noted = None, None
        while not (self._stopping.is_set() or reloaded or self._look_after_state()):
            loop.turn()
            if noted != (blocked := loop.inboxes.blocked()):
                self._note_blocked(noted := blocked, ledger)
            self._health.trouble = None
            self._health.loop_turned()
            reloaded = self._reload()
            if abs(jump_s := _clock_lead_s() - clock_lead) > _CLOCK_JUMP_S:
                # Rescans were scheduled, and files called future, by the old clock.
                log.warning("clock jumped", seconds=round(jump_s))
                ledger.reconsider()
                ledger.commit()
                break
            clock_lead += jump_s
        if self._stopping.is_set():
            notify(STOPPING=1)
        self._health.loop_pauses("stopping" if self._stopping.is_set() else "finishing the slot in hand")
        loop.finish_slot_in_hand()
        return reloaded

    def _note_blocked(self, inboxes: list[str], ledger: Ledger) -> None:
        """`status` reads it in the ledger."""
        self._health.blocked_inboxes = f"no answer from the inbox {', '.join(inboxes)}" if inboxes else None
        ledger.note_fact("blocked_inboxes", json.dumps(inboxes))
        ledger.commit()

    def _look_after_state(self) -> bool:
        """Return whether a part of it had been deleted, so that the open ledger is of no more use."""
        if not (restored := self._guard.look()):
            return False
        log.error(
            "state deleted",
            path=str(self._config.state.directory),
            restored=restored,
            note="if the whole folder went, the rain totals and all that was learned begin anew",
        )
        with self._database() as database:
            (ledger := Ledger(database)).note_fact("state_deleted", spell_time(utc_now()))
            ledger.commit()
            self.metrics.restore(ledger)
        return True

    def _reload(self) -> Config | None:
        try:
            config = self._reloading.poll(self._config) if self._reloading else None
        except SettingsError as error:
            log.error("settings not reloaded", reason=str(error))
            self.metrics.settings_refused.set(1)
            return None
        if config:
            log.info("settings reloaded")
            notify(RELOADING=1, MONOTONIC_USEC=time.monotonic_ns() // 1000)
        return config

    def _database(self) -> contextlib.closing[sqlite3.Connection]:
        return contextlib.closing(connect(self._config.state.directory / LEDGER, MIGRATIONS))


def _clock_lead_s() -> float:
    return time.time() - time.monotonic()
