"""The `radard calibrate` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radard.cli.display import Content, finish_report, progress_bar, say, show_json, show_notes, show_table
from radard.cli.options import Json, OptionalConfigFile, Paths, Plot, command_group, with_gauge_options

if TYPE_CHECKING:
    from radard.settings.config import Config


_HITS_SHOWN = 30
_LEVELS = {"mean_dbz": "mean Z, dBZ", "p95_dbz": "95 % Z, dBZ", "mean_zdr_db": "mean ZDR", "p95_zdr_db": "95 % ZDR"}
_CHANGES = {"change_db": "Z change", "zdr_change_db": "ZDR change"}
_FIT = {"power_db": "power, dB", "azimuth_error_deg": "azimuth error", "elevation_error_deg": "elevation error"}

group = command_group("calibrate", "Measure a radar's calibration over an archive.")


@group.command()
def clutter(
    paths: Paths,
    reference: Annotated[
        list[Path], typer.Option(metavar="PATH", help="A file or folder of the reference period; may be repeated.")
    ],
    site: Annotated[str | None, typer.Option(metavar="ID", help="The site, if there are several.")] = None,
    config: OptionalConfigFile = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Measure a radar's drift by its ground clutter.

    A positive offset means that the radar now reads higher than in the reference period.
    """
    from radard.calibration.reports import clutter_charts
    from radard.offline.calibrate import report_clutter
    from radard.settings.loading import load

    with progress_bar() as progress:
        report = report_clutter(paths, reference, load(config), site, progress)
    finish_report(report, show_json if as_json else _show_clutter, plot, clutter_charts)


@group.command()
def sun(paths: Paths, config: OptionalConfigFile = None, as_json: Json = False, plot: Plot = None) -> None:
    """Find the sun in routine scans, and fit its power and the antenna's pointing error."""
    from radard.calibration.reports import sun_charts
    from radard.offline.calibrate import report_sun
    from radard.settings.loading import load

    with progress_bar() as progress:
        report = report_sun(paths, load(config), progress)
    finish_report(report, show_json if as_json else _show_sun, plot, sun_charts)


@group.command()
def overlap(
    paths: Paths,
    trust: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A site to measure the others from; may be repeated.")
    ] = None,
    config: OptionalConfigFile = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Compare radars where their beams meet, and give each one offset.

    A positive offset means that the radar reads higher than the trusted ones, or than the network's median radar.
    """
    from radard.calibration.reports import overlap_charts
    from radard.offline.calibrate import report_overlap
    from radard.settings.loading import load

    with progress_bar() as progress:
        report = report_overlap(paths, load(config), trust or (), progress)
    finish_report(report, show_json if as_json else _show_overlap, plot, overlap_charts)


@group.command("mrr")
@with_gauge_options
def calibrate_mrr(
    mrr: Annotated[list[Path], typer.Option(metavar="PATH", help="A file or folder of one MRR-2; may be repeated.")],
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH...]", help="The radars' files and folders.")
    ] = None,
    gauges: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="CSV of the gauge beside it; may be repeated.")
    ] = None,
    latitude: Annotated[float | None, typer.Option(min=-90, max=90, help="Of the MRR; else the gauge's.")] = None,
    longitude: Annotated[float | None, typer.Option(min=-180, max=360, help="Of the MRR; else the gauge's.")] = None,
    altitude: Annotated[float | None, typer.Option(metavar="M", help="Of the MRR; else that in its files.")] = None,
    shielded: Annotated[bool, typer.Option("--shielded", help="The gauge has a wind shield.")] = False,
    *,
    settings: "Config",
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Measure radars against a micro rain radar, and that against a gauge.

    A positive offset means that the radar reads high. Without radar files, only the MRR is reported on.
    """
    from radard.calibration.reports import mrr_charts
    from radard.offline.calibrate_mrr import Station, report_mrr

    station = Station(mrr, gauges or (), latitude, longitude, altitude, shielded)
    with progress_bar() as progress:
        report = report_mrr(paths or (), station, settings, progress)
    finish_report(report, show_json if as_json else _show_mrr, plot, mrr_charts)


def _show_mrr(report: Content) -> None:

    mrr = report["mrr"]
    say(f"MRR {mrr['serial']!r}: {mrr['profiles']} profiles, {mrr['first']} to {mrr['last']}")
    columns = {"rain_mm": "rain, mm", "usable_up_to_m": "usable up to, m", "offset_db": "offset from the gauge, dB"}
    show_table("", [mrr], columns)
    columns = {"site": "site", "distance_km": "distance, km", "matches": "matches", "offset_db": "offset, dB"}
    columns |= {"offset_from_raw_mrr_db": "from the raw MRR, dB", "rmse_db": "RMSE, dB", "correlation": "correlation"}
    show_table("Radars", report["sites"], columns)
    show_notes(report)


def _show_clutter(report: Content) -> None:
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


def _show_sun(report: Content) -> None:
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


def _show_overlap(report: Content) -> None:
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
