"""`radard verify gauges`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from radard.cli.gauge_options import Column, Crs, DateOrder, Interval, Stamp, Stations, TimeZone, load_with
from radard.cli.groups import verify
from radard.cli.options import Json, OptionalConfigFile, Paths
from radard.cli.reports import Plot, finish_report, measured

_SCORES = {
    "offset_db": "offset, dB",
    "bias_mm": "bias, mm",
    "mae_mm": "MAE, mm",
    "rmse_mm": "RMSE, mm",
    "correlation": "correlation",
}


@verify.command("gauges")
def verify_gauges(
    paths: Paths,
    gauges: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A CSV file or folder; may be repeated. Else gauges.inbox."),
    ] = None,
    hours: Annotated[int, typer.Option(min=1, max=24, help="The length of the totals.")] = 1,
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
    """Score the composite's rain totals against gauges.

    Also scores them adjusted by mean field bias, each gauge with the factor of the others. A positive offset means
    that the radar gives more rain.
    """
    from radard.model import SettingsError
    from radard.offline.verify_gauges import gauge_charts, report_gauges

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
    if not (sources := gauges or list(filter(None, [settings.gauges.inbox]))):
        raise SettingsError("name the gauges' files with --gauges")
    report = measured(lambda progress: report_gauges(paths, sources, settings, hours, progress))
    finish_report(report, None if as_json else _show, plot, gauge_charts)


def _show(report: dict[str, Any]) -> None:
    from radard.cli.calibration_display import say, show_notes, show_table

    say(f"Totals of {report['hours']} h, {report['first']} to {report['last']}")
    rows = [
        report["unadjusted"] | {"totals": "unadjusted"},
        report["adjusted"] | {"totals": "adjusted, leaving one out"},
    ]
    show_table("", rows, {"totals": "totals", "pairs": "wet pairs", **_SCORES})
    rows = [row if row["gauge"].isprintable() else row | {"gauge": ascii(row["gauge"])} for row in report["gauges"]]
    columns = {"gauge": "gauge", "periods": "periods", "gauge_mm": "gauge, mm", "radar_mm": "radar, mm"}
    show_table("Unadjusted", rows, columns | {key: _SCORES[key] for key in ("offset_db", "rmse_mm", "correlation")})
    show_notes(report)
