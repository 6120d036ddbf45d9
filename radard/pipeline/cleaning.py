"""The first stage of a slot: fetch each site's files and clean them, as early as can be."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from datetime import datetime

from radard.model import InputError, Observation
from radard.pipeline.ingest.assembly import assemble
from radard.pipeline.records import Input, Order
from radard.pipeline.site_stage import SiteWork, clean
from radard.pipeline.slots import by_site
from radard.pipeline.state.memory import Store
from radard.pipeline.surroundings import Surroundings
from radard.settings.config import Config

Fetch = Callable[[Input], Observation]


class LostInputError(InputError):
    """A file that was read once can be read no more."""


class Cleaner:
    def __init__(self, config: Config, fetch: Fetch, store: Store, surroundings: Surroundings, pool: Executor) -> None:
        self._config, self._fetch, self._store, self._surroundings = config, fetch, store, surroundings
        self._pool = pool
        self._begun: dict[tuple[datetime, str], tuple[list[Input], Future[SiteWork]]] = {}
        self._memory_locks = {site.id: threading.Lock() for site in config.sites}

    def begin(self, slot: datetime, inputs: list[Input]) -> None:
        """Start on a site whose files have come, while its slot still waits for others."""
        self._begun[slot, inputs[0].site] = inputs, self._pool.submit(self._clean, slot, inputs)

    def clean_all(self, order: Order) -> dict[str, Future[SiteWork]]:
        futures = {}
        for site, inputs in by_site(order.inputs).items():
            early_inputs, early = self._begun.get((order.time, site), (None, None))
            is_begun = early_inputs == inputs
            futures[site] = early if early and is_begun else self._pool.submit(self._clean, order.time, inputs)
        return futures

    def forget(self, slot: datetime) -> None:
        for site in self._config.sites:
            self._begun.pop((slot, site.id), None)

    def _clean(self, slot: datetime, inputs: Sequence[Input]) -> SiteWork:
        site, keep_flags = self._config.site(inputs[0].site), "volume" in self._config.output.wanted("site")
        with self._memory_locks[site.id]:
            observation, memory = assemble(self._parts(inputs)), self._store.memory(site.id, slot)
            return clean(observation, site, memory, self._surroundings, keep_flags=keep_flags)

    def _parts(self, inputs: Sequence[Input]) -> list[Observation]:
        parts, lost = [], dict[object, InputError]()
        for item in inputs:
            try:
                parts.append(self._fetch(item))
                # A file that was replaced by a corrected one is no loss.
                lost.pop((item.scans, item.quantities), None)
            except InputError as error:
                lost[item.scans, item.quantities] = error
        if lost:
            raise LostInputError(next(iter(lost.values())))
        return parts
