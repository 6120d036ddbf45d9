"""The calibration reports as tables for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table

Content = Mapping[str, Any]

_HITS_SHOWN = 30
_LEVELS = {"mean_dbz": "mean Z, dBZ", "p95_dbz": "95 % Z, dBZ", "mean_zdr_db": "mean ZDR", "p95_zdr_db": "95 % ZDR"}
_CHANGES = {"change_db": "Z change", "zdr_change_db": "ZDR change"}
_FIT = {"power_db": "power, dB", "azimuth_error_deg": "azimuth error", "elevation_error_deg": "elevation error"}


def show_clutter(report: Content) -> None:
    reference, days = report["reference"], report["days"]
    say(f"{report['site']}: offset {_offset(report, 'scans')}")
    period = f"{reference['first']} to {reference['last']}, {reference['scans']} scans"
    regions = [region | {"used_for": " and ".join(region["used_for"])} for region in reference["regions"]]
    columns = {"region": "region", "gates": "gates", **_LEVELS, "used_for": "most stable for"}
    show_table(f"Reference: {period} at {reference['elevation_deg']:.1f} degrees", regions, columns)
    show_table("Clutter by day", days, {"day": "day", "scans": "scans", "offset_db": "offset, dB", **_LEVELS})
    beside = [day | {f"sun {name}": value for name, value in (day["sun"] or {"hits": 0}).items()} for day in days]
    columns = {"day": "day"} | {key: f"clutter {name}" for key, name in _CHANGES.items()}
    columns |= {f"sun {key}": f"sun {name}" for key, name in _CHANGES.items()}
    columns |= {"sun power_db": "sun power", "sun zdr_db": "sun ZDR", "sun hits": "hits"}
    show_table("Daily differences beside the sun, dB", beside, columns)
    show_notes(report)


def show_sun(report: Content) -> None:
    hits, columns = report["hits"], {"site": "site", "time": "time", "azimuth_deg": "azimuth"}
    columns |= {
        "elevation_deg": "elevation",
        "sun_azimuth_deg": "sun's azimuth",
        "sun_elevation_deg": "sun's elevation",
    }
    columns |= {"power_db": "power, dB", "spread_db": "spread, dB", "gates": "gates"}
    say(f"Hits: {len(hits)}" + (f"; --json lists all, the last {_HITS_SHOWN} follow" * (len(hits) > _HITS_SHOWN)))
    show_table("", hits[-_HITS_SHOWN:], columns)
    rows = [row | {"site": site["site"]} for site in report["sites"] for row in (*site["days"], site | {"day": "all"})]
    columns = {"site": "site", "day": "day", "hits": "hits", **_FIT, "zdr_db": "ZDR", "change_db": "power change"}
    show_table("Fit", rows, columns)
    show_notes(report)


def show_overlap(report: Content) -> None:
    say(f"Offsets from {', '.join(report['trusted_sites']) or 'the median radar'}")
    for site in report["sites"]:
        say(f"  {site['site']}: {_offset(site, 'cells')}")
    pairs = [pair | {"sites": " - ".join(pair["sites"]), "slots": len(pair["slots"])} for pair in report["pairs"]]
    columns = {"sites": "pair", "slots": "slots", "cells": "cells", "bias_db": "bias, dB"}
    columns |= {"loss_gap_db": "loss gap, dB", "agreement": "agreement on rain", "heavy_agreement": "on heavy rain"}
    show_table("", pairs, columns)
    show_notes(report)


def _offset(row: Content, unit: str) -> str:
    if row["offset_db"] is None:
        return "unknown: too little data"
    return f"{row['offset_db']:+.2f} ± {row['uncertainty_db']:.2f} dB, from {row['samples']} {unit}"


def show_table(title: str, rows: Sequence[Content], columns: Mapping[str, str]) -> None:
    if not rows:
        return
    table = Table(box=None)
    for place, heading in enumerate(columns.values()):
        table.add_column(heading, justify="right" if place else "left")
    for row in rows:
        table.add_row(*(_cell(row.get(key)) for key in columns))
    say(f"\n{title}" if title else "")
    say(table)


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        return f"{value['value']:.2f} ± {value['uncertainty']:.2f} ({value['samples']})"
    return "-" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)


def show_notes(report: Content) -> None:
    say("\nIn brackets is the sample size. A dash means too little data.")
    for note in report["notes"]:
        say(f"note: {note}")


def say(what: str | Table) -> None:
    Console(markup=False, emoji=False, highlight=False, width=160).print(what)
