"""Watch the inboxes. Events only speed things up: the rescan alone would find every file."""

import contextlib
import heapq
import itertools
import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import structlog
from apscheduler.events import EVENT_JOB_MAX_INSTANCES, EVENT_JOB_MISSED
from apscheduler.schedulers.background import BackgroundScheduler
from watchdog.events import (
    FileClosedEvent,
    FileCreatedEvent,
    FileModifiedEvent,
    FileMovedEvent,
    FileSystemEvent,
    FileSystemEventHandler,
)
from watchdog.observers.api import ObservedWatch
from watchdog.observers.inotify import InotifyObserver

from radard.formats.readers import is_companion
from radard.ingest.file_search import Finder
from radard.model.inputs import Stamp
from radard.service.arrivals import likely_time
from radard.service.metrics import Metrics
from radard.settings.config import Config

log = structlog.get_logger()

_EVENTS: list[type[FileSystemEvent]] = [FileClosedEvent, FileCreatedEvent, FileModifiedEvent, FileMovedEvent]
_LONG_UNCHANGED_S = 300
"""A file as old as this need not settle. The margin is for a file server whose clock is off."""


@dataclass(frozen=True)
class FileSeen:
    path: str
    is_finished: bool
    was_unannounced: bool = False
    """A rescan found it in an inbox that should have sent an event."""


class Inboxes:
    def __init__(
        self, config: Config, known: Mapping[str, Stamp], tell: Callable[[FileSeen], None], metrics: Metrics
    ) -> None:
        finder = Finder(config.ingest.ignore, [config.output.directory, config.state.directory])
        # Full events tell a file renamed into the inbox, which is finished, from one just created there.
        self._observer = InotifyObserver(generate_full_events=True)
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._scheduler.add_listener(lambda _: metrics.missed_rescans.inc(), EVENT_JOB_MISSED | EVENT_JOB_MAX_INSTANCES)
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        polled = {site.inbox for site in config.sites if site.watch == "poll"}
        self._inboxes = []
        for folder in dict.fromkeys(site.inbox for site in config.sites if site.inbox):
            observer = None if folder in polled else self._observer
            inbox = _Inbox(folder, finder, known, tell, observer, config.limits.queue_files)
            for site in (site for site in config.sites if site.inbox == folder):
                metrics.inbox_ok.labels(site.id).set_function(inbox.is_sound)
            self._inboxes.append(inbox)
            interval = config.ingest.poll if folder in polled else config.ingest.rescan
            # By default APScheduler drops a run that starts a second late.
            policy = {"misfire_grace_time": None, "coalesce": True, "next_run_time": datetime.now(UTC)}
            self._scheduler.add_job(inbox.rescan, "interval", seconds=interval.total_seconds(), **policy)

    @property
    def are_scanned(self) -> bool:
        return all(inbox.is_scanned for inbox in self._inboxes)

    def __enter__(self) -> Self:
        self._observer.start()
        self._scheduler.start()
        return self

    def __exit__(self, *_: object) -> None:
        for inbox in self._inboxes:
            inbox.stopping.set()
        self._scheduler.shutdown(wait=False)
        self._observer.stop()


class _Inbox(FileSystemEventHandler):
    def __init__(
        self,
        folder: Path,
        finder: Finder,
        known: Mapping[str, Stamp],
        tell: Callable[[FileSeen], None],
        observer: InotifyObserver | None,
        most_files: int,
    ) -> None:
        self._folder, self._finder, self._known, self._tell, self._observer = folder, finder, known, tell, observer
        self._most_files = most_files
        self._watch: ObservedWatch | None = None
        self._watched = 0, 0
        self._troubles: dict[Path, str] = {}
        self.is_scanned = False
        self.stopping = threading.Event()

    def on_any_event(self, event: FileSystemEvent) -> None:
        name = str(event.dest_path if isinstance(event, FileMovedEvent) else event.src_path)
        if name and not event.is_directory and not self._passes_over(Path(name)):
            self._tell(FileSeen(name, is_finished=isinstance(event, FileClosedEvent | FileMovedEvent)))

    def rescan(self) -> None:
        """Attach the watch first and then look, so that no file can fall between the two."""
        troubles: dict[Path, str] = {}
        was_watched = self._keep_watching(troubles)
        files = self._finder.files_in(self._folder, lambda path, error: troubles.update({path: str(error.strerror)}))
        going_on = itertools.takewhile(lambda _: not self.stopping.is_set(), files)
        unknown = (each for each in going_on if self._known.get(each[0]) != each[1] and not is_companion(Path(each[0])))
        for name, stamp in heapq.nlargest(self._most_files, unknown, key=lambda each: likely_time(*each)):
            age_s = time.time() - stamp.changed_ns / 1e9
            self._tell(FileSeen(name, age_s > _LONG_UNCHANGED_S, was_unannounced=was_watched))
        for path in troubles.keys() - self._troubles.keys():
            log.error("inbox in trouble", path=str(path), reason=troubles[path])
        for path in self._troubles.keys() - troubles.keys():
            log.info("inbox recovered", path=str(path))
        self._troubles, self.is_scanned = troubles, True

    def is_sound(self) -> float:
        return self._folder not in self._troubles

    def _passes_over(self, path: Path) -> bool:
        return self._finder.passes_over(path, self._folder) or is_companion(path)

    def _keep_watching(self, troubles: dict[Path, str]) -> bool:
        """Watch the folder anew if it was removed or replaced. Return whether the watch has held."""
        if self._observer is None:
            return False
        try:
            status = self._folder.stat()
            is_alive = any(each.watch == self._watch and each.is_alive() for each in list(self._observer.emitters))
            if is_alive and self._watched == (status.st_dev, status.st_ino):
                return True
            if self._watch:
                with contextlib.suppress(KeyError):
                    self._observer.unschedule(self._watch)
            self._watch = self._observer.schedule(self, str(self._folder), recursive=True, event_filter=_EVENTS)
            self._watched = status.st_dev, status.st_ino
        except OSError as error:
            troubles[self._folder] = f"it cannot be watched, and is only rescanned: {error.strerror}"
        return False
