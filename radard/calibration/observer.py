"""Run the calibration monitors on each slot, and say what correction their earlier days call for."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from radard.calibration.clutter_monitor import ClutterMonitor
from radard.calibration.correction import correction_db
from radard.calibration.measured import is_measurable
from radard.calibration.overlap import observe_overlap
from radard.calibration.store import FILE, MIGRATIONS, CalibrationStore
from radard.calibration.sun import observe_sun
from radard.pipeline.observer import FinishedSlot
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.state.database import connect


class CalibrationObserver:
    """Safe to use from several threads. The database is opened only when something needs it."""

    def __init__(self, config: Config, *, is_daemon: bool = False) -> None:
        self._config, self._is_daemon = config, is_daemon
        self._clutter = ClutterMonitor(config.state.directory, config.calibration)
        self._lock = threading.Lock()
        self._database: sqlite3.Connection | None = None

    def observe(self, slot: FinishedSlot) -> None:
        monitors = self._config.calibration.running(is_daemon=self._is_daemon)
        time, works = slot.job.time, list(filter(is_measurable, slot.works))
        if not monitors or not works:
            return
        with self._open_store() as store:
            if store.is_closed(time.date()):
                return
            for work in works if "clutter" in monitors else ():
                with slot.report.guarding(work.settings.id, "clutter monitor"):
                    self._clutter.observe(store, time, work, is_live=slot.job.is_live)
            for work in works if "sun" in monitors else ():
                with slot.report.guarding(work.settings.id, "sun monitor"):
                    observe_sun(store, time, work)
            if "overlap" in monitors:
                with slot.report.guarding(COMPOSITE, "overlap monitor"):
                    observe_overlap(store, time, works, self._config)
            store.prune(time.date())

    def close(self) -> None:
        with self._lock:
            if self._database:
                self._database.close()
            self._database = None

    def automatic_offset_db(self, site: str, slot: datetime) -> float:
        """Return the bounded correction that the monitors' earlier days call for, if the operator turned it on."""
        return correction_db(self._config, site, slot, self._open_store, save=True)

    @contextmanager
    def _open_store(self) -> Iterator[CalibrationStore]:
        with self._lock:
            self._database = self._database or connect(self._config.state.directory / FILE, MIGRATIONS)
            with self._database:
                yield CalibrationStore(self._database)
