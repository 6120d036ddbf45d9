"""The daemon: put its parts together, and turn the loop that alone touches the ledger."""

import contextlib
import functools
import hashlib
import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import structlog

from radard.model import SettingsError
from radard.pipeline.checking import what_the_daemon_lacks
from radard.pipeline.database import open_database
from radard.pipeline.decoders import Decoders
from radard.pipeline.identity import Directory
from radard.pipeline.intake import Intake
from radard.pipeline.ledger import Ledger
from radard.pipeline.maker import Maker
from radard.pipeline.slots import Slots
from radard.pipeline.spool import Spool
from radard.pipeline.warmup import warm_up
from radard.service import alerting, calibration_metrics
from radard.service.arrivals import Arrivals
from radard.service.health import Health
from radard.service.inboxes import Inboxes, Sighted
from radard.service.metrics import Metrics
from radard.service.production import Made, Production
from radard.service.reception import Examined, Reception
from radard.service.systemd import notify
from radard.settings.config import Config
from radard.web.app import make_app
from radard.web.server import serving
from radard.web.viewer import viewer_routes

log = structlog.get_logger()

_TURN_S = 0.2
_HEARTBEAT_S = 1
_EVENTS_A_TURN = 2000


def run(config: Config, stopping: threading.Event) -> None:
    """Serve until `stopping` is set; then finish the slot in hand, and leave open slots to the next start."""
    if problems := what_the_daemon_lacks(config, {}):
        raise SettingsError("\n".join(problems))
    with contextlib.ExitStack() as stack:
        ledger = Ledger(stack.enter_context(open_database(config.state.directory)))
        if problems := what_the_daemon_lacks(config, ledger.radars()):
            raise SettingsError("\n".join(problems))
        _Daemon(config, ledger, stack).serve(stopping)
    log.info("stopped")


class _Daemon:
    def __init__(self, config: Config, ledger: Ledger, stack: contextlib.ExitStack) -> None:
        self._events: queue.SimpleQueue[Sighted | Examined | Made] = queue.SimpleQueue()
        self._health, metrics = Health(), _restored_metrics(config, ledger)
        if address := config.http.address:
            stack.enter_context(serving(make_app(metrics.registry, self._health, viewer_routes(config)), address))
        log.info("starting", network=config.network.name, version=version("radard"), listen=config.http.listen)
        for extension in (alerting, calibration_metrics):
            stack.enter_context(extension.serving(config, metrics.registry))
        self._readers = stack.enter_context(ThreadPoolExecutor(thread_name_prefix="read"))
        self._decoders = stack.enter_context(Decoders(config.ingest))
        notify(STATUS="Compiling kernels")
        log.info("compiling kernels", note="up to a minute on the first run; cached afterwards")
        warm_up(config)

        reading_settings = config.model_dump_json(include={"sites", "ingest", "quality", "output"}) + version("radard")
        ledger.reconsider_if_changed(hashlib.sha256(reading_settings.encode()).hexdigest())
        ledger.commit()
        directory, spool = Directory(config.sites, ledger.radars()), Spool(config.state.directory)
        intake = Intake(config, self._decoders, directory)
        slots = Slots(ledger, config.slot, config.wait, {site.id: site.files_per_slot for site in config.sites})
        fetch = functools.partial(intake.fetch, spool=spool.folder)
        maker = stack.enter_context(Maker(config, config.written_grid(), fetch, is_durable=True))
        self._press = stack.enter_context(ThreadPoolExecutor(1, "slot"))
        self._arrivals = Arrivals(ledger.stamps(), config.ingest.settle.total_seconds())
        self._reception = Reception(config.ingest, self._arrivals, intake, directory, ledger, slots, spool, metrics)
        self._production = Production(config.slot, maker, intake, ledger, slots, spool, metrics, self._health)
        inboxes = Inboxes(config, self._arrivals.known, self._events.put, metrics.missed_rescans.inc)
        self._inboxes = stack.enter_context(inboxes)

    def serve(self, stopping: threading.Event) -> None:
        self._health.not_ready_because = "reading the backlog"
        notify(READY=1, STATUS="Reading the backlog")
        heartbeat_at = 0.0
        while not stopping.is_set():
            self._turn()
            if time.monotonic() >= heartbeat_at and not self._health.why_stalled():
                heartbeat_at = time.monotonic() + _HEARTBEAT_S
                notify(WATCHDOG=1)
        notify(STOPPING=1)
        self._health.not_ready_because = "stopping"
        while self._production.is_busy:
            if isinstance(event := self._events.get(), Made):
                self._production.finish(event)

    def _turn(self) -> None:
        self._health.loop_turned()
        were_scanned = self._inboxes.are_scanned
        has_caught_up = self._handle_events()
        self._reception.start_reading(self._readers, self._decoders.count, self._events.put)
        is_reading = self._arrivals.is_busy or not (were_scanned and has_caught_up)
        self._production.start_due(self._press, self._events.put, is_reading=is_reading)
        if self._health.not_ready_because and not is_reading:
            self._health.not_ready_because = None
            notify(STATUS="Waiting for scans")
            log.info("ready")

    def _handle_events(self) -> bool:
        """Wait briefly for an event, and handle those that have come. Return whether none is left."""
        for count in range(_EVENTS_A_TURN):
            try:
                event = self._events.get(block=not count, timeout=_TURN_S)
            except queue.Empty:
                return True
            if isinstance(event, Sighted):
                self._reception.notice(event)
            elif isinstance(event, Made):
                self._production.finish(event)
            elif item := self._reception.admit(event):
                self._production.welcome(item, event.started)
        return False


def _restored_metrics(config: Config, ledger: Ledger) -> Metrics:
    """A restart must not make a silent site look new."""
    metrics = Metrics([site.id for site in config.sites])
    for site in config.sites:
        if last := ledger.last_scan(site.id):
            metrics.scanned(site.id, last.timestamp())
    if last := ledger.last_published():
        metrics.published(last.timestamp())
    return metrics
