"""Make one slot: the order of the stages, spread over a pool of threads."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from datetime import datetime
from typing import Self, TypeVar

import structlog

from radard.model import Grid, InputError, Observation
from radard.model.options import spell_duration
from radard.pipeline.alerts.observer import AlertsObserver
from radard.pipeline.assembly import assemble
from radard.pipeline.calibration.observer import CalibrationObserver
from radard.pipeline.composites import Composites
from radard.pipeline.decoders import core_count
from radard.pipeline.edition import Edition
from radard.pipeline.gauges.observer import GaugesObserver
from radard.pipeline.memory import Store
from radard.pipeline.network_check import check_network
from radard.pipeline.observer import FinishedSlot, Observer
from radard.pipeline.printing import Printer, Scope
from radard.pipeline.records import Input, Order, slot_of, spell_time
from radard.pipeline.reports import SiteReport, SlotReport
from radard.pipeline.site_stage import SiteWork, clean, correct, put_on_map
from radard.pipeline.slots import by_site
from radard.pipeline.surroundings import Surroundings
from radard.products.table import column_products_for
from radard.settings.config import Config
from radard.settings.site import COMPOSITE

T = TypeVar("T")

log = structlog.get_logger()

_SHAPES_PRODUCTS = {"network", "sites", "terrain", "freezing_level", "quality", "products", "composite", "output"}
_SHAPES_PRODUCTS |= {"calibration", "gauges", "alerts", "pictures"}
_DOES_NOT = {"network": {"wait"}, "output": {"directory"}, "sites": {"__all__": {"inbox", "watch"}}}


class _LostInputError(InputError):
    """A file that was read once can be read no more."""


class Maker:
    """`make` is for one thread at a time; `prepare` may be called from another."""

    def __init__(self, config: Config, grid: Grid, fetch: Callable[[Input], Observation], *, is_durable: bool) -> None:
        self._config, self._grid, self._fetch, self._is_durable = config, grid, fetch, is_durable
        self._settings = config.model_dump_json(include=_SHAPES_PRODUCTS, exclude=_DOES_NOT) + repr(grid)  # type: ignore[arg-type]
        self._store, self._surroundings = Store(config.state.directory), Surroundings(config)
        self._calibration = CalibrationObserver(config)
        self._observers: dict[str, Observer] = {
            "gauges": GaugesObserver(config),
            "alerts": AlertsObserver(config),
            "calibration": self._calibration,
        }
        self._pool = ThreadPoolExecutor(core_count(), "site")
        self._prepared: dict[tuple[datetime, str], tuple[list[Input], Future[SiteWork]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        for observer in self._observers.values():
            observer.close()

    def prepare(self, slot: datetime, inputs: list[Input]) -> None:
        """Start cleaning a site whose files have come, while the slot still waits for others."""
        self._prepared[slot, inputs[0].site] = inputs, self._pool.submit(self._clean, inputs)

    def make(self, order: Order) -> SlotReport:
        """Publish the slot. An OSError means that nothing has changed, and that it is worth trying again."""
        report = SlotReport(order.time, order.revision)
        edition = Edition(self._config.output.directory, order.time, is_durable=self._is_durable)
        report.revision = max(order.revision, int(edition.previous.get("revision", 0)))
        keys = sorted(item.key for item in order.inputs)
        fingerprint = hashlib.sha256(f"{self._settings}{keys}".encode()).hexdigest()[:32]
        prepared = {site.id: self._prepared.pop((order.time, site.id), None) for site in self._config.sites}
        if edition.previous.get("fingerprint") == fingerprint:
            # Made before: by an earlier run, or just before a crash that kept it out of the ledger.
            edition.advance_latest()
            report.outcome = "unchanged"
            return report
        try:
            with report.timing("clean"):
                works = self._clean_all(order, report, prepared)
            self._make_products(order, works, report, edition)
            with report.timing("publish"):
                self._publish(report, edition, fingerprint)
        except _LostInputError as error:
            report.outcome, report.reason = "failed", f"a revision would lose data: {error}"
        finally:
            edition.discard()
        return report

    def _clean_all(
        self, order: Order, report: SlotReport, prepared: dict[str, tuple[list[Input], Future[SiteWork]] | None]
    ) -> list[SiteWork]:
        sent, futures, works = by_site(order.inputs), {}, []
        for name, early in prepared.items():
            if inputs := sent.get(name):
                report.sites[name] = SiteReport("partial" if name in order.partial_sites else "ok", files=len(inputs))
                futures[name] = early[1] if early and early[0] == inputs else self._pool.submit(self._clean, inputs)
            else:
                report.sites[name] = SiteReport("missing")
        was_in = {item.site for item in order.inputs[: order.published_inputs]} if report.revision else set()
        for name, future in futures.items():
            try:
                works.append(future.result())
            except Exception as error:
                if isinstance(error, OSError) or (isinstance(error, _LostInputError) and name in was_in):
                    raise
                _fail(report, name, error)
        return works

    def _clean(self, inputs: Sequence[Input]) -> SiteWork:
        parts, lost = [], dict[object, InputError]()
        for item in inputs:
            try:
                parts.append(self._fetch(item))
                # A file that was replaced by a corrected one is no loss.
                lost.pop((item.scans, item.quantities), None)
            except InputError as error:
                lost[item.scans, item.quantities] = error
        if lost:
            raise _LostInputError(next(iter(lost.values())))
        site, keep_flags = self._config.site(inputs[0].site), "volume" in self._config.output.wanted("site")
        slot = slot_of(inputs[0].time, self._config.slot)
        work = clean(
            assemble(parts), site, self._store.memory(site.id, slot), self._surroundings, keep_flags=keep_flags
        )
        if work.volume:
            work.volume.offset_db += self._calibration.automatic_offset_db(site.id, slot)
        return work

    def _make_products(self, order: Order, works: list[SiteWork], report: SlotReport, edition: Edition) -> None:
        config, wanted = self._config, self._config.output.wanted
        report.freezing_level = self._surroundings.freezing_level(report.time)
        printer = Printer(config, self._grid, report.time, edition, self._store, report.freezing_level.height_m)

        def write(product: str, scope: Scope) -> None:
            with report.guarding(scope.name, product):
                printer.write(product, scope)

        def finish_site(work: SiteWork) -> None:
            try:
                correct(work)
                put_on_map(work, config, self._grid)
                if work.maps:
                    work.maps.make_ahead(column_products_for(wanted("composite")))
            except Exception as error:
                work.maps = None
                _fail(report, work.settings.id, error)
                return
            work.describe(report.sites[work.settings.id])
            scope = printer.site_scope(work)
            for product in wanted("site"):
                write(product, scope)

        with report.timing("network"), report.guarding(COMPOSITE, "network check"):
            check_network(works, self._each)
        with report.timing("sites"):
            self._each(finish_site, works)
        with report.timing("composite"):
            scope = printer.composite_scope(Composites(works, config, self._grid))
            self._each(lambda product: write(product, scope), wanted("composite") if scope.works else [])
        corrected = [work for work in works if report.sites[work.settings.id].status != "failed"]
        finished = FinishedSlot(order, corrected, scope if scope.works else None, printer, report)
        for name, observer in self._observers.items():
            with report.timing(name), report.guarding(COMPOSITE, name):
                observer.observe(finished)

    def _publish(self, report: SlotReport, edition: Edition, fingerprint: str) -> None:
        if not edition.entries:
            reasons = [
                f"{name}: {site.reason or site.notes[-1]}"
                for name, site in report.sites.items()
                if site.reason or site.notes
            ]
            report.outcome, report.reason = "failed", "; ".join(["no product could be made", *reasons])
            return
        revision = report.revision + 1
        edition.publish(
            {
                "network": self._config.network.name,
                "time": spell_time(report.time),
                "slot": spell_duration(self._config.slot),
                "revision": revision,
                "fingerprint": fingerprint,
                "sites": {name: site.for_manifest() for name, site in report.sites.items()},
                **report.remarks(),
            }
        )
        is_complete = len(report.having("ok")) == len(report.sites) and not report.failures
        report.revision, report.outcome = (
            revision,
            "revised" if revision > 1 else "complete" if is_complete else "partial",
        )

    def _each(self, task: Callable[[T], None], items: Iterable[T]) -> None:
        """Run the task for every item, and raise only when all have ended, so that none writes after a failure."""
        futures = [self._pool.submit(task, item) for item in items]
        wait(futures)
        for future in futures:
            future.result()


def _fail(report: SlotReport, site: str, error: Exception) -> None:
    if not isinstance(error, InputError):
        log.error("site failed", slot=spell_time(report.time), site=site, exc_info=error)
    report.sites[site].status, report.sites[site].reason = "failed", str(error)
