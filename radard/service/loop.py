"""The daemon's working parts, and the loop that alone touches the ledger."""

import contextlib
import functools
import hashlib
import queue
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import structlog

from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.identity import Directory
from radard.ingest.intake import Intake
from radard.ingest.spool import Spool
from radard.model.waiting import prompt_stamp_of
from radard.observers import for_publishing
from radard.pipeline.batch_state import take_over_from_batch
from radard.pipeline.publisher import Publisher
from radard.pipeline.slots import Slots
from radard.service.arrivals import Arrivals
from radard.service.health import Health
from radard.service.housekeeping import housekeeping
from radard.service.inboxes import FileSeen, Inboxes
from radard.service.metrics import Metrics
from radard.service.production import Made, Production
from radard.service.reception import Examined, Reception
from radard.service.systemd import notify
from radard.settings.config import Config
from radard.state.ledger import Ledger
from radard.state.site_clocks import SiteClocks

log = structlog.get_logger()

_TURN_S = 0.2
_EVENTS_A_TURN = 2000


class Loop:
    """Everything it starts ends with `stack`. All that matters is in the ledger, so a new Loop carries on from it."""

    def __init__(
        self, config: Config, ledger: Ledger, metrics: Metrics, health: Health, stack: contextlib.ExitStack
    ) -> None:
        # In Python 3.11 a SimpleQueue waits for ever if a signal handler returns after the timeout.
        self._events: queue.Queue[FileSeen | Examined | Made] = queue.Queue()
        self._health = health
        take_over_from_batch(config, ledger)
        reading = config.model_dump_json(include={"sites", "ingest", "limits", "quality", "output"}) + version("radard")
        ledger.reconsider_if_changed(hashlib.sha256(reading.encode()).hexdigest())
        ledger.commit()
        self._readers = stack.enter_context(ThreadPoolExecutor(thread_name_prefix="read"))
        self._decoders = stack.enter_context(DecoderPool(config.ingest, config.limits, is_daemon=True))
        directory, spool = Directory(config.sites, ledger.radars()), Spool(config.state.directory)
        intake = Intake(config, self._decoders, directory)
        slots = Slots.of(config, ledger)
        clocks = SiteClocks(config, ledger)
        slots.early_sites = clocks.early_sites
        fetch = functools.partial(intake.fetch, spool=spool.folder)
        observers = for_publishing(config, is_daemon=True)
        publisher = stack.enter_context(Publisher(config, config.written_grid(), fetch, observers, is_daemon=True))
        self._slot_thread = stack.enter_context(ThreadPoolExecutor(1, "slot"))
        settle_s = config.ingest.settle.total_seconds()
        self._arrivals = arrivals = Arrivals(ledger.stamps(), settle_s, config.limits.queue_files, prompt_stamp_of)
        self._reception = Reception(config, arrivals, intake, directory, ledger, slots, clocks, spool, metrics)
        self._production = Production(config.slot, publisher, intake, ledger, slots, spool, metrics, health)
        stack.enter_context(housekeeping(config, arrivals.known))
        self.inboxes = stack.enter_context(Inboxes(config, arrivals.known, self._events.put, metrics))
        self._settled_at = time.monotonic() + settle_s + 1

    def turn(self) -> None:
        were_scanned = self.inboxes.are_scanned
        has_caught_up = self._handle_events()
        self._reception.start_reading(self._readers, self._decoders.count, self._events.put)
        # Files that came just before the start are part of the backlog, though they have yet to settle.
        is_settling = len(self._arrivals) > 0 and time.monotonic() < self._settled_at
        is_reading = self._arrivals.is_busy or is_settling or not (were_scanned and has_caught_up)
        self._production.start_due(self._slot_thread, self._events.put, is_reading=is_reading)
        if self._health.not_ready_because and not is_reading:
            self._health.not_ready_because = None
            notify(STATUS="Waiting for scans")
            log.info("ready")

    def finish_slot_in_hand(self) -> None:
        """Open slots and unread files are left to the next start."""
        while self._production.is_busy:
            if isinstance(event := self._events.get(), Made):
                self._production.finish(event)

    def _handle_events(self) -> bool:
        """Wait briefly for an event, and handle those that have come. Return whether none is left."""
        for count in range(_EVENTS_A_TURN):
            try:
                event = self._events.get(block=not count, timeout=_TURN_S)
            except queue.Empty:
                return True
            if isinstance(event, FileSeen):
                self._reception.notice(event)
            elif isinstance(event, Made):
                self._production.finish(event)
            elif item := self._reception.admit(event):
                self._production.welcome(item, event.started)
        return False
