"""The pool of decoder processes, seen from the service."""

import contextlib
import errno
import os
import pickle
import queue
import select
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Self

from radard.formats.limits import LimitSettings
from radard.ingest.decoder import Decoded, Job
from radard.model import InputError
from radard.model.waiting import NoAnswerError, answers
from radard.settings.service import IngestSettings

_FILES_PER_LIFE = 2000
"""A decoder is replaced after this many files, so that no leak in a library can add up."""
_START_TIMEOUT_S = 120
_LOOK_S, _DYING_S = 1, 2
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # By default glibc hands a file's arrays back to the system, and every page of the next file is faulted in anew.
    "MALLOC_MMAP_THRESHOLD_": str(16 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
_PROGRAM = "from radard.ingest.decoder import serve; serve()"


def core_count() -> int:
    return len(os.sched_getaffinity(0))


class _Decoder:
    """A fresh interpreter, never a fork: forking a process that has threads can deadlock."""

    def __init__(self, settings: IngestSettings, limits: LimitSettings) -> None:
        self._timeout_s = settings.decode_timeout.total_seconds()
        self._line, theirs = socket.socketpair()
        # With the usual buffer, a volume takes a dozen turns between the two processes.
        theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 << 20)
        environment = os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with theirs:
            arguments = map(
                str, (theirs.fileno(), settings.decode_memory_mb, self._timeout_s, limits.model_dump_json())
            )
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-W", "ignore", "-c", _PROGRAM, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
                process_group=0,
            )
        self._stream = self._line.makefile("rwb")
        self.files = 0

    def ask(self, job: Job, inbox_timeout_s: float | None) -> Decoded | Exception:
        if not self.files:
            self._await_greeting()
        self.files += 1
        self._line.settimeout(self._timeout_s)
        try:
            pickle.dump(job, self._stream, protocol=5)
            self._stream.flush()
            if inbox_timeout_s:
                self._await_answer(job.copy or job.path, inbox_timeout_s)
            answer: Decoded | Exception = pickle.load(self._stream)
        except NoAnswerError as error:
            self.close()
            return error
        except TimeoutError:
            self.close()
            return InputError(f"reading it took more than {self._timeout_s:g} s (ingest.decode_timeout)")
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            return InputError(f"it crashed the decoder (exit status {self.process.returncode})")
        return answer

    def close(self) -> None:
        self.process.kill()
        self.files = _FILES_PER_LIFE
        # On some dead mounts a process cannot even be killed.
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_DYING_S)
        with contextlib.suppress(OSError):
            self._stream.close()
        self._line.close()

    def _await_answer(self, path: Path, inbox_timeout_s: float) -> None:
        """Tell a slow file from a dead mount, which is no fault of the file and must not tie a decoder up."""
        deadline, poller = time.monotonic() + self._timeout_s, select.poll()
        poller.register(self._line, select.POLLIN)
        while not poller.poll(1000 * min(_LOOK_S, self._timeout_s)):
            if not answers(path, inbox_timeout_s):
                raise NoAnswerError(path)
            if time.monotonic() > deadline:
                raise TimeoutError

    def _await_greeting(self) -> None:
        """A decoder that cannot start is no fault of the file, so this raises what is tried again later."""
        self._line.settimeout(_START_TIMEOUT_S)
        try:
            pickle.load(self._stream)
        except (EOFError, OSError) as error:
            self.close()
            raise OSError(errno.EAGAIN, "a decoder process could not start") from error


class DecoderPool:
    """Safe to use from any thread."""

    def __init__(self, settings: IngestSettings, limits: LimitSettings, *, is_daemon: bool = False) -> None:
        """The daemon can read a file later, so it does not wait for a mount that has stopped answering."""
        self._inbox_timeout_s = settings.inbox_timeout.total_seconds() if is_daemon else None
        self.count = settings.decoders or min(core_count(), 8)
        self._settings, self._limits = settings, limits
        self._all = [_Decoder(settings, limits) for _ in range(self.count)]
        self._idle: queue.LifoQueue[int] = queue.LifoQueue()
        self._is_closed = False
        for number in range(self.count):
            self._idle.put(number)

    def decode(self, job: Job) -> Decoded:
        """Raise an InputError if the content is at fault, and an OSError if the file could not be got at."""
        path = job.copy or job.path
        if self._inbox_timeout_s and not answers(path.parent, self._inbox_timeout_s):
            raise NoAnswerError(path)
        number = self._idle.get()
        try:
            answer = self._fit_decoder(number).ask(job, self._inbox_timeout_s)
        finally:
            self._idle.put(number)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """End the decoders, also those at work."""
        self._is_closed = True
        for decoder in self._all:
            decoder.process.kill()
        for number in [self._idle.get() for _ in self._all]:
            self._all[number].close()
            self._idle.put(number)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fit_decoder(self, number: int) -> _Decoder:
        if self._is_closed:
            raise OSError(errno.ECANCELED, "the service is stopping")
        decoder = self._all[number]
        if decoder.files >= _FILES_PER_LIFE or decoder.process.poll() is not None:
            decoder.close()
            self._all[number] = _Decoder(self._settings, self._limits)
        return self._all[number]
