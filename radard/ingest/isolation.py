"""Parse a large side input in a process of its own, where it cannot take the interpreter's lock from a slot."""

import contextlib
import os
import pickle
import resource
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from radard.formats.limits import IN_FORCE
from radard.model import InputError

if TYPE_CHECKING:
    from radard.settings.config import Config

T = TypeVar("T")

_SMALL_BYTES = 256 << 10
"""So little is parsed sooner than a process starts."""
_TIME_LIMIT_S = 300
_PROGRAM = "from radard.ingest.isolation import serve; serve()"


def parse_apart(parse: Callable[[bytes], T], content: bytes, config: "Config") -> T:
    """Return `parse(content)`, or raise an InputError. `parse` must be fit to pickle."""
    if len(content) <= _SMALL_BYTES:
        return parse(content)
    done = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", "-c", _PROGRAM],
        input=pickle.dumps((parse, content, config.limits, config.ingest.decode_memory_mb)),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        process_group=0,
    )
    if done.returncode == -signal.SIGALRM:
        raise InputError(f"reading it took more than {_TIME_LIMIT_S} s")
    if done.returncode:
        raise InputError(f"it crashed the reader (exit status {done.returncode})")
    answer: T | InputError = pickle.loads(done.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def serve() -> None:
    signal.alarm(_TIME_LIMIT_S)
    os.nice(10)
    parse, content, limits, memory_mb = pickle.load(sys.stdin.buffer)
    IN_FORCE.set(limits)
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_AS, (memory_mb << 20, memory_mb << 20))
    try:
        answer = parse(content)
    except InputError as error:
        answer = InputError(str(error))
    except MemoryError:
        answer = InputError(f"reading it needs more than {memory_mb} MB (ingest.decode_memory_mb)")
    pickle.dump(answer, sys.stdout.buffer)
