"""The helper process that reads files, so that a crash or a hang costs one file and not the service."""

import contextlib
import hashlib
import math
import os
import pickle
import resource
import signal
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

from radard.formats.feed import FeedSettings
from radard.formats.limits import IN_FORCE, LimitSettings
from radard.formats.readers import read
from radard.formats.request import Request
from radard.formats.wrapping import bare_path, load, unwrap
from radard.model import InputError, Observation


@dataclass(frozen=True)
class Job:
    path: Path
    feed: FeedSettings
    quantities: frozenset[str] | None
    copy: Path | None = None
    """A stored copy to read in the file's place."""
    spool: Path | None = None
    """A folder in which to keep a copy of the file, named by its digest."""


@dataclass(frozen=True)
class Decoded:
    format: str
    digest: str
    """Of the content without its compression; empty if only the headers were asked for."""
    observation: Observation


def decode(job: Job) -> Decoded:
    stored = load(job.copy or job.path)
    content = unwrap(stored)
    name, observation = read(Request(content, bare_path(job.path), job.feed, job.quantities))
    digest = "" if job.quantities == frozenset() else hashlib.sha256(content).hexdigest()[:32]
    if job.spool:
        # The copy is a safeguard: without room for it, the file in the inbox still serves.
        with contextlib.suppress(OSError):
            partial = job.spool / f".{os.getpid()}"
            partial.write_bytes(stored)
            partial.replace(job.spool / digest)
    return Decoded(name, digest, observation)


def serve() -> None:
    """Answer jobs on the socket named on the command line, until the parent closes it or dies."""
    descriptor, memory_mb, timeout_s = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_AS, (memory_mb << 20, memory_mb << 20))
    IN_FORCE.set(LimitSettings.model_validate_json(sys.argv[4]))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Reading ahead then fills the moments in which a slot leaves a core idle, and does not hold that slot up.
    os.nice(5)
    answer: Decoded | Exception | None = None
    with (
        contextlib.suppress(EOFError, OSError),
        socket.socket(fileno=descriptor) as line,
        line.makefile("rwb") as stream,
    ):
        while True:
            pickle.dump(answer, stream, protocol=5)
            stream.flush()
            signal.alarm(0)
            job = pickle.load(stream)
            # The parent enforces the time limit. This ends a hung decoder whose parent was killed.
            signal.alarm(math.ceil(timeout_s) + 10)
            answer = _answer(job, memory_mb)


def _answer(job: Job, memory_mb: int) -> Decoded | Exception:
    try:
        return decode(job)
    except InputError as error:
        return InputError(str(error))
    except OSError as error:
        return OSError(error.errno, error.strerror or str(error))
    except MemoryError:
        return InputError(f"reading it needs more than {memory_mb} MB (ingest.decode_memory_mb)")
    except Exception as error:
        return InputError(f"the reader failed on it ({type(error).__name__}: {error})")
