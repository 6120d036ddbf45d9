"""Score the composite's totals over an archive against gauges."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from radard.formats.gauges.series import Gauge
from radard.gauges.files import GaugeFiles
from radard.gauges.mean_field_bias import Rules, Totals, factors_without_each, implausible
from radard.gauges.pairs import HOUR_S, Network, place, radar_hours_mm, rules_of
from radard.gauges.scores import score_totals, wet_pairs
from radard.ingest.archive import Progress, open_archive
from radard.model import InputError, SettingsError
from radard.model.memory import ShortMemory
from radard.model.times import spell_time
from radard.offline.calibrate import Report
from radard.offline.replay import Replay
from radard.products.accumulation.totals import rain_so_far
from radard.products.product import Scene
from radard.render.charts import Chart, Series
from radard.settings.config import Config


def load_gauges(paths: Sequence[Path], config: Config) -> tuple[list[Gauge], dict[Path, str]]:
    """Return the gauges of a command's files and folders, and the reason for each file that was refused."""
    for path in filter(None, [*paths, config.gauges.stations]):
        if not path.exists():
            raise SettingsError(f"{path}: no such file or folder")
    files = GaugeFiles([path.resolve() for path in paths], config)
    if not (gauges := files.gauges()):
        reasons = [f"{path}: {reason}" for path, reason in files.rejected.items()]
        raise InputError(reasons[0] if reasons else f"no gauge files in {', '.join(map(str, paths))}")
    return gauges, files.rejected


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
        by_hour = _radar_hours(replay, network)
    if not by_hour:
        raise InputError("the radar files do not cover a whole hour of the clock")
    first, last = min(by_hour) // hours * hours, (max(by_hour) // hours + 1) * hours
    radar_mm = np.full((len(network.gauges), last - first), np.nan)
    for hour, totals in by_hour.items():
        radar_mm[:, hour - first] = totals
    edges_s = HOUR_S * np.arange(first, last + 1.0)
    return Report(score_network(network, radar_mm, edges_s, hours, rules_of(config.gauges)), rejected | replay.rejected)


def _radar_hours(replay: Replay, network: Network) -> dict[int, Totals]:
    """Return the radar's totals at the gauges, by the count of hours from 1970 to their start."""
    config, grid, found = replay.archive.config, replay.archive.plan.grid(), dict[int, Totals]()
    memory = ShortMemory(datetime.now(UTC))
    for slot, composites in replay.composites():
        if not composites.bands("sri"):
            continue
        scene = Scene(slot, config.slot, grid, composites.bands, memory.at(slot))
        if (hour := int(slot.timestamp() // HOUR_S) - 1) in found:
            rain_so_far(scene, config.products, 1)
        else:
            found[hour] = radar_hours_mm(scene, config.products, network.cells, np.array([hour * HOUR_S], float))[:, 0]
    return {hour: totals for hour, totals in found.items() if np.isfinite(totals).any()}


def score_network(network: Network, hourly_mm: Totals, edges_s: Totals, hours: int, rules: Rules) -> dict[str, Any]:
    """Return the report, given the radar's totals for each gauge and hour."""
    reported_mm, shape = network.totals_mm(edges_s), (len(network.gauges), -1, hours)
    factors = factors_without_each(reported_mm, hourly_mm, rules, hours)
    gauge_mm, radar_mm = network.totals_mm(edges_s[::hours]), hourly_mm.reshape(shape).sum(axis=2)
    notes = [f"gauge {name!r} is left out: {reason}" for name, reason in network.left_out.items()]
    for reason, is_bad in implausible(reported_mm).items():
        gauge_mm[is_bad.reshape(shape).any(axis=2)] = np.nan
        counts = zip(network.gauges, is_bad.sum(axis=1), strict=True)
        notes += [
            f"gauge {gauge.id!r} is {reason} in {count} h, which are left out" for gauge, count in counts if count
        ]
    is_shared, rows = np.isfinite(gauge_mm + radar_mm), []
    if not is_shared.any():
        notes.append(f"gauges and radar share no whole period of {hours} h; see to the dates, time zone and --hours")
    for number, gauge in enumerate(network.gauges):
        own, shared = slice(number, number + 1), is_shared[number]
        sums = {
            name: round(float(each[number, shared].sum()), 2)
            for name, each in (("gauge_mm", gauge_mm), ("radar_mm", radar_mm))
        }
        rows.append(
            {
                "gauge": gauge.id,
                "periods": int(shared.sum()),
                **sums,
                **score_totals(gauge_mm[own], radar_mm[own], 1, hours),
            }
        )
    ends = [spell_time(datetime.fromtimestamp(edge_s, UTC)) for edge_s in edges_s[::hours]]
    return {
        "hours": hours,
        "first": ends[0],
        "last": ends[-1],
        "unadjusted": score_totals(gauge_mm, radar_mm, 1, hours),
        "adjusted": score_totals(gauge_mm, radar_mm, factors, hours),
        "gauges": rows,
        "pairs": [
            {
                "gauge": network.gauges[at[0]].id,
                "end": ends[at[1] + 1],
                "gauge_mm": round(float(gauge_mm[at]), 2),
                "radar_mm": round(float(radar_mm[at]), 2),
                "adjusted_mm": round(float(radar_mm[at] * factors[at]), 2),
            }
            for at in zip(*wet_pairs(gauge_mm, radar_mm), strict=True)
        ],
        "notes": notes,
    }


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
