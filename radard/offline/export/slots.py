"""Take an archive through quality control, slot by slot, without touching the daemon's state."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import structlog

from radard.ingest.archive import Progress, open_archive
from radard.model import Grid, InputError
from radard.model.times import spell_time
from radard.offline.replay import Replay
from radard.pipeline.site_stage import SiteWork
from radard.products.columns import Columns
from radard.settings.config import Config
from radard.state.product_folder import file_name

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
        return self.folder / file_name(scope, name, self.time, suffix)


Exporter = Callable[[CorrectedSlot], Iterator[Path]]
"""Yields each file as it is written. An InputError costs only that slot."""


@dataclass
class Exported:
    files: list[Path] = field(default_factory=list)
    troubles: int = 0
    """How many files, sites and slots were left out. The log says why."""


def export(paths: Sequence[Path], folder: Path, config: Config, exporter: Exporter, progress: Progress) -> Exported:
    result = Exported()
    with open_archive(paths, config, progress) as archive:
        replay, grid = Replay(archive), archive.plan.grid()
        for time, works in replay.works():
            try:
                if not (with_sweeps := [work for work in works if work.volume]):
                    raise InputError("it needs sweeps, and none has come")
                result.files.extend(exporter(CorrectedSlot(time, archive.config, grid, with_sweeps, folder)))
            except InputError as error:
                log.warning("not exported", slot=spell_time(time), reason=str(error))
                result.troubles += 1
    result.troubles += len(replay.rejected)
    return result
