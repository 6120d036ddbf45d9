"""Watch the inboxes. Events only speed things up: the rescan alone would find every file.

Only an inbox's own threads touch it, and nothing waits for them, so one on a dead mount holds up no other.
"""

import functools
import heapq
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from watchdog.events import (
    FileClosedEvent,
    FileCreatedEvent,
    FileModifiedEvent,
    FileMovedEvent,
    FileSystemEvent,
    FileSystemEventHandler,
)
from watchdog.observers.inotify import InotifyObserver

from radard.formats.readers import is_companion
from radard.ingest.file_search import Finder
from radard.model.inputs import Stamp
from radard.model.waiting import in_background, mount_table
from radard.service.arrivals import likely_time
from radard.service.metrics import Metrics
from radard.settings.config import Config

log = structlog.get_logger()

_EVENTS: list[type[FileSystemEvent]] = [FileClosedEvent, FileCreatedEvent, FileModifiedEvent, FileMovedEvent]
_LONG_UNCHANGED_S = 300
"""A file as old as this need not settle. The margin is for a file server whose clock is off."""
_LOOK_S = 0.5


@dataclass(frozen=True)
class FileSeen:
    path: str
    is_finished: bool
    was_unannounced: bool = False
    """A rescan found it in an inbox that should have sent an event."""
    stamp: Stamp | None = None
    """As a search found it. Every search lists the whole backlog, and the loop could not look at it all so often."""


class Inboxes:
    def __init__(
        self, config: Config, known: Mapping[str, Stamp], tell: Callable[[FileSeen], None], metrics: Metrics
    ) -> None:
        folders = dict.fromkeys(site.inbox for site in config.sites if site.inbox)
        self._inboxes = {folder: _Inbox(folder, config, known, tell, metrics) for folder in folders}
        for site in config.sites:
            if site.inbox:
                metrics.inbox_ok.labels(site.id).set_function(self._inboxes[site.inbox].is_sound)
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        # By default APScheduler drops a run that starts a second late.
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        self._scheduler.add_job(self._look_for_blocked, "interval", seconds=_LOOK_S)
        for inbox in self._inboxes.values():
            self._scheduler.add_job(inbox.rescan, "interval", seconds=inbox.interval_s, next_run_time=datetime.now(UTC))

    @property
    def are_scanned(self) -> bool:
        """Whether each has been searched once, but for those that do not answer."""
        return all(inbox.is_scanned for inbox in self._inboxes.values())

    def blocked(self) -> list[str]:
        return [str(folder) for folder, inbox in self._inboxes.items() if inbox.is_blocked]

    def __enter__(self) -> Self:
        self._scheduler.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._scheduler.shutdown(wait=False)
        for inbox in self._inboxes.values():
            inbox.close()

    def _look_for_blocked(self) -> None:
        for inbox in self._inboxes.values():
            inbox.look_at_search()


