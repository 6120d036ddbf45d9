"""Score the composite's totals over an archive against gauges."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from radard.gauges.files import load_gauges
from radard.gauges.mean_field_bias import Totals
from radard.gauges.pairs import HOUR_S, GaugeNetwork, Pairs, RadarHours, place, radar_hours
from radard.gauges.scores import score_network
from radard.ingest.archive import Progress, open_archive
from radard.model import InputError
from radard.model.memory import ShortMemory
from radard.offline.replay import Replay
from radard.offline.report import Report
from radard.products.accumulation.totals import rain_so_far
from radard.products.product import Scene
from radard.render.charts import Chart, Series
from radard.settings.config import Config


def report_gauges(
    paths: Sequence[Path], gauge_paths: Sequence[Path], config: Config, hours: int, progress: Progress
) -> Report:
    gauges, rejected = load_gauges(gauge_paths, config)
    if not any(gauge.position for gauge in gauges):
        raise InputError("no gauge has a position; give a list of stations with --stations")
    with open_archive(paths, config, progress) as archive:
        network, replay = place(gauges, archive.plan.grid()), Replay(archive)
        if not network.gauges:
            raise InputError("no gauge stands on the radars' grid; see that latitude and longitude are not swapped")
        offset_s, places_km = network.usual_offset_s(), network.places_km(archive.plan.grid())
        by_hour = _radar_hours(replay, network, offset_s)
    if not by_hour:
        raise InputError("the radar files do not cover a whole hour of the gauges")
    first, last = min(by_hour) // hours * hours, (max(by_hour) // hours + 1) * hours
    radar_mm = np.full((len(RadarHours._fields), len(network.gauges), last - first), np.nan)
    for hour, totals in by_hour.items():
        radar_mm[..., hour - first] = totals
    edges_s = offset_s + HOUR_S * np.arange(first, last + 1.0)
    ends_s = np.broadcast_to(edges_s[1:], radar_mm.shape[1:])
    pairs = Pairs(places_km, ends_s, network.totals_mm(edges_s), RadarHours(*radar_mm))
    return Report(score_network(network, pairs, hours, config.gauges), rejected | replay.rejected)


def _radar_hours(replay: Replay, network: GaugeNetwork, offset_s: float) -> dict[int, Totals]:
    """Return the radar's totals at the gauges, by the count of hours from 1970 to their start."""
    config, grid, found = replay.archive.config, replay.archive.plan.grid(), dict[int, Totals]()
    memory = ShortMemory(datetime.now(UTC))
    for slot, composites in replay.composites():
        if not composites.bands("sri"):
            continue
        scene = Scene(slot, config.slot, grid, composites.bands, memory.at(slot))
        if (hour := int((slot.timestamp() - offset_s) // HOUR_S) - 1) in found:
            rain_so_far(scene, config.products, 1)
        else:
            edges_s = offset_s + HOUR_S * np.array([hour, hour + 1.0])
            found[hour] = np.array(radar_hours(scene, config.products, network.cells, edges_s))[..., 0]
    return {hour: totals for hour, totals in found.items() if np.isfinite(totals).any()}


def gauge_charts(report: dict[str, Any]) -> list[Chart]:
    def points(label: str, rows: list[dict[str, Any]], key: str) -> Series:
        return Series(label, [row["gauge_mm"] for row in rows], [row[key] for row in rows], style="points")

    pairs, axes = report["pairs"], ("gauge, mm", "radar, mm")
    both = [points("unadjusted", pairs, "radar_mm"), points("adjusted by the others", pairs, "adjusted_mm")]
    sums = [points("", [row for row in report["gauges"] if row["periods"]], "radar_mm")]
    return [
        Chart(f"Totals of {report['hours']} h", *axes, both, diagonal=True),
        Chart("Each gauge over the whole time, unadjusted", *axes, sums, diagonal=True),
    ]
