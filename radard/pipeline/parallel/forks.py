"""A forked process that works for `process`, and the line to it.

The threads of one process spend much of their time waiting for the interpreter, and processes do not. A fork inherits
the loaded kernels and the geometry, which a fresh process would take seconds to get.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, NoReturn, Self

import structlog

from radard.allocator import hand_back_all
from radard.model import RadardError

log = structlog.get_logger()


def can_fork() -> bool:
    """A fork copies no other thread, so what one of them has locked would stay locked."""
    return threading.active_count() == 1


class Ending(NamedTuple):
    """A fork's last message."""

    result: Any = None
    failure: Exception | None = None


class _LogLine(NamedTuple):
    level: str
    fields: Mapping[str, Any]


class Parent:
    """As its fork sees it. Any thread may send."""

    def __init__(self, line: Connection) -> None:
        self._line, self._lock = line, threading.Lock()

    def send(self, message: object) -> None:
        with self._lock:
            self._line.send(message)

    def receive(self) -> Any:
        return self._line.recv()


class Fork:
    """Runs `work` in a new process, whose log lines become this one's. Leaving its block ends it."""

    def __init__(self, work: Callable[[Parent], object]) -> None:
        # What both share is copied as soon as either writes to it.
        hand_back_all()
        context = multiprocessing.get_context("fork")
        self.line, theirs = context.Pipe()
        with theirs:
            self._process = context.Process(target=_run, args=(work, theirs), name="worker")
            self._process.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.join()

    def send(self, message: object) -> None:
        """A fork that has died is found out by `receive`."""
        with suppress(ConnectionError):
            self.line.send(message)

    def receive(self) -> Any:
        """Return its next message, or None if that was a line for the log."""
        try:
            message = self.line.recv()
        except (EOFError, OSError):
            self._process.join()
            reason = f"a worker ended with status {self._process.exitcode}; if memory is short, give --workers 1"
            return Ending(failure=RadardError(reason))
        if not isinstance(message, _LogLine):
            return message
        getattr(log, message.level)(**message.fields)
        return None


def sendable(error: Exception) -> Exception:
    """Return the error as it can cross to the parent, with its traceback as a note."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"In a worker:\n{''.join(traceback.format_exception(error))}")
    return copy


def _run(work: Callable[[Parent], object], line: Connection) -> None:
    def forward(_logger: object, level: str, fields: Mapping[str, Any]) -> NoReturn:
        parent.send(_LogLine(level, fields))
        raise structlog.DropEvent

    def stop(*_: object) -> NoReturn:
        # The parent listens no more, so a line for the log could wait for ever.
        structlog.configure([drop])
        sys.exit(1)

    def drop(*_: object) -> NoReturn:
        raise structlog.DropEvent

    # A full collection would write to every object that is shared with the parent, and so have it copied.
    gc.freeze()
    parent = Parent(line)
    # Ctrl-C reaches every process of the command, and it is for the parent to end the others.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=_end_with_parent, name="orphan watch", daemon=True).start()
    structlog.configure([structlog.processors.format_exc_info, forward])
    try:
        ending = Ending(work(parent))
    except Exception as error:
        ending = Ending(failure=sendable(error))
    # Nothing is left to tidy up.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent.send(ending)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
