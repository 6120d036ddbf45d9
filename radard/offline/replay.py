"""Take an archive through the processor to measure it, learn from it or export it. Nothing is published or stored."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import structlog

from radard import observers
from radard.ingest.archive import Archive
from radard.model.times import spell_time
from radard.pipeline.composites import Composites
from radard.pipeline.processor import LastStage, SlotProcessor
from radard.pipeline.reports import SlotReport
from radard.pipeline.site_stage import SiteWork
from radard.pipeline.slots import SlotJob
from radard.state.memory import ScratchStore

log = structlog.get_logger()


@dataclass
class Replay:
    archive: Archive
    _failures: dict[Path, str] = field(default_factory=dict)

    @property
    def rejected(self) -> dict[Path, str]:
        """Why each file, and each site of a slot, was left out."""
        return self.archive.rejected | self._failures

    def works(self, until: LastStage = "correct") -> Iterator[tuple[datetime, list[SiteWork]]]:
        """Yield each slot's sites as they are after a stage."""
        config, grid = self.archive.config, self.archive.plan.grid() if until == "map" else None
        store, fetch = ScratchStore(config.state.directory), self.archive.intake.fetch
        with SlotProcessor(config, grid, fetch, store, observers.for_replay(config)) as processor:
            for slot, inputs in self.archive.inputs():
                report = SlotReport(slot, 0)
                works = processor.run(SlotJob(slot, inputs), report, until)
                for name in report.having("failed"):
                    self._failures[Path(name, spell_time(slot))] = reason = str(report.sites[name].reason)
                    log.warning("site left out", slot=spell_time(slot), site=name, reason=reason)
                yield slot, works

    def composites(self) -> Iterator[tuple[datetime, Composites]]:
        config, grid = self.archive.config, self.archive.plan.grid()
        for slot, works in self.works("map"):
            if (composites := Composites(works, config, grid)).works:
                yield slot, composites
