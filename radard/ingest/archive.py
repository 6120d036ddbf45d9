"""Go through files and folders slot by slot, as `process` and the commands that learn or measure do."""

import functools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from radard.formats.readers import is_companion
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.file_header import read_headers
from radard.ingest.file_log import log_file, log_rejections
from radard.ingest.file_search import Finder
from radard.ingest.intake import Arrival, Intake, Refusal
from radard.ingest.survey import Plan, Survey
from radard.model import InputError, SettingsError
from radard.model.inputs import Input, stamp_or_zeros
from radard.settings.config import Config

Progress = Callable[[str, int, int], None]
"""Is told what is being counted, how many are done, and how many there are."""
SlotInputs = tuple[datetime, tuple[Input, ...]]

_FILES_AHEAD = 4
"""For each decoder. Whole slots are read ahead until they hold so many."""


class Reading(NamedTuple):
    """The files of a slot, on their way through the decoders."""

    slot: datetime
    files: dict[Path, Future[Arrival | Refusal]]

    def inputs(self) -> tuple[Input, ...]:
        """Wait for them all. Of files with the same content, the first counts."""
        distinct: dict[object, Input] = {}
        for future in self.files.values():
            if isinstance(result := future.result(), Arrival):
                distinct.setdefault(result.input.key, result.input)
        return tuple(distinct.values())


class Archive:
    def __init__(
        self,
        plan: Plan,
        decoders: DecoderPool,
        progress: Progress = lambda *_: None,
        also: frozenset[str] = frozenset(),
    ) -> None:
        """`also` names quantities to decode beyond those that the settings need."""
        self.plan, self.config = plan, plan.config
        self.intake = Intake(plan.config, decoders, plan.directory, also)
        self.outcomes: dict[Path, Arrival | Refusal] = {}
        self._decoders, self._progress = decoders, progress
        self._files = {
            slot: sorted((each.path for each in headers), key=lambda path: stamp_or_zeros(path).modified_ns)
            for slot, headers in plan.by_slot().items()
        }
        self.outcomes |= plan.refusals
        log_outcomes(plan.refusals)

    @property
    def rejected(self) -> dict[Path, str]:
        refusals = {path: each for path, each in self.outcomes.items() if isinstance(each, Refusal)}
        return {path: refusal.reason for path, refusal in refusals.items() if refusal.outcome == "rejected"}

    def inputs(self) -> Iterator[SlotInputs]:
        """Yield each slot that has inputs, oldest first. Their data are at hand in `intake` until the next."""
        return (current for current, _ in self.inputs_and_next())

    def inputs_and_next(self) -> Iterator[tuple[SlotInputs, Reading | None]]:
        """Do as `inputs` does, but yield with each slot the one that follows, which is still being read."""
        pool, now = ThreadPoolExecutor(self._decoders.count), datetime.now(UTC)
        waiting, started = deque(self._files), deque[Reading]()
        enough = _FILES_AHEAD * self._decoders.count
        try:
            for done in range(len(waiting)):
                while waiting and sum(len(files) for _, files in list(started)[1:]) < enough:
                    paths = self._files[slot := waiting.popleft()]
                    started.append(Reading(slot, {path: pool.submit(self.intake.examine, path, now) for path in paths}))
                self._progress("slots", done, len(self._files))
                reading = started.popleft()
                self.outcomes |= {path: future.result() for path, future in reading.files.items()}
                if inputs := reading.inputs():
                    yield (reading.slot, inputs), started[0] if started else None
                    self.intake.forget(inputs)
        finally:
            pool.shutdown(cancel_futures=True)
            log_outcomes({path: each for path, each in self.outcomes.items() if path not in self.plan.refusals})
        self._progress("slots", len(self._files), len(self._files))


def log_outcomes(outcomes: Mapping[Path, Arrival | Refusal]) -> None:
    for path, each in outcomes.items():
        if each.outcome != "rejected":
            log_file(path, each.outcome, each.site, each.reason)
    log_rejections((path, each.site, str(each.reason)) for path, each in outcomes.items() if each.outcome == "rejected")


@contextmanager
def open_archive(
    paths: Sequence[Path], config: Config, progress: Progress = lambda *_: None, also: frozenset[str] = frozenset()
) -> Iterator[Archive]:
    """Yield the archive of these files and folders, or raise an InputError if none of them can be used."""
    files = find_files(paths, config)
    with DecoderPool(config.ingest, config.limits) as decoders:
        survey = Survey(config, functools.partial(read_headers, decoders=decoders))
        survey.look_at(files, progress)
        archive = Archive(survey.plan(), decoders, progress, also)
        if not archive.plan.headers:
            raise InputError(f"no file in {', '.join(map(str, paths))} can be used")
        yield archive


def find_files(paths: Sequence[Path], config: Config) -> list[Path]:
    """Return the files named, and those in the folders named, each once."""

    def refuse(path: Path, error: OSError) -> None:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}")

    finder, files = Finder(config.ingest.ignore, [config.output.directory, config.state.directory]), set[Path]()
    for path in paths:
        if path.is_dir():
            files |= {Path(name) for name, _ in finder.files_in(path.resolve(), refuse)}
        elif path.exists():
            files.add(path.parent.resolve() / path.name)
        else:
            raise SettingsError(f"{path}: no such file or folder")
    if not (found := sorted(file for file in files if not is_companion(file))):
        raise SettingsError(f"no files in {', '.join(map(str, paths))}")
    return found
