"""Make one slot: the order of the stages, spread over a pool of threads."""

import hashlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

from radard.model import Grid
from radard.model.options import spell_duration
from radard.pipeline.alerts.observer import AlertsObserver
from radard.pipeline.calibration.observer import CalibrationObserver
from radard.pipeline.cleaning import Cleaner, Fetch, LostInputError
from radard.pipeline.composites import Composites
from radard.pipeline.edition import Edition
from radard.pipeline.gauges.observer import GaugesObserver
from radard.pipeline.ingest.decoders import core_count
from radard.pipeline.network_check import check_network
from radard.pipeline.observer import FinishedSlot, Observer
from radard.pipeline.printing import Printer, Scope
from radard.pipeline.records import Order, spell_time, stamp_or_zeros
from radard.pipeline.reports import SiteReport, SlotReport
from radard.pipeline.site_stage import SiteWork, correct, put_on_map
from radard.pipeline.slots import by_site
from radard.pipeline.state.memory import Store
from radard.pipeline.surroundings import Surroundings
from radard.products.table import column_products_for
from radard.settings.config import Config
from radard.settings.site import COMPOSITE

T = TypeVar("T")

_NO_EFFECT_ON_PRODUCTS: dict[str, Any] = {
    **dict.fromkeys(("ingest", "limits", "retention", "state", "http", "viewer"), True),
    "network": {"wait"},
    "output": {"directory"},
    "sites": {"__all__": {"inbox", "watch"}},
}


