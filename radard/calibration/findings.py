"""The content of the reports, as it goes into JSON. An estimate is its value, uncertainty and samples, or null."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeVar

from radard.calibration.clutter import FEWEST_SCANS, Reading, Reference, Scan, levels_of
from radard.calibration.measuring import Layout
from radard.calibration.overlap import Comparison, pool
from radard.calibration.overlap_monitor import solve
from radard.calibration.overlap_network import Pair
from radard.calibration.sun import Hit
from radard.calibration.sun_fit import FEWEST_HITS, SunFit, fit_sun
from radard.model.times import spell_time
from radard.settings.config import Config
from radard.statistics.estimate import Estimate

T = TypeVar("T")
Content = dict[str, Any]

_SUN_ESTIMATES = ("power_db", "azimuth_error_deg", "elevation_error_deg", "zdr_db")


def of_clutter(
    site: str,
    layout: Layout,
    reference_scans: Sequence[Scan],
    reference: Reference | None,
    readings: Sequence[tuple[datetime, Reading]],
    hits: Sequence[Hit],
    unlike_scans: int,
) -> Content:
    def offsets(some: Sequence[Reading]) -> list[Estimate | None]:
        return reference.offsets(some) if reference else [None] * len(Reading._fields)

    overall, days = offsets([reading for _, reading in readings]), []
    sun_days, before = {each["day"]: each for each in _sun_days(hits)}, dict[str, Estimate]()
    for day, timed in _by_day(readings).items():
        some = [reading for _, reading in timed]
        levels = dict(zip(Reading._fields, levels_of(some), strict=True))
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
        **_headline(overall[0]),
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


def of_sun(hits: Mapping[str, Sequence[Hit]]) -> Content:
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


def of_overlap(comparisons: Mapping[Pair, Sequence[tuple[datetime, Comparison]]], config: Config) -> Content:
    def offsets(pairs: Mapping[Pair, Comparison]) -> list[Content]:
        found = solve({pair: each.bias_db for pair, each in pairs.items()}, config)
        return [{"site": site.id, **_headline(found.get(site.id))} for site in config.sites]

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
                **_plain(dict(zip(Reading._fields, found, strict=True))),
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


def _headline(offset: Estimate | None) -> Content:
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
