"""`radard calibrate mrr`, and the options for gauge files. Each overrules the key of the same name in `[gauges]`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from radard.cli.calibrate import Plot, _finish, _measure
from radard.cli.groups import calibrate
from radard.cli.options import Json, OptionalConfigFile

if TYPE_CHECKING:
    from radard.settings.config import Config

Stations = Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV list of the gauges' positions.")]
Crs = Annotated[str | None, typer.Option("--crs", metavar="CRS", help="The system of coordinates headed x and y.")]
TimeZone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="For gauge files that state none: UTC, +01:00, Europe/Rome.")
]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2024.")]
Stamp = Annotated[
    str | None, typer.Option(metavar="end|start", help="Which end of its interval a time marks; usually the end.")
]
Interval = Annotated[str | None, typer.Option(metavar="TIME", help="The time that each amount covers, such as 10min.")]
Column = Annotated[str | None, typer.Option(metavar="HEADING", help="The column with the rain amounts.")]


def load_with(path: Path | None, **options: object) -> "Config":
    from pydantic import ValidationError

    from radard.model import SettingsError
    from radard.settings.gauges import GaugesSettings
    from radard.settings.loading import load

    config, given = load(path), {name: value for name, value in options.items() if value is not None}
    try:
        gauges = GaugesSettings.model_validate(config.gauges.model_dump(exclude_unset=True) | given)
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-")
        raise SettingsError(f"--{option}: {fault['msg'].removeprefix('Value error, ')}") from error
    return config.model_copy(update={"gauges": gauges})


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
    from radard.pipeline.mrr_calibration import Station, mrr_charts, report_mrr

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
    report = _measure(lambda progress: report_mrr(paths or (), station, settings, progress))
    _finish(report, None if as_json else _show, plot, mrr_charts)


def _show(report: dict[str, Any]) -> None:
    from radard.cli.calibration_display import _notes, _say, _table

    mrr = report["mrr"]
    _say(f"MRR {mrr['serial']!r}: {mrr['profiles']} profiles, {mrr['first']} to {mrr['last']}")
    columns = {"rain_mm": "rain, mm", "usable_up_to_m": "usable up to, m", "offset_db": "offset from the gauge, dB"}
    _table("", [mrr], columns)
    columns = {"site": "site", "distance_km": "distance, km", "matches": "matches", "offset_db": "offset, dB"}
    columns |= {"offset_from_raw_mrr_db": "from the raw MRR, dB", "rmse_db": "RMSE, dB", "correlation": "correlation"}
    _table("Radars", report["sites"], columns)
    _notes(report)