class Maker:
    """`make` is for one thread at a time; `cleaner.begin` may be called from another."""

    def __init__(self, config: Config, grid: Grid, fetch: Fetch, *, is_daemon: bool) -> None:
        self._config, self._grid, self._is_daemon = config, grid, is_daemon
        catchments = config.alerts.catchments and stamp_or_zeros(config.alerts.catchments)[:2]
        self._settings = config.model_dump_json(exclude=_NO_EFFECT_ON_PRODUCTS) + repr((grid, catchments))
        self._store, self._surroundings = Store(config.state.directory), Surroundings(config)
        self._calibration = CalibrationObserver(config, is_daemon=is_daemon)
        self._observers: dict[str, Observer] = {
            "gauges": GaugesObserver(config),
            "alerts": AlertsObserver(config),
            "calibration": self._calibration,
        }
        self._pool = ThreadPoolExecutor(core_count(), "site")
        self.cleaner = Cleaner(config, fetch, self._store, self._surroundings, self._pool)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        for observer in self._observers.values():
            observer.close()

    def make(self, order: Order) -> SlotReport:
        """Publish the slot. An OSError means that nothing has changed, and that it is worth trying again."""
        config = self._config
        edition = Edition(config.output.directory, order.time, is_durable=self._is_daemon, pictures=config.pictures)
        report = SlotReport(order.time, max(order.revision, edition.previous.get("revision", 0)))
        keys = sorted(item.key for item in order.inputs)
        fingerprint = hashlib.sha256(f"{self._settings}{keys}".encode()).hexdigest()[:32]
        try:
            if edition.previous.get("fingerprint") == fingerprint:
                # Made before: by an earlier run, or just before a crash that kept it out of the ledger.
                edition.advance_latest()
                report.outcome = "unchanged"
                return report
            with report.timing("clean"):
                works = self._clean(order, report, edition.previous)
            self._make_products(order, works, report, edition, config)
            with report.timing("publish"):
                self._publish(report, edition, fingerprint)
        except LostInputError as error:
            report.outcome, report.reason = "failed", f"a revision would lose data: {error}"
        finally:
            self.cleaner.forget(order.time)
            edition.discard()
        return report

    def rehearse(self, order: Order) -> None:
        """Make the slot only for what it leaves in the memory, and write no product."""
        unwritten = self._config.model_copy(update={"output": self._config.output.model_copy(update={"formats": ()})})
        edition, report = Edition(self._config.state.directory, order.time, is_durable=False), SlotReport(order.time, 0)
        self._make_products(order, self._clean(order, report, {}), report, edition, unwritten)
        edition.discard()

    def _clean(self, order: Order, report: SlotReport, previous: dict[str, Any]) -> list[SiteWork]:
        """The daemon never replaces a published slot by one that has lost a site."""
        were_in = {name for name, site in previous.get("sites", {}).items() if site["status"] in ("ok", "partial")}
        sent, futures, works = by_site(order.inputs), self.cleaner.clean_all(order), []
        wait(futures.values())
        for name in (site.id for site in self._config.sites):
            must_be_in = self._is_daemon and name in were_in
            if name not in sent:
                if must_be_in:
                    raise LostInputError(f"the ledger no longer knows the files of {name}")
                report.sites[name] = SiteReport("missing")
                continue
            report.sites[name] = SiteReport("partial" if name in order.partial_sites else "ok", files=len(sent[name]))
            try:
                works.append(futures[name].result())
            except Exception as error:
                if isinstance(error, OSError) or (isinstance(error, LostInputError) and must_be_in):
                    raise
                report.fail(name, error)
        return works

    def _make_products(
        self, order: Order, works: list[SiteWork], report: SlotReport, edition: Edition, config: Config
    ) -> None:
        self._store.begin_slot()
        report.freezing_level = self._surroundings.freezing_level(report.time)
        printer = Printer(config, self._grid, report.time, edition, self._store, report.freezing_level.height_m)
        with report.timing("network"), report.guarding(COMPOSITE, "network check"):
            check_network(works, self._each)
        with report.timing("sites"):
            self._each(lambda work: self._finish_site(work, printer, report), works)
        with report.timing("composite"):
            scope = printer.composite_scope(Composites(works, self._config, self._grid))
            products = self._config.output.wanted("composite") if scope.works else []
            self._each(lambda product: _write(product, scope, printer, report), products)
        corrected = [work for work in works if report.sites[work.settings.id].status != "failed"]
        finished = FinishedSlot(order, corrected, scope if scope.works else None, printer, report)
        for name, observer in self._observers.items():
            with report.timing(name), report.guarding(COMPOSITE, name):
                observer.observe(finished)

    def _finish_site(self, work: SiteWork, printer: Printer, report: SlotReport) -> None:
        name, wanted = work.settings.id, self._config.output.wanted
        try:
            if work.volume:
                work.volume.offset_db += self._calibration.automatic_offset_db(name, report.time)
            correct(work)
            put_on_map(work, self._config, self._grid)
        except OSError:
            raise
        except Exception as error:
            work.maps = None
            report.fail(name, error)
            return
        work.describe(report)
        if work.maps:
            work.maps.make_ahead(column_products_for(wanted("composite")))
        scope = printer.site_scope(work)
        for product in wanted("site"):
            _write(product, scope, printer, report)

    def _publish(self, report: SlotReport, edition: Edition, fingerprint: str) -> None:
        # A product that still lacks its past is no failure: the slot exists, and says why it is empty.
        if not edition.entries and (report.troubles() or not report.omitted):
            report.outcome, report.reason = "failed", report.why_nothing()
            return
        manifest = {
            "network": self._config.network.name,
            "time": spell_time(report.time),
            "slot": spell_duration(self._config.slot),
            "revision": report.revision + 1,
            "fingerprint": fingerprint,
            "sites": {name: site.for_manifest() for name, site in report.sites.items()},
        }
        edition.publish(manifest | report.remarks())
        report.revision += 1
        is_complete = len(report.having("ok")) == len(report.sites) and not report.troubles()
        report.outcome = "revised" if report.revision > 1 else "complete" if is_complete else "partial"

    def _each(self, task: Callable[[T], None], items: Iterable[T]) -> None:
        """Run the task for every item, and raise only when all have ended, so that none writes after a failure."""
        futures = [self._pool.submit(task, item) for item in items]
        wait(futures)
        for future in futures:
            future.result()


def _write(product: str, scope: Scope, printer: Printer, report: SlotReport) -> None:
    with report.guarding(scope.name, product):
        printer.write(product, scope)
