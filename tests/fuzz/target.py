"""What a fuzz target consists of, and where its real seeds come from."""

import functools
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from radard.formats import readers
from radard.formats.feed import FeedSettings
from radard.formats.request import Request
from radard.model import InputError, Volume


@dataclass(frozen=True)
class Target:
    run: Callable[[bytes], object]
    seeds: Callable[[], Iterable[bytes]]
    words: Sequence[str] = ()
    """For libFuzzer to splice in."""
    mutate: Callable[[bytes, int, int], bytes] | None = None
    warm_up: Callable[[], object] = lambda: None
    """Compiles kernels, so that no input is blamed for that time."""
    refusal: type[Exception] = InputError


def real_files(pattern):
    folder = os.environ.get("RADARD_TEST_DATA")
    return [path.read_bytes() for path in sorted(Path(folder).glob(pattern))] if folder else []


@functools.cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="radard-fuzz-")


def scratch(name):
    return Path(_scratch().name) / name


def read(content, name="scan", quantities=None, **feed):
    """Read a file, and hold the reader to the shapes that kernels rely on."""
    _, observation = readers.read(Request(content, scratch(name), FeedSettings(**feed), quantities))
    if isinstance(observation, Volume):
        assert observation.sweeps
        for sweep in observation.sweeps:
            assert 0 <= sweep.first_ray < sweep.rays
            assert all(moment.codes.shape == (sweep.rays, sweep.gates) for moment in sweep.moments.values())
    elif quantities is None:
        assert all(image.values.shape == (1, *image.grid.shape) for image in observation.images)
    return observation
