"""Publish the composite's totals once more, multiplied by the mean field bias that the gauges show."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from radard.gauges.files import GaugeFiles
from radard.gauges.mean_field_bias import STUCK_HOURS, WET_MM, Bias, implausible, mean_field_bias, screened
from radard.gauges.pairs import HOUR_S, limits_of, place, radar_hours_mm
from radard.model.image import RAIN_TOTAL
from radard.pipeline.observer import FinishedSlot
from radard.products.product import NotMadeError, Scene
from radard.settings.config import Config

ADJUSTED_TOTAL = replace(RAIN_TOTAL, name="srt_adjusted")

_MOST_NAMED = 50


class GaugesObserver:
    """Keeps no state of its own: the gauges' past is in their files, and the radar's in the totals' counters."""

    def __init__(self, config: Config) -> None:
        self._config, inbox = config, config.gauges.inbox
        self._files = GaugeFiles([inbox], config, is_watched=True) if inbox else None

    def observe(self, slot: FinishedSlot) -> None:
        if self._files is None or (scope := slot.composite) is None or scope.scene is None:
            return
        with slot.report.guarding(scope.name, ADJUSTED_TOTAL.name):
            if "srt" not in self._config.output.wanted("composite"):
                raise NotMadeError("it needs the composite's srt among output.products")
            writer, totals = slot.writer, slot.writer.image("srt", scope)
            biases, remarks = self._biases(scope.scene, self._files)
            factors = [round(bias.factor, 3) for bias in biases]
            details = {
                **totals.details,
                "adjustment": list(map(_for_manifest, self._config.products.srt.hours, biases)),
            }
            values = totals.values * np.array(factors, np.float32)[:, np.newaxis, np.newaxis]
            image = replace(totals, kind=ADJUSTED_TOTAL, values=values, details=details | remarks)
            provenance = writer.provenance("srt", scope)
            parameters = {**provenance.parameters, "radard_gauge_factors": ",".join(map(str, factors))}
            for file_format in self._config.output.formats_of("srt"):
                writer.output.add_image(scope.name, file_format, image, replace(provenance, parameters=parameters))

    def close(self) -> None:
        return None

    def _biases(self, scene: Scene, files: GaugeFiles) -> tuple[list[Bias], dict[str, Any]]:
        """Return the bias for each period of the totals, and what was left out."""
        limits, products = limits_of(self._config.gauges), self._config.products
        windows = [max(math.ceil(hours), limits.min_hours) for hours in products.srt.hours]
        lead, last_hour = STUCK_HOURS - 1, scene.time.timestamp() // HOUR_S
        edges_s = HOUR_S * (last_hour + np.arange(-max(windows) - lead, 1.0))
        network = place(files.gauges(edges_s[0]), scene.grid)
        reported_mm = network.totals_mm(edges_s)
        gauge_mm = screened(reported_mm)[:, lead:]
        radar_mm, is_wet = np.full_like(gauge_mm, np.nan), (gauge_mm >= WET_MM).any(axis=0)
        radar_mm[:, is_wet] = radar_hours_mm(scene, products, network.cells, edges_s[lead:-1][is_wet])
        biases = [mean_field_bias(gauge_mm[:, -hours:], radar_mm[:, -hours:], limits) for hours in windows]
        faults = {number: "far from the other gauges" for bias in biases for number in bias.outliers}
        for reason, hours in implausible(reported_mm).items():
            faults |= dict.fromkeys(np.flatnonzero(hours[:, lead:].any(axis=1)).tolist(), reason)
        left_out = {network.gauges[number].id: reason for number, reason in sorted(faults.items())}
        left_out |= {name: reason for name, reason in network.left_out.items() if reason == "no position"}
        remarks = {"gauges_left_out": dict(list(left_out.items())[:_MOST_NAMED]), "files_rejected": len(files.rejected)}
        return biases, {name: remark for name, remark in remarks.items() if remark}


def _for_manifest(hours: float, bias: Bias) -> dict[str, Any]:
    entry = {
        "hours": int(hours) if hours % 1 == 0 else hours,
        "factor": round(bias.factor, 3),
        "uncertainty": None if bias.uncertainty is None else round(bias.uncertainty, 3),
        "pairs": bias.pairs,
        "gauges": bias.gauges,
    }
    return entry | ({"note": bias.note} if bias.note else {})


_MOST_FILES, _MOST_NAMES = 10, 5
_RECENT_S = 3 * 86_400


def problems(config: Config) -> list[str]:
    """Return a line for each. None of them keeps the maps from being made."""
    settings = config.gauges
    if settings.inbox is None:
        return []
    from radard.gauges.files import GaugeFiles
    from radard.gauges.pairs import place

    lines = []
    if "srt" not in config.output.wanted("composite"):
        lines.append('gauges.inbox: adjusted totals need "srt" in output.products and "composite" in output.scopes')
    if any(site.inbox and settings.inbox.is_relative_to(site.inbox) for site in config.sites):
        lines.append(f"gauges.inbox: {settings.inbox} is in a site's inbox; give it a folder of its own")
    if not settings.inbox.is_dir():
        return [*lines, f"gauges.inbox: {settings.inbox} is no folder; create it or mend the path"]
    files = GaugeFiles([settings.inbox], config)
    gauges = files.gauges(time.time() - _RECENT_S)
    for path, reason in sorted(files.rejected.items())[:_MOST_FILES]:
        lines.append(f"gauges.{'stations' if path == settings.stations else 'inbox'}: {path}: {reason}")
    if unplaced := [repr(gauge.id) for gauge in gauges if not gauge.position]:
        names = ", ".join(unplaced[:_MOST_NAMES]) + " and more" * (len(unplaced) > _MOST_NAMES)
        lines.append(f"gauges.stations: no position is known for {names}; add them to a list of stations")
    if len(gauges) > len(unplaced) and (grid := config.grid.written_down()) and not place(gauges, grid).gauges:
        lines.append("gauges.inbox: no gauge stands on the grid; see that latitude and longitude are not swapped")
    return lines
