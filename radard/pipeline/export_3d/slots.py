"""Take an archive through quality control, slot by slot, without touching the daemon's state."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import structlog

from radard.model import Grid, InputError, Observation
from radard.model.memory import ShortMemory
from radard.pipeline.archive import Progress, open_archive
from radard.pipeline.memory import Store, TaughtMemory
from radard.pipeline.network_check import check_network
from radard.pipeline.records import spell_time
from radard.pipeline.site_stage import SiteWork, clean, correct
from radard.pipeline.surroundings import Surroundings
from radard.products.columns import Columns
from radard.settings.config import Config

log = structlog.get_logger()


@dataclass(frozen=True, eq=False)
class CorrectedSlot:
    time: datetime
    config: Config
    grid: Grid
    works: list[SiteWork]
    """Of the sites that sent sweeps."""
    folder: Path

    @property
    def columns(self) -> list[Columns]:
        return [work.columns for work in self.works if work.columns]

    def path(self, scope: str, name: str, suffix: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{scope}_{name}_{self.time:%Y%m%dT%H%M%SZ}{suffix}"


Exporter = Callable[[CorrectedSlot], Iterator[Path]]
"""Yields each file as it is written. An InputError costs only that slot."""


@dataclass
class Exported:
    files: list[Path] = field(default_factory=list)
    troubles: int = 0
    """How many files, sites and slots were left out. The log says why."""


def export(paths: Sequence[Path], folder: Path, config: Config, exporter: Exporter, progress: Progress) -> Exported:
    result, store, memories = Exported(), Store(config.state.directory), dict[str, ShortMemory]()

    def leave_out(time: datetime, error: InputError, **what: str) -> None:
        log.warning("not exported", slot=spell_time(time), **what, reason=str(error))
        result.troubles += 1

    def cleaned(time: datetime, sent: dict[str, Observation]) -> Iterator[SiteWork]:
        for name, observation in sent.items():
            memory = memories.setdefault(name, TaughtMemory(time, store=store, site=name)).at(time)
            try:
                yield clean(observation, config.site(name), memory, surroundings)
            except InputError as error:
                leave_out(time, error, site=name)

    with open_archive(paths, config, progress) as archive:
        config, grid, surroundings = archive.config, archive.plan.grid(), Surroundings(archive.config)
        for time, sent in archive.observations():
            works = [work for work in cleaned(time, sent) if work.volume]
            try:
                if not works:
                    raise InputError("it needs sweeps, and none has come")
                check_network(works, _one_by_one)
                _one_by_one(correct, works)
                result.files.extend(exporter(CorrectedSlot(time, config, grid, works, folder)))
            except InputError as error:
                leave_out(time, error)
        result.troubles += len(archive.rejected)
    return result


def _one_by_one(task: Callable[[Any], None], items: Iterable[Any]) -> None:
    for item in items:
        task(item)
