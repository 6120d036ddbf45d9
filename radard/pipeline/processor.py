"""The order of a slot's stages. The daemon, `process`, the cluster and every command that measures go through it.

each site: fetch, remove noise, remove clutter, look for the melting layer
the network: agree on the melting layer, check the sites against each other, fill gaps
each site: correct, put on the map, write its products
the composite: write its products
the observers: gauges, alerts, calibration

The first stage may run early: in the daemon as soon as a site's files have come, and in `process` on cleaners.
"""

import functools
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from typing import Literal, Self, TypeVar

from radard.allocator import hand_back
from radard.ingest.assembly import assemble
from radard.ingest.decoder_pool import core_count
from radard.model import Grid, InputError, Observation
from radard.model.inputs import Input, by_site
from radard.pipeline.ancillary import AncillaryData
from radard.pipeline.composites import Composites
from radard.pipeline.observer import FinishedSlot, Observers
from radard.pipeline.parallel.cleaners import Cleaners
from radard.pipeline.product_writer import ProductWriter, Scope
from radard.pipeline.reports import SiteReport, SlotReport
from radard.pipeline.site_stage import (
    SiteWork,
    clean,
    correct,
    put_on_map,
    remove_noise,
    share_melting_layers,
)
from radard.pipeline.slot_output import SlotOutput
from radard.pipeline.slots import SlotJob
from radard.products.table import column_products_for, composite_method, need_only_maps
from radard.quality.network_check import check_network
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.state.memory import Store

T = TypeVar("T")
Fetch = Callable[[Input], Observation]
LastStage = Literal["noise", "correct", "map"]
"""Where a command that publishes nothing may stop."""


class Turn(IntEnum):
    """The stages that slots must enter in their order, when several are made at once."""

    CLEAN = 0
    SITES = 1
    COMPOSITE = 2
    PUBLISH = 3
    DONE = 4


@dataclass(frozen=True)
class Sharing:
    """How the work is shared with other processes."""

    store: Store | None = None
    """One that is told what the others keep."""
    await_turn: Callable[[datetime, Turn], object] = lambda _slot, _turn: None
    cleaners: Cleaners | None = None
    ancillary: AncillaryData | None = None
    """With the terrain that has been read before the fork."""


ALONE = Sharing()


class LostInputError(InputError):
    """A file that was read once can be read no more."""


