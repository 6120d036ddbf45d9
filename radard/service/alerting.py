"""The daemon's side of the alerts: their metrics, the webhook's thread, and the alarm when no slot comes."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime

import structlog
from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from radard.alerts.measures import UNKNOWN
from radard.alerts.messages import MessageWriter, log_message
from radard.alerts.store import MIGRATIONS, AlertStore, path_of
from radard.formats.limits import in_force
from radard.model import InputError
from radard.model.times import spell_time, utc_now
from radard.model.waiting import has_ended, in_background
from radard.service.webhook import TIME_LIMIT_S, Webhook
from radard.settings.config import Config
from radard.state.database import connect, reading

log = structlog.get_logger()

_POLL_S = 0.5
_IDS_WAIT_S = 3


@contextmanager
def serving(config: Config, registry: CollectorRegistry) -> Iterator[None]:
    if config.alerts.catchments is None:
        yield
        return
    ids: list[str] = []
    metrics, sender = AlertMetrics(config, ids), MessageSender(config)
    has_ended(in_background(lambda: ids.extend(_catchment_ids(config))), time.monotonic() + _IDS_WAIT_S)
    thread = threading.Thread(target=sender.run, name="alerts", daemon=True)
    registry.register(metrics)
    thread.start()
    try:
        yield
    finally:
        sender.stopping.set()
        # A message that is on its way must be finished, or the next start would send it again.
        thread.join(TIME_LIMIT_S + 1)
        registry.unregister(metrics)


class AlertMetrics(Collector):
    """Reads the state at each scrape, so that it is right after a restart and grows stale by itself."""

    def __init__(self, config: Config, catchments: Sequence[str]) -> None:
        self._config, self._catchments = config, catchments

    def collect(self) -> Iterator[GaugeMetricFamily]:
        levels, pending = dict.fromkeys(self._catchments, -1), 0
        with suppress(sqlite3.Error, OSError), reading(path_of(self._config)) as database:
            if database and (states := (store := AlertStore(database)).states()):
                is_stale = store.facts().get("newest", "") < _overdue(self._config, utc_now())
                levels = {name: s.level or -(is_stale or s.colour == UNKNOWN) for name, s in states.items()}
                pending = store.count_pending() if self._config.alerts.webhook else 0
        meaning = "The catchment's alert: -1 unknown, 0 none, 1 yellow, 2 orange, 3 red."
        family = GaugeMetricFamily("radard_alert_level", meaning, labels=["catchment"])
        for name, level in levels.items():
            family.add_metric([name], level)
        yield family
        yield GaugeMetricFamily("radard_webhook_pending", "Messages that the webhook has not taken yet.", pending)


class MessageSender:
    """Sends pending messages and reports overdue slots. It holds no database lock while it waits for an answer."""

    def __init__(self, config: Config) -> None:
        self._config, self._began, self.stopping = config, utc_now(), threading.Event()
        self._webhook = Webhook(config.alerts.webhook.get_secret_value()) if config.alerts.webhook else None

    def run(self) -> None:
        last_error = None
        while not self.stopping.wait(_POLL_S):
            try:
                self.poll(utc_now())
                last_error = None
            except Exception as error:
                if last_error != (last_error := f"{type(error).__name__}: {error}"):
                    log.error("alert messages held up", reason=last_error)

    def poll(self, now: datetime) -> None:
        with reading(path := path_of(self._config)) as database:
            if database is None:
                return
            is_due = self._webhook and self._webhook.is_due(now.timestamp()) and AlertStore(database).first_pending()
            if not (is_due or self._silent_since(AlertStore(database), now)):
                return
        with closing(connect(path, MIGRATIONS)) as database:
            self._report_silence(store := AlertStore(database), now)
            while self._webhook and not self.stopping.is_set() and self._webhook.send_next(store, now.timestamp()):
                now = max(now, utc_now())

    def _silent_since(self, store: AlertStore, now: datetime) -> str | None:
        """Return the last live slot if the next is overdue, also counted from the start, and this is unreported."""
        facts, overdue = store.facts(), _overdue(self._config, now)
        is_silent = max(facts.get("last_live", ""), spell_time(self._began)) < overdue
        return facts.get("last_live") if is_silent and not facts.get("silent") else None

    def _report_silence(self, store: AlertStore, now: datetime) -> None:
        if not self._silent_since(store, now):
            return
        with store.database:
            # A slot may have come this very moment.
            store.database.execute("BEGIN IMMEDIATE")
            if not (slot := self._silent_since(store, now)):
                return
            message = MessageWriter(self._config, slot, now, is_live=True).of_silence(is_over=False)
            store.add([message], now.timestamp(), are_pending=self._webhook is not None)
            store.set_facts(silent=slot)
        log_message(message, is_live=True)


def _overdue(config: Config, now: datetime) -> str:
    """A scan takes up to a slot to measure and another to deliver, and then there is the wait."""
    return spell_time(now - config.overdue_after)


def _catchment_ids(config: Config) -> list[str]:
    """Return the ids for the metrics, which show every catchment as unknown until the first slot."""
    from radard.alerts.rules import CatchmentRules

    try:
        with in_force(config.limits):
            return [each.id for each in CatchmentRules(config.alerts).catchments]
    except InputError:
        # The alerts' observer reports it.
        return []
