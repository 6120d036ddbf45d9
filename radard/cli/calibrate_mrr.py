"""`radard calibrate mrr`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from radard.cli.gauge_options import Column, Crs, DateOrder, Interval, Stamp, Stations, TimeZone, load_with
from radard.cli.groups import calibrate
from radard.cli.options import Json, OptionalConfigFile
from radard.cli.reports import Plot, finish_report, measured


@calibrate.command("mrr")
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
    stations: Stations = None,
    crs: Crs = None,
    time_zone: TimeZone = None,
    date_order: DateOrder = None,
    stamp: Stamp = None,
    interval: Interval = None,
    column: Column = None,
    config: OptionalConfigFile = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Measure radars against a micro rain radar, and that against a gauge.

    A positive offset means that the radar reads high. Without radar files, only the MRR is reported on.
    """
    from radard.offline.calibrate_mrr import Station, mrr_charts, report_mrr

    settings = load_with(
        config,
        stations=stations,
        crs=crs,
        time_zone=time_zone,
        date_order=date_order,
        stamp=stamp,
        interval=interval,
        column=column,
    )
    station = Station(mrr, gauges or (), latitude, longitude, altitude, shielded)
    report = measured(lambda progress: report_mrr(paths or (), station, settings, progress))
    finish_report(report, None if as_json else _show, plot, mrr_charts)


def _show(report: dict[str, Any]) -> None:
    from radard.cli.calibration_display import say, show_notes, show_table

    mrr = report["mrr"]
    say(f"MRR {mrr['serial']!r}: {mrr['profiles']} profiles, {mrr['first']} to {mrr['last']}")
    columns = {"rain_mm": "rain, mm", "usable_up_to_m": "usable up to, m", "offset_db": "offset from the gauge, dB"}
    show_table("", [mrr], columns)
    columns = {"site": "site", "distance_km": "distance, km", "matches": "matches", "offset_db": "offset, dB"}
    columns |= {"offset_from_raw_mrr_db": "from the raw MRR, dB", "rmse_db": "RMSE, dB", "correlation": "correlation"}
    show_table("Radars", report["sites"], columns)
    show_notes(report)
