"""Waits with a limit. A call into a dead mount never returns, so it is made on a thread that can be left behind."""

import contextlib
import errno
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from radard.model.inputs import Stamp, stamp_of

T = TypeVar("T")

_PROMPT_S = 1.0


class NoAnswerError(TimeoutError):
    def __init__(self, path: Path) -> None:
        super().__init__(errno.ETIMEDOUT, "the file system does not answer", str(path))


class _Overdue(NamedTuple):
    call: Future[Any]
    began: float
    mounts: bytes


_overdue: dict[Path, _Overdue] = {}
"""Like the threads that are stuck in them, these calls belong to the process, and outlast a reload."""


def in_background(task: Callable[[], T]) -> Future[T]:
    """Run the task on a thread that, unlike an executor's, does not keep the process from ending."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="background", daemon=True).start()
    return future


def promptly(path: Path, call: Callable[[], T], limit_s: float = _PROMPT_S) -> T:
    """Return the result of a call that touches `path`, or raise a NoAnswerError.

    While an earlier call for the path is stuck, no other is made and the limit counts from that one. A dead mount
    thus costs one wait and one thread.
    """
    if earlier := _overdue.get(path):
        # A call into a mount that has been replaced may never return, though the path is sound again.
        if earlier.mounts == mount_table() and not has_ended(earlier.call, earlier.began + limit_s):
            raise NoAnswerError(path)
        _overdue.pop(path, None)
    future, began = in_background(call), time.monotonic()
    # If it is this process that stood still, the call gets a moment more.
    if not (has_ended(future, began + limit_s) or has_ended(future, time.monotonic() + limit_s / 10)):
        _overdue[path] = _Overdue(future, began, mount_table())
        _log_silence(path)
        raise NoAnswerError(path)
    return future.result()


def _log_silence(path: Path) -> None:
    # The decoders import this module, and have no other use for structlog.
    import structlog

    structlog.get_logger("radard").warning("path does not answer", path=str(path))


def has_ended(future: Future[Any], deadline: float) -> bool:
    """Wait for it until the deadline, which is on the monotonic clock."""
    return bool(wait([future], max(deadline - time.monotonic(), 0)).done)


def answers(path: Path, limit_s: float = _PROMPT_S) -> bool:
    """Say whether a file or folder can be opened in time, or refuses in time. A cache can answer for `stat` alone."""

    def touch() -> None:
        with contextlib.suppress(OSError):
            if path.is_dir():
                os.scandir(path).close()
            elif path.is_file():
                path.open("rb").close()

    try:
        promptly(path, touch, limit_s)
    except NoAnswerError:
        return False
    return True


def prompt_stamp_of(path: str | Path) -> Stamp | None:
    """As `stamp_of`, and None too if the file's folder does not answer."""
    try:
        return promptly(Path(path).parent, lambda: stamp_of(path))
    except NoAnswerError:
        return None


def is_gone(path: str | Path) -> bool:
    """A file in a folder that does not answer may still be there."""
    try:
        return promptly(Path(path).parent, lambda: stamp_of(path)) is None
    except NoAnswerError:
        return False


def mount_table() -> bytes:
    with contextlib.suppress(OSError):
        return Path("/proc/self/mountinfo").read_bytes()
    return b""