class SlotProcessor:
    """`run` and `make_products` are for one thread at a time; `begin_site` may be called from another."""

    def __init__(
        self,
        config: Config,
        grid: Grid | None,
        fetch: Fetch,
        store: Store,
        observers: Observers,
        sharing: Sharing = ALONE,
        *,
        is_daemon: bool = False,
    ) -> None:
        """Without a grid, no site is put on the map."""
        self.config, self.grid = config, grid
        self._fetch, self._store, self._observers = fetch, store, observers
        self._await_turn, self._cleaners = sharing.await_turn, sharing.cleaners
        self.ancillary = sharing.ancillary or AncillaryData(config, is_daemon=is_daemon)
        self._pool = ThreadPoolExecutor(max(core_count() - (self._cleaners.count if self._cleaners else 0), 1), "site")
        self._begun: dict[tuple[datetime, str], tuple[list[Input], Future[SiteWork]]] = {}
        self._cells = None
        if grid and "cells" in config.output.wanted("composite"):
            from radard.pipeline.cells import CellsWriter

            self._cells = CellsWriter(config, grid, is_daemon=is_daemon)
        self._costs_s: dict[str, float] = {}
        self._freed_bytes, self._is_monitored = 0, bool(config.calibration.running(is_daemon=is_daemon))
        self._memory_locks = {site.id: threading.Lock() for site in config.sites}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        for observer in self._observers.by_name.values():
            observer.close()

    def begin_site(self, slot: datetime, inputs: list[Input]) -> None:
        """Start on a site whose files have come, while its slot still waits for others."""
        # Only a slot's job says which old records must stay, and cleaning deletes the others.
        if self._store.has_begun:
            self._begun[slot, inputs[0].site] = inputs, self._pool.submit(self._clean_site, slot, inputs, "map")

    def expect(self, slot: datetime, inputs: Sequence[Input]) -> None:
        """Have the cleaners, if there are any, start on a slot. Those before it must have been run or expected."""
        if self._cleaners:
            for name, own in by_site(inputs).items():
                self._cleaners.begin(slot, name, functools.partial(self._observe, own))

    def forget(self, slot: datetime) -> None:
        """Drop what `begin_site` has made for a slot, and for later ones, whose past has now changed."""
        for key in list(self._begun):
            if key[0] >= slot:
                del self._begun[key]
        if self._cleaners:
            self._cleaners.forget(slot)

    def hand_back(self) -> None:
        """Return a large network's freed memory. What follows would leave part of it unused, and take more."""
        hand_back(self._freed_bytes)

    def run(
        self,
        job: SlotJob,
        report: SlotReport,
        until: LastStage = "map",
        *,
        vital_sites: frozenset[str] = frozenset(),
        then: Callable[[SiteWork], None] = lambda _: None,
    ) -> list[SiteWork]:
        """Take the sites through the stages, and return those that came through. The report tells of the others.

        If the files of one of `vital_sites` are gone, a LostInputError is raised. `then` is given each site on its
        own thread, as soon as it is on the map.
        """
        self._store.begin_slot(job.restart_points)
        report.freezing_level = self.ancillary.freezing_level(job.time)
        with report.timing("clean"):
            works = self._clean(job, report, until, vital_sites)
        if until == "noise":
            return works
        self._await_turn(job.time, Turn.SITES)
        for work in works:
            with report.guarding(work.settings.id, "automatic offset"):
                if work.volume:
                    work.volume.offset_db += self._observers.automatic_offset_db(work.settings.id, report.time)
        with report.timing("network"), report.guarding(COMPOSITE, "network check"):
            share_melting_layers(works)
            volumes = {work.settings.id: (work.volume, work.settings.quality) for work in works if work.volume}
            check_network([volumes[name] for name in sorted(volumes)], self._each)
        with report.timing("sites"):
            self._each(lambda work: self._finish_site(work, report, until, then), works)
        return [work for work in works if report.sites[work.settings.id].status != "failed"]

    def make_products(
        self, job: SlotJob, report: SlotReport, output: SlotOutput, vital_sites: frozenset[str] = frozenset()
    ) -> None:
        """Run all the stages, add the products to the output, and show the slot to the observers."""
        assert self.grid is not None
        config, wanted = self.config, self.config.output.wanted
        methods = {name: composite_method(name, config.composite) for name in column_products_for(wanted("composite"))}
        has_rivals, freed_bytes = len(config.sites) > 1, list[int]()
        # The gauges and the alerts ask for products of their own choice.
        are_maps_enough = need_only_maps(wanted("composite")) and not (config.gauges.inbox or config.alerts.catchments)
        writer = ProductWriter(config, self.grid, job.time, output, self._store, self._cells)

        def write(product: str, scope: Scope) -> None:
            start_s = time.thread_time()
            with report.guarding(scope.name, product):
                writer.write(product, scope)
            if scope.composites:
                self._costs_s[product] = time.thread_time() - start_s

        def write_site(work: SiteWork) -> None:
            is_mapped = work.maps is None or work.maps.make_ahead(methods, has_rivals=has_rivals)
            scope = writer.site_scope(work)
            for product in wanted("site"):
                write(product, scope)
            if is_mapped and has_rivals and are_maps_enough:
                freed_bytes.append(work.let_go_of_sweeps(is_monitored=self._is_monitored))

        works = self.run(job, report, vital_sites=vital_sites, then=write_site)
        self._freed_bytes = sum(freed_bytes)
        self.hand_back()
        self._await_turn(job.time, Turn.COMPOSITE)
        with report.timing("composite"):
            composite = writer.composite_scope(Composites(works, self.config, self.grid))
            # The longest first, so that no core waits for one product at the end.
            products = sorted(wanted("composite"), key=lambda product: -self._costs_s.get(product, 0))
            self._each(lambda product: write(product, composite), products if composite.works else [])
        self._await_turn(job.time, Turn.PUBLISH)
        finished = FinishedSlot(job, works, composite if composite.works else None, writer, report)
        for name, observer in self._observers.by_name.items():
            with report.timing(name), report.guarding(COMPOSITE, name):
                observer.observe(finished)
        # The vertical profile is estimated only when a product asks for it.
        for work in works:
            work.note_failures(report)

    def _clean(self, job: SlotJob, report: SlotReport, until: LastStage, vital_sites: frozenset[str]) -> list[SiteWork]:
        sent, futures, works = by_site(job.inputs), dict[str, Future[SiteWork]](), []
        self.expect(job.time, job.inputs)
        for name, inputs in sent.items():
            early = self._begun.get((job.time, name))
            # One that has yet to start is better off in this slot's own queue.
            if early and not early[1].cancel() and early[0] == inputs:
                futures[name] = early[1]
            else:
                futures[name] = self._pool.submit(self._clean_site, job.time, inputs, until)
        wait(futures.values())
        for name in (site.id for site in self.config.sites):
            if name not in sent:
                if name in vital_sites:
                    raise LostInputError(f"the ledger no longer knows the files of {name}")
                report.sites[name] = SiteReport("missing")
                continue
            report.sites[name] = SiteReport("partial" if name in job.partial_sites else "ok", files=len(sent[name]))
            try:
                works.append(futures[name].result())
            except Exception as error:
                if isinstance(error, OSError) or (isinstance(error, LostInputError) and name in vital_sites):
                    raise
                report.fail(name, error)
        return works

    def _clean_site(self, slot: datetime, inputs: Sequence[Input], until: LastStage) -> SiteWork:
        site = self.config.site(inputs[0].site)
        with self._memory_locks[site.id]:
            observation, memory = self._observe(inputs), self._store.memory(site.id, slot)
            work = SiteWork.start(observation, site, memory, self.ancillary, keep_flags=self.config.output.shows_flags)
            if self._cleaners:
                self._cleaners.finish(slot, work)
            elif until == "noise":
                remove_noise(work)
            else:
                clean(work, slot, self.config)
            return work

    def _finish_site(
        self, work: SiteWork, report: SlotReport, until: LastStage, then: Callable[[SiteWork], None]
    ) -> None:
        try:
            correct(work, report.time)
            if until == "map" and self.grid:
                put_on_map(work, self.config, self.grid)
        except OSError:
            raise
        except Exception as error:
            report.fail(work.settings.id, error)
        else:
            work.describe(report)
            then(work)

    def _observe(self, inputs: Sequence[Input]) -> Observation:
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
        return assemble(parts)

    def _each(self, task: Callable[[T], None], items: Iterable[T]) -> None:
        """Run the task for every item, and raise only when all have ended, so that none writes after a failure."""
        futures = [self._pool.submit(task, item) for item in items]
        wait(futures)
        for future in futures:
            future.result()
