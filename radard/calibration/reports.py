"""The reports of `radard calibrate`, as JSON and as charts.

In JSON an estimate is its value, uncertainty and samples, or null.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal, TypeVar

import numpy as np

from radard.calibration.clutter import FEWEST_SCANS, ClutterLevels, ClutterScan, Reference, levels_of
from radard.calibration.clutter_monitor import SweepLayout
from radard.calibration.overlap import Comparison, Pair, pool, site_offsets
from radard.calibration.sun import FEWEST_HITS, Hit, SunFit, fit_sun
from radard.model.times import spell_time
from radard.render.charts import Chart, Series
from radard.settings.config import Config
from radard.statistics.estimate import Estimate

T = TypeVar("T")
Content = dict[str, Any]

_SUN_ESTIMATES = ("power_db", "azimuth_error_deg", "elevation_error_deg", "zdr_db")


def clutter_report(
    site: str,
    layout: SweepLayout,
    reference_scans: Sequence[ClutterScan],
    reference: Reference | None,
    readings: Sequence[tuple[datetime, ClutterLevels]],
    hits: Sequence[Hit],
    unlike_scans: int,
) -> Content:
    def offsets(some: Sequence[ClutterLevels]) -> list[Estimate | None]:
        return reference.offsets(some) if reference else [None] * len(ClutterLevels._fields)

    overall, days = offsets([reading for _, reading in readings]), []
    sun_days, before = {each["day"]: each for each in _sun_days(hits)}, dict[str, Estimate]()
    for day, timed in _by_day(readings).items():
        some = [reading for _, reading in timed]
        levels = dict(zip(ClutterLevels._fields, levels_of(some), strict=True))
        changes = {"change_db": levels["mean_dbz"], "zdr_change_db": levels["mean_zdr_db"]}
        found = {"offset_db": offsets(some)[0], **levels, **_changes(changes, before)}
        days.append({"day": day, "scans": len(some), **_plain(found), "sun": sun_days.get(day)})
    dry = sum(math.isfinite(reading.mean_dbz) for _, reading in readings)
    hours = (reference_scans[-1].time - reference_scans[0].time).total_seconds() / 3600
    notes = {
        f"too little data: the reference needs {FEWEST_SCANS} dry scans with persistent clutter": not reference,
        f"too little data: {dry} dry scans, and {FEWEST_SCANS} are needed": reference and not overall[0],
        f"{len(readings) - dry} scans are left out for rain or missing echo": reference and dry < len(readings),
        f"{unlike_scans} scans are left out: they have no sweep like that of the reference": unlike_scans,
        "there is no TH; if the radar filters its DBZH, only a residue of clutter is seen": not layout.is_unfiltered,
        "the reference is too short for the uncertainty to cover the daily cycle": reference and hours < 12,
    }
    return {
        "site": site,
        **_offset_fields(overall[0]),
        "offsets": _plain(dict(zip(("mean_db", "p95_db", "mean_zdr_db", "p95_zdr_db"), overall, strict=True))),
        "reference": {
            "first": spell_time(reference_scans[0].time),
            "last": spell_time(reference_scans[-1].time),
            "scans": len(reference_scans),
            "elevation_deg": _number(layout.elevation_deg),
            "regions": _regions(reference) if reference else [],
        },
        "days": days,
        "scans": [{"time": spell_time(time), **_plain(reading._asdict())} for time, reading in readings],
        "notes": [note for note, applies in notes.items() if applies],
    }


def sun_report(hits: Mapping[str, Sequence[Hit]]) -> Content:
    sites: list[Content] = [
        {"site": site, "hits": len(own), **_sun_fit(fit_sun(own)), "days": _sun_days(own)}
        for site, own in sorted(hits.items())
    ]
    need = f"a fit needs {FEWEST_HITS} that lie round the sun"
    return {
        "hits": [_hit(site, hit) for site, own in sorted(hits.items()) for hit in own],
        "sites": sites,
        "notes": [f"{s['site']}: too little data: {s['hits']} hits, and {need}" for s in sites if not s["power_db"]],
    }


def overlap_report(comparisons: Mapping[Pair, Sequence[tuple[datetime, Comparison]]], config: Config) -> Content:
    def offsets(pairs: Mapping[Pair, Comparison]) -> list[Content]:
        found = site_offsets({pair: each.bias_db for pair, each in pairs.items()}, config)
        return [{"site": site.id, **_offset_fields(found.get(site.id))} for site in config.sites]

    days: dict[str, dict[Pair, Comparison]] = defaultdict(dict)
    for pair, timed in comparisons.items():
        for day, some in _by_day(timed).items():
            days[day][pair] = pool(some)
    overall = {pair: pool(timed) for pair, timed in sorted(comparisons.items())}
    notes = [
        f"{' and '.join(pair)}: too little data: " + ("too little shared rain" if each.cells else "no cells in common")
        for pair, each in overall.items()
        if not each.bias_db
    ]
    return {
        "trusted_sites": list(config.calibration.trusted_sites),
        "sites": offsets(overall),
        "pairs": [
            {
                "sites": list(pair),
                **_plain(each._asdict()),
                "slots": [{"time": spell_time(time), **_plain(one._asdict())} for time, one in comparisons[pair]],
            }
            for pair, each in overall.items()
        ],
        "days": [{"day": day, "sites": offsets(pairs)} for day, pairs in sorted(days.items())],
        "notes": notes if overall else ["too little data: no slot has scans of two radars that overlap"],
    }


def _regions(reference: Reference) -> list[Content]:
    regions = []
    for region, (levels, spreads) in enumerate(zip(reference.levels, reference.spreads, strict=True)):
        found = [Estimate(*each, int(reference.scans[region])) for each in zip(levels, spreads, strict=True)]
        uses = zip(("Z", "ZDR"), reference.stable_regions, spreads[::2], strict=True)
        regions.append(
            {
                "region": region or "all",
                "gates": int(reference.members(region).sum()),
                "used_for": [name for name, stable, spread in uses if stable == region and math.isfinite(spread)],
                "gev": _plain(dict(zip(("shape", "location", "scale"), reference.gev[region], strict=True))),
                **_plain(dict(zip(ClutterLevels._fields, found, strict=True))),
            }
        )
    return regions


def _hit(site: str, hit: Hit) -> Content:
    across_deg, up_deg = hit.miss_deg
    fields = hit._asdict() | {"time": spell_time(hit.time), "across_deg": across_deg, "up_deg": up_deg}
    return {"site": site} | _plain({name: value for name, value in fields.items() if "width" not in name})


def _sun_days(hits: Sequence[Hit]) -> list[Content]:
    days, before = [], dict[str, Estimate]()
    for day, timed in _by_day((hit.time, hit) for hit in hits).items():
        fit = fit_sun([hit for _, hit in timed])
        levels = {"change_db": fit.power_db if fit else None, "zdr_change_db": fit.zdr_db if fit else None}
        days.append({"day": day, "hits": len(timed), **_sun_fit(fit), **_plain(_changes(levels, before))})
    return days


def _sun_fit(fit: SunFit | None) -> Content:
    widths_deg = [_number(width) for width in fit.widths_deg] if fit and fit.has_fitted_widths else None
    return _plain({name: getattr(fit, name, None) for name in _SUN_ESTIMATES}) | {"fitted_widths_deg": widths_deg}


def _changes(levels: Mapping[str, Estimate | None], before: dict[str, Estimate]) -> dict[str, Estimate | None]:
    """Return each level minus that of the last day that had one, and remember it for the next."""
    changes = {name: now.minus(before[name]) if now and name in before else None for name, now in levels.items()}
    before.update({name: now for name, now in levels.items() if now})
    return changes


def _by_day(timed: Iterable[tuple[datetime, T]]) -> dict[str, list[tuple[datetime, T]]]:
    days = defaultdict(list)
    for time, item in timed:
        days[str(time.date())].append((time, item))
    return dict(sorted(days.items()))


def _offset_fields(offset: Estimate | None) -> Content:
    value, uncertainty, samples = offset or (None, None, 0)
    return _plain({"offset_db": value, "uncertainty_db": uncertainty, "samples": samples})


def _plain(fields: Mapping[str, object]) -> Content:
    def plain(value: object) -> object:
        if isinstance(value, Estimate):
            return _plain(value._asdict()) if math.isfinite(value.value + value.uncertainty) else None
        return _number(value) if isinstance(value, float) else value

    return {name: plain(value) for name, value in fields.items()}


def _number(value: float) -> float | None:
    return round(float(value), 3) + 0.0 if math.isfinite(value) else None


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


def mrr_charts(report: Content) -> list[Chart]:
    periods, charts = report["mrr"]["periods"], []
    if report["sites"]:
        pairs = {site["site"]: np.reshape(site["pairs_dbz"], (-1, 2)) for site in report["sites"]}
        series = [Series(name, each[:, 0], each[:, 1], style="points") for name, each in pairs.items()]
        charts.append(Chart("Radars against the MRR", "MRR, dBZ", "radar, dBZ", series, diagonal=True))
    if report["mrr"]["gauge"]:
        x, y = [row["gauge_mm"] * row["wind_factor"] for row in periods], [row["mrr_mm"] for row in periods]
        series = [Series("", x, y, style="points")]
        charts.append(
            Chart("The MRR against the gauge, 3 h", "wind-corrected gauge, mm", "MRR, mm", series, diagonal=True)
        )
    return charts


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
