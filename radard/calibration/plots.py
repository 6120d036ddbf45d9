"""The charts of each report."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from radard.calibration.findings import Content
from radard.render.charts import Chart, Series


def clutter_charts(report: Content) -> list[Chart]:
    def course(key: str, label: str) -> Series:
        return Series(label, [_time(scan) for scan in report["scans"]], [scan[key] for scan in report["scans"]])

    days, site = report["days"], report["site"]
    sun = [day["sun"] for day in days if day["sun"] and day["sun"]["power_db"]]
    charts = [Chart(f"Ground clutter at {site}", "UTC", "dBZ", [course("mean_dbz", "mean"), course("p95_dbz", "95 %")])]
    if report["offsets"]["mean_zdr_db"]:
        zdr = [course("mean_zdr_db", "mean"), course("p95_zdr_db", "95 %")]
        charts.append(Chart("ZDR of the clutter", "UTC", "dB", zdr))
    daily = [_estimates("clutter, from reference", days, "offset_db")]
    if sun:
        daily.append(_estimates("sun, from its first day", sun, "power_db", less=sun[0]["power_db"]["value"]))
    return [*charts, Chart("Daily offset", "UTC", "dB", daily)]


def sun_charts(report: Content) -> list[Chart]:
    def hits(x: str, y: str) -> list[Series]:
        own = {site["site"]: [hit for hit in report["hits"] if hit["site"] == site["site"]] for site in report["sites"]}
        return [Series(site, [h[x] for h in some], [h[y] for h in some], style="points") for site, some in own.items()]

    powers = [_estimates(site["site"], site["days"], "power_db") for site in report["sites"]]
    pointing = [
        _estimates(f"{site['site']} {axis}", site["days"], f"{axis}_error_deg")
        for site in report["sites"]
        for axis in ("azimuth", "elevation")
    ]
    return [
        Chart("Hits round the sun", "degrees across", "degrees up", hits("across_deg", "up_deg")),
        Chart("Power of the hits", "degrees across", "dBZ at 1 km", hits("across_deg", "power_db")),
        Chart("Fitted power of the sun", "UTC", "dBZ at 1 km", powers),
        Chart("Pointing error", "UTC", "degrees", pointing),
    ]


def overlap_charts(report: Content) -> list[Chart]:
    def by_pair(key: str) -> list[Series]:
        return [_estimates(" - ".join(pair["sites"]), pair["slots"], key, "points") for pair in report["pairs"]]

    offsets, times = [], [_time(day) for day in report["days"]]
    for place, site in enumerate(report["sites"]):
        own = [day["sites"][place] for day in report["days"]]
        offsets.append(Series(site["site"], times, _column(own, "offset_db"), _column(own, "uncertainty_db")))
    return [
        Chart("Daily offset of each radar", "UTC", "dB", offsets),
        Chart("Bias of each pair", "UTC", "dB", by_pair("bias_db")),
        Chart("Agreement on rain", "UTC", "share of the cells with rain", by_pair("agreement")),
    ]


def _estimates(
    label: str, rows: Sequence[Content], key: str, style: Literal["line", "points"] = "line", less: float = 0.0
) -> Series:
    found = [row[key] or {} for row in rows]
    values = np.array(_column(found, "value")) - less
    return Series(label, [_time(row) for row in rows], values, _column(found, "uncertainty"), style)


def _column(rows: Iterable[Content], key: str) -> list[float]:
    return [np.nan if row.get(key) is None else row[key] for row in rows]


def _time(row: Content) -> datetime:
    return datetime.fromisoformat(row.get("time") or row["day"]).replace(tzinfo=UTC)
