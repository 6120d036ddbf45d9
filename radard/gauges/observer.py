"""Publish the composite's totals once more, adjusted to the gauges."""

import importlib
import time
from dataclasses import replace

import numpy as np

from radard.gauges.files import GaugeFiles
from radard.gauges.inbox import GaugeInbox
from radard.model.image import RAIN_TOTAL
from radard.pipeline.observer import FinishedSlot
from radard.products.product import NotMadeError
from radard.settings.config import Config

ADJUSTED_TOTAL = replace(RAIN_TOTAL, name="srt_adjusted")


class GaugesObserver:
    """Keeps no state of its own: the gauges' past is in their files, and the radar's in the totals' counters."""

    def __init__(self, config: Config, *, is_daemon: bool = False) -> None:
        self._config = config
        self._inbox = GaugeInbox(config, is_daemon=is_daemon) if config.gauges.inbox else None

    def observe(self, slot: FinishedSlot) -> None:
        if self._inbox is None or (scope := slot.composite) is None or scope.scene is None:
            return
        # SciPy is slow to import, and most networks have no gauges.
        from radard.gauges.adjustment import Adjustment

        with slot.report.guarding(scope.name, ADJUSTED_TOTAL.name):
            if "srt" not in self._config.output.wanted("composite"):
                raise NotMadeError("it needs the composite's srt among output.products")
            writer, totals = slot.writer, slot.writer.image("srt", scope)
            adjustment = Adjustment(scope.scene, self._inbox.records(scope.scene.time.timestamp()), self._config)
            if trouble := self._inbox.trouble:
                slot.report.failures.append({"name": "gauges", "scope": scope.name, "reason": trouble})
            slot.adjusters.append(adjustment.apply)
            periods = self._config.products.srt.hours
            values = np.array(list(map(adjustment.apply, totals.values, periods)))
            details = {**totals.details, **adjustment.for_manifest(periods)}
            image = replace(totals, kind=ADJUSTED_TOTAL, values=values, details=details)
            factors = ",".join(str(each["factor"]) for each in details["adjustment"])
            provenance = writer.provenance("srt", scope)
            parameters = {
                **provenance.parameters,
                "radard_gauge_factors": factors,
                "radard_gauge_method": self._config.gauges.method,
            }
            for file_format in self._config.output.formats_of("srt"):
                writer.output.add_image(scope.name, file_format, image, replace(provenance, parameters=parameters))
            writer.output.add_table(scope.name, "gauges", "geojson", adjustment.as_geojson(periods))

    def close(self) -> None:
        if self._inbox:
            self._inbox.close()


def warm_up(config: Config) -> None:
    """Import SciPy before the first slot needs it."""
    if config.gauges.inbox:
        importlib.import_module("radard.gauges.adjustment")


_MOST_FILES, _MOST_NAMES = 10, 5
_RECENT_S = 3 * 86_400


def problems(config: Config) -> list[str]:
    """Return a line for each. None of them keeps the maps from being made."""
    settings = config.gauges
    if settings.inbox is None:
        return ["alerts.adjusted_totals: it needs gauges.inbox"] if config.alerts.adjusted_totals else []
    from radard.gauges.pairs import place

    lines = []
    if "srt" not in config.output.wanted("composite"):
        lines.append('gauges.inbox: adjusted totals need "srt" in output.products and "composite" in output.scopes')
    if any(site.inbox and settings.inbox.is_relative_to(site.inbox) for site in config.sites):
        lines.append(f"gauges.inbox: {settings.inbox} is in a site's inbox; give it a folder of its own")
    if not settings.inbox.is_dir():
        return [*lines, f"gauges.inbox: {settings.inbox} is no folder; create it or mend the path"]
    # The daemon asks too, when it tests new settings.
    files = GaugeFiles([settings.inbox], config, is_daemon=True)
    gauges = files.gauges(time.time() - _RECENT_S)
    for path, reason in sorted(files.rejected.items())[:_MOST_FILES]:
        lines.append(f"gauges.{'stations' if path == settings.stations else 'inbox'}: {path}: {reason}")
    if unplaced := [repr(gauge.id) for gauge in gauges if not gauge.position]:
        names = ", ".join(unplaced[:_MOST_NAMES]) + " and more" * (len(unplaced) > _MOST_NAMES)
        lines.append(f"gauges.stations: no position is known for {names}; add them to a list of stations")
    if len(gauges) > len(unplaced) and (grid := config.grid.written_down()) and not place(gauges, grid).gauges:
        lines.append("gauges.inbox: no gauge stands on the grid; see that latitude and longitude are not swapped")
    return lines
