"""Take an archive through the quality steps to measure or export it. Nothing is published or stored."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import structlog

from radard.model import InputError
from radard.pipeline.composites import Composites
from radard.pipeline.ingest.archive import Archive
from radard.pipeline.network_check import check_network
from radard.pipeline.records import spell_time
from radard.pipeline.site_stage import SiteWork, clean, correct, put_on_map
from radard.pipeline.state.memory import Store, TaughtMemory
from radard.pipeline.surroundings import Surroundings

log = structlog.get_logger()


@dataclass
class Replay:
    archive: Archive
    _failures: dict[Path, str] = field(default_factory=dict)

    @property
    def rejected(self) -> dict[Path, str]:
        return self.archive.rejected | self._failures

    def works(self) -> Iterator[tuple[datetime, list[SiteWork]]]:
        """Yield each slot's corrected sites."""
        config = self.archive.config
        store, surroundings, pasts = Store(config.state.directory), Surroundings(config), dict[str, TaughtMemory]()
        for slot, sent in self.archive.observations():
            works = []
            for name, observation in sent.items():
                past = pasts.setdefault(name, TaughtMemory(slot, store=store, site=name))
                try:
                    works.append(clean(observation, config.site(name), past.at(slot), surroundings))
                except InputError as error:
                    self._failures[Path(name, spell_time(slot))] = str(error)
                    log.warning("site left out", slot=spell_time(slot), site=name, reason=str(error))
            check_network(works, _one_by_one)
            for work in works:
                correct(work)
            yield slot, works

    def composites(self) -> Iterator[tuple[datetime, Composites]]:
        config, grid = self.archive.config, self.archive.plan.grid()
        for slot, works in self.works():
            for work in works:
                put_on_map(work, config, grid)
            if (composites := Composites(works, config, grid)).works:
                yield slot, composites


def _one_by_one(task: Callable[[Any], None], items: Iterable[Any]) -> None:
    for item in items:
        task(item)
