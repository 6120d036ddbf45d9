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

from radard.formats.bundles import Members, unpack
from radard.formats.feed import FeedSettings
from radard.formats.limits import IN_FORCE, LimitSettings
from radard.formats.readers import is_for_plugin, read
from radard.formats.request import Request
from radard.formats.wrapping import bare_path, load, unwrap
from radard.model import InputError, Observation
from radard.model.inputs import Stamp, bundle_of, stamp_of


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


class BundleError(InputError):
    """The file is no scan, but holds files that may be."""

    def __init__(self, members: tuple[Path, ...]) -> None:
        super().__init__(members)
        self.members = members

    def __str__(self) -> str:
        return f"it is a bundle of {len(self.members)} files"


_last_bundle: dict[tuple[Path, Stamp | None], Members] = {}
"""Its members are asked for one by one, and it would be inflated for each."""


def decode(job: Job) -> Decoded:
    bundle = None if job.copy else bundle_of(job.path)
    key = (bundle or job.path), stamp_of(job.path)
    if key not in _last_bundle:
        _last_bundle.clear()
    stored = _member(job.path, bundle, key) if bundle else load(job.copy or job.path)
    content = unwrap(stored)
    if not is_for_plugin(content) and (members := unpack(content)):
        if bundle:
            raise InputError("it is a compressed bundle within a bundle; give it a name that ends like .tar.gz")
        _last_bundle[key] = members
        raise BundleError(tuple(job.path / name for name in members))
    name, observation = read(Request(content, bare_path(job.path), job.feed, job.quantities))
    digest = "" if job.quantities == frozenset() else hashlib.sha256(content).hexdigest()[:32]
    if job.spool:
        # The copy is a safeguard: without room for it, the file in the inbox still serves.
        with contextlib.suppress(OSError):
            partial = job.spool / f".{os.getpid()}"
            partial.write_bytes(stored)
            partial.replace(job.spool / digest)
    return Decoded(name, digest, observation)


def _member(path: Path, bundle: Path, key: tuple[Path, Stamp | None]) -> bytes:
    if key not in _last_bundle:
        _last_bundle[key] = unpack(unwrap(load(bundle))) or {}
    member = _last_bundle[key].get(path.relative_to(bundle).as_posix(), InputError("it is no longer in its bundle"))
    if isinstance(member, InputError):
        raise member
    return member


def serve() -> None:
    """Answer jobs on the socket named on the command line, until the parent closes it or dies."""
    descriptor, memory_mb, timeout_s = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_AS, (memory_mb << 20, memory_mb << 20))
    IN_FORCE.set(LimitSettings.model_validate_json(sys.argv[4]))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Reading ahead then fills the moments in which a slot leaves a core idle, and does not hold that slot up.
    os.nice(10)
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
    except BundleError as error:
        return error
    except InputError as error:
        return InputError(str(error))
    except OSError as error:
        return OSError(error.errno, error.strerror or str(error))
    except MemoryError:
        return InputError(f"reading it needs more than {memory_mb} MB (ingest.decode_memory_mb)")
    except Exception as error:
        return InputError(f"the reader failed on it ({type(error).__name__}: {error})")