class _Inbox(FileSystemEventHandler):
    def __init__(
        self,
        folder: Path,
        config: Config,
        known: Mapping[str, Stamp],
        tell: Callable[[FileSeen], None],
        metrics: Metrics,
    ) -> None:
        self._folder, self._known, self._tell, self._metrics = folder, known, tell, metrics
        self._finder = Finder(config.ingest.ignore, [config.output.directory, config.state.directory])
        self._is_polled = any(site.inbox == folder and site.watch == "poll" for site in config.sites)
        self.interval_s = (config.ingest.poll if self._is_polled else config.ingest.rescan).total_seconds()
        self._timeout_s, self._most_files = config.ingest.inbox_timeout.total_seconds(), config.limits.queue_files
        self._watch = _Watch(folder, self)
        self._troubles: dict[Path, str] = {}
        self._lock = threading.RLock()
        self._search: Future[dict[Path, str]] | None = None
        self._last_answer, self._mounts = 0.0, b""
        self.is_scanned = self.is_blocked = self._is_closed = False

    def on_any_event(self, event: FileSystemEvent) -> None:
        name = str(event.dest_path if isinstance(event, FileMovedEvent) else event.src_path)
        if name and not event.is_directory and not self._passes_over(Path(name)):
            self._tell(FileSeen(name, is_finished=isinstance(event, FileClosedEvent | FileMovedEvent)))

    def is_sound(self) -> float:
        return self._folder not in self._troubles

    def rescan(self) -> None:
        """Begin a search, unless the last is still going on."""
        with self._lock:
            if self._search:
                self._metrics.missed_rescans.inc()
            elif not self._is_closed:
                self._last_answer, self._search = (
                    time.monotonic(),
                    in_background(functools.partial(self._find_files, self._watch)),
                )
                self._search.add_done_callback(self._end_search)

    def look_at_search(self) -> None:
        """Report the inbox as down if its search makes no progress."""
        with self._lock:
            if not self._search or time.monotonic() - self._last_answer < self._timeout_s:
                return
            if not self.is_blocked:
                self.is_blocked, self._mounts = True, mount_table()
                self._report({self._folder: f"it has not answered for {self._timeout_s:g} s; check its mount"})
            elif self._mounts != (mounts := mount_table()):
                # A call into a mount that has been replaced may never return, though the folder is sound again.
                self._mounts = mounts
                self._abandon_search()
                self.rescan()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._abandon_search()

    def _abandon_search(self) -> None:
        search, watch = self._search, self._watch
        self._search, self._watch = None, _Watch(self._folder, self)
        if search:
            search.add_done_callback(lambda _: watch.close())
        else:
            watch.close()

    def _end_search(self, search: Future[dict[Path, str]]) -> None:
        with self._lock:
            if search is self._search:
                self._search, self.is_blocked, error = None, False, search.exception()
                self._report({self._folder: f"{type(error).__name__}: {error}"} if error else search.result())

    def _find_files(self, watch: "_Watch") -> dict[Path, str]:
        """Attach the watch first and then look, so that no file can fall between the two. Return the troubles."""
        troubles: dict[Path, str] = {}
        try:
            was_watched = not self._is_polled and watch.renew()
        except OSError as error:
            was_watched = False
            troubles[self._folder] = f"it cannot be watched, and is only rescanned: {error.strerror}"
        unknown = self._unknown_files(lambda path, error: troubles.update({path: str(error.strerror)}))
        for name, stamp in heapq.nlargest(self._most_files, unknown, key=lambda each: likely_time(*each)):
            self._last_answer, age_s = time.monotonic(), time.time() - stamp.changed_ns / 1e9
            self._tell(FileSeen(name, age_s > _LONG_UNCHANGED_S, was_unannounced=was_watched, stamp=stamp))
        return troubles

    def _unknown_files(self, on_error: Callable[[Path, OSError], None]) -> Iterator[tuple[str, Stamp]]:
        for name, stamp in self._finder.files_in(self._folder, on_error):
            self._last_answer = time.monotonic()
            if self._is_closed:
                return
            if self._known.get(name) != stamp and not is_companion(Path(name)):
                yield name, stamp

    def _report(self, troubles: dict[Path, str]) -> None:
        for path in troubles.keys() - self._troubles.keys():
            log.error("inbox in trouble", path=str(path), reason=troubles[path])
        for path in self._troubles.keys() - troubles.keys():
            log.info("inbox recovered", path=str(path))
        self._troubles, self.is_scanned = troubles, True

    def _passes_over(self, path: Path) -> bool:
        return self._finder.passes_over(path, self._folder) or is_companion(path)


class _Watch:
    """A folder's inotify events. Each has its own observer, since an observer is locked while it enters a folder."""

    def __init__(self, folder: Path, handler: FileSystemEventHandler) -> None:
        self._folder, self._handler = folder, handler
        self._observer: InotifyObserver | None = None
        self._watched = 0, 0

    def renew(self) -> bool:
        """Watch the folder anew if it was removed or replaced. Return whether the watch has held."""
        status = self._folder.stat()
        is_alive = self._observer and any(each.is_alive() for each in list(self._observer.emitters))
        if is_alive and self._watched == (status.st_dev, status.st_ino):
            return True
        self.close()
        # Full events tell a file renamed into the inbox, which is finished, from one just created there.
        self._observer = observer = InotifyObserver(generate_full_events=True)
        observer.schedule(self._handler, str(self._folder), recursive=True, event_filter=_EVENTS)
        observer.start()
        self._watched = status.st_dev, status.st_ino
        return False

    def close(self) -> None:
        observer, self._observer = self._observer, None
        if observer:
            observer.stop()
