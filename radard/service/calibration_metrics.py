"""The calibration metrics. They are read from the stored series at each scrape, so a restart does not reset them."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, time

import structlog
from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from radard.calibration.store import DailyOffset, newest_days
from radard.settings.config import Config

log = structlog.get_logger()


@contextmanager
def serving(config: Config, registry: CollectorRegistry) -> Iterator[None]:
    registry.register(collector := _Collector(config))
    try:
        yield
    finally:
        registry.unregister(collector)


class _Collector(Collector):
    def __init__(self, config: Config) -> None:
        self._config = config

    def collect(self) -> list[GaugeMetricFamily]:
        offset = _gauge("offset_db", "By how much the radar reads high, on the latest day with enough data.")
        uncertainty = _gauge("uncertainty_db", "One standard deviation of that offset.")
        samples = _gauge("samples", "The scans, sun hits or shared cells behind that offset.")
        start = _gauge("day_timestamp_seconds", "The start of that day.")
        zdr = _gauge("zdr_offset_db", "By how much ZDR reads high on that day.")
        pointing = _gauge("pointing_error_degrees", "The antenna's reading minus where it points, by the sun.", "axis")
        for (site, method), day in self._days().items():
            values = (*day.offset_db, datetime.combine(day.day, time(), UTC).timestamp())
            for gauge, value in zip((offset, uncertainty, samples, start), values, strict=True):
                gauge.add_metric([site, method], value)
            if found := day.details.get("zdr_db"):
                zdr.add_metric([site, method], found.value)
            for axis in ("azimuth", "elevation"):
                if found := day.details.get(f"{axis}_error_deg"):
                    pointing.add_metric([site, axis], found.value)
        return [offset, uncertainty, samples, start, zdr, pointing]

    def _days(self) -> dict[tuple[str, str], DailyOffset]:
        """A database that cannot be read must not take the other metrics with it."""
        monitors = self._config.calibration.running(is_daemon=True)
        try:
            days = newest_days(self._config.state.directory, [site.id for site in self._config.sites])
        except sqlite3.Error as error:
            log.warning("calibration metrics left out", reason=str(error))
            return {}
        return {key: day for key, day in days.items() if key[1] in monitors and not self._is_outdated(key[0], day)}

    def _is_outdated(self, site: str, day: DailyOffset) -> bool:
        """An alert must end when the radar has been put right, and not only when a new reference is learned."""
        calibrated_on = self._config.site(site).calibrated_on
        return calibrated_on is not None and day.day < calibrated_on <= datetime.now(UTC).date()


def _gauge(name: str, meaning: str, label: str = "method") -> GaugeMetricFamily:
    return GaugeMetricFamily(f"radard_calibration_{name}", meaning, labels=["site", label])
