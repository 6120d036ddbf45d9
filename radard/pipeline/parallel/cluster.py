"""`process` spread over Dask workers that share a file system.

The archive is cut into runs of consecutive slots. A worker first rehearses the slots just before its run,
in a state folder of its own, so that the steps that remember the past have one.
"""

import bisect
import hashlib
import itertools
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from radard.ingest.archive import Archive
from radard.ingest.decoder_pool import DecoderPool
from radard.ingest.file_header import FileHeader, read_headers
from radard.ingest.intake import Arrival, Refusal
from radard.ingest.survey import Plan
from radard.model import Grid, RadardError, SettingsError
from radard.model.inputs import stamp_or_zeros
from radard.pipeline.publisher import MakeObservers, Publisher
from radard.pipeline.reports import SlotReport
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config

_FILES_A_TASK = 500
_RUNS_A_WORKER = 4
_LONGEST_RUN = 4000
_USUAL_LEAD_IN_SLOTS = 12
"""Covers the temporal filter, the motion field and the nowcast."""


@dataclass(frozen=True)
class Run:
    """What a worker is sent."""

    plan: Plan
    """With the headers of this run and its lead-in only."""
    grid: Grid
    slots: tuple[datetime, ...]
    """Those to publish."""

    @property
    def digest(self) -> str:
        """Changes with the files and the settings, so that an interrupted job knows which runs stand."""
        files = sorted((str(each.path), stamp_or_zeros(each.path)[:2]) for each in self.plan.headers)
        return hashlib.sha256(
            repr((files, self.grid, self.slots, self.plan.config.model_dump_json())).encode()
        ).hexdigest()


@dataclass(frozen=True)
class RunResult:
    made: list[tuple[SlotJob, SlotReport]]
    outcomes: dict[Path, Arrival | Refusal]


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def read_headers(self, config: Config, paths: Sequence[Path]) -> Iterator[FileHeader | Refusal]:
        size = min(_FILES_A_TASK, math.ceil(len(paths) / self._workers))
        batches = [paths[start : start + size] for start in range(0, len(paths), size)]
        for future in [self._client.submit(_read_headers, config, batch, pure=False) for batch in batches]:
            yield from _result_of(future)

    def cut(self, plan: Plan, lead_in: timedelta | None, length: int | None) -> list[Run]:
        """By default a run is at least four lead-ins long, unless that would leave a worker idle."""
        config, grid, headers = plan.config, plan.grid(), plan.by_slot()
        slots, lead_in = list(headers), usual_lead_in(config) if lead_in is None else lead_in
        share = math.ceil(len(slots) / self._workers)
        length = length or min(share, max(min(share // _RUNS_A_WORKER, _LONGEST_RUN), 4 * (lead_in // config.slot), 1))
        runs = []
        for start in range(0, len(slots), length):
            read = slots[bisect.bisect_left(slots, slots[start] - lead_in) : start + length]
            own = replace(plan, headers=list(itertools.chain(*map(headers.__getitem__, read))), refusals={})
            runs.append(Run(own, grid, tuple(slots[start : start + length])))
        return runs

    def make_all(self, runs: Sequence[Run], make_observers: MakeObservers) -> Iterator[tuple[Run, RunResult]]:
        """Yield each run as it ends. Dask hands the runs of a lost worker to another."""
        from distributed import as_completed

        futures = {
            self._client.submit(make_run, run, make_observers, pure=False, priority=-number): run
            for number, run in enumerate(runs)
        }
        for future in as_completed(futures):
            yield futures.pop(future), _result_of(future)

    @property
    def _workers(self) -> int:
        return max(1, sum(self._client.nthreads().values()))


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError('--scheduler needs the cluster extra: pip install ".[cluster]" in the checkout') from None
    try:
        client = Client(address, timeout=30)
    except (OSError, ValueError) as error:
        raise SettingsError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    with client:
        yield Cluster(client)


def usual_lead_in(config: Config) -> timedelta:
    """Return how far back totals, alerts, the noise level and the nowcast look. The clutter map looks further."""
    slots = max(_USUAL_LEAD_IN_SLOTS, *(site.quality.noise.scans for site in config.sites))
    hours = max(config.products.srt.hours) if "srt" in config.output.products else 0
    return slots * config.slot + max([timedelta(hours=hours), *(rule.duration for rule in config.alerts.rules)])


def make_run(run: Run, make_observers: MakeObservers) -> RunResult:
    """Runs on a worker. A slot that is published already is rehearsed too, since the next may build on it."""
    shared, made = run.plan.config, []
    with tempfile.TemporaryDirectory(prefix="radard-") as folder, DecoderPool(shared.ingest, shared.limits) as decoders:
        (Path(folder) / "learned").symlink_to(shared.state.directory / "learned")
        config = shared.in_folders(shared.output.directory, Path(folder))
        archive = Archive(replace(run.plan, config=config), decoders)
        with Publisher(config, run.grid, archive.intake.fetch, make_observers(config)) as publisher:
            for slot, inputs in archive.inputs():
                job = SlotJob(slot, inputs)
                report = publisher.publish(job) if slot >= run.slots[0] else None
                if report is None or report.outcome == "unchanged":
                    publisher.rehearse(job)
                if report:
                    made.append((job, report))
    own = (each.path for each in run.plan.headers if each.time >= run.slots[0])
    return RunResult(made, {path: archive.outcomes[path] for path in own})


def _read_headers(config: Config, paths: Sequence[Path]) -> list[FileHeader | Refusal]:
    with DecoderPool(config.ingest, config.limits) as decoders:
        return list(read_headers(config, paths, decoders))


def _result_of(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        raise RadardError(f"the cluster failed: {error!r}; run the same command again to resume") from error
