"""The `radard verify` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from radard.cli.display import Content, finish_report, progress_bar, say, show_json, show_notes, show_table
from radard.cli.options import Json, OptionalConfigFile, Paths, Plot, command_group, with_gauge_options

if TYPE_CHECKING:
    from radard.settings.config import Config


_RADAR_SCORES = {
    "pod": "probability of detection",
    "far": "false alarm ratio",
    "csi": "critical success index",
    "frequency_bias": "rain area over the reference's",
    "bias_db": "bias, dB",
    "rmse_db": "RMSE, dB",
    "correlation": "correlation",
    "slope": "radar on reference: slope",
    "intercept_dbz": "  intercept, dBZ",
    "reverse_slope": "reference on radar: slope",
    "reverse_intercept_dbz": "  intercept, dBZ",
    "rain_cover": "share of a wet cell with rain",
    "spread_db": "spread within a cell, dB",
}


_GAUGE_SCORES = {
    "offset_db": "offset, dB",
    "bias_mm": "bias, mm",
    "mae_mm": "MAE, mm",
    "rmse_mm": "RMSE, mm",
    "correlation": "correlation",
}

_NOWCAST_SCORES = {
    "threshold_dbz": "dBZ",
    "lead_minutes": "lead, min",
    "forecasts": "forecasts",
    "csi": "CSI",
    "persistence_csi": "persistence",
    "pod": "POD",
    "far": "FAR",
    "unknown": "unknown",
}
_CHANCE_SCORES = {
    "threshold_mm": "mm",
    "forecasts": "forecasts",
    "brier": "Brier score",
    "brier_skill": "skill",
    "frequency": "frequency",
    "unknown": "unknown",
}
_CELL_SCORES = {
    "lead_minutes": "lead, min",
    "forecasts": "forecasts",
    "survivors": "survivors",
    "error_km": "error, km",
    "persistence_error_km": "persistence",
    "in_cone": "in cone",
}

group = command_group("verify", "Score products against a reference.")


@group.command()
def radar(
    paths: Paths,
    reference: Annotated[
        list[Path],
        typer.Option(metavar="PATH", help="A file or folder of the other radar or composite; may be repeated."),
    ],
    reference_config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The reference's settings file.")
    ] = None,
    product: Annotated[Literal["vmi", "ppi"], typer.Option(help="The column maximum, or the lowest sweep.")] = "vmi",
    threshold: Annotated[float, typer.Option(metavar="DBZ", min=0, max=70, help="The least that counts as rain.")] = 15,
    config: OptionalConfigFile = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Score a radar or a network against another radar or composite.

    They are compared on the coarser of their grids. A positive bias means that the radar reads higher.
    """
    from radard.offline.verify_radar import Source, radar_charts, report_radar
    from radard.settings.loading import load

    sources = Source(paths, load(config)), Source(reference, load(reference_config))
    with progress_bar() as progress:
        report = report_radar(*sources, product, threshold, progress)
    finish_report(report, show_json if as_json else _show_radar, plot, radar_charts)


def _show_radar(report: Content) -> None:

    say(f"{', '.join(report['sites'])} against {', '.join(report['reference_sites'])}")
    say(
        f"Maps: {report['maps']}, {report['first']} to {report['last']}; rain is {report['threshold_dbz']:g} dBZ and up"
    )
    say(f"Cells: {report['cells']} of {report['cell_m']} m, from the {report['finer']}'s of {report['fine_cell_m']} m")
    show_table(
        "",
        [{"score": name, "value": report[key]} for key, name in _RADAR_SCORES.items()],
        {"score": "score", "value": "value"},
    )
    show_table("", report["spread_by_cover"], {"cover_up_to": "share with rain, up to", "spread_db": "spread, dB"})
    show_notes(report)


@group.command("gauges")
@with_gauge_options
def verify_gauges(
    paths: Paths,
    gauges: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A CSV file or folder; may be repeated. Else gauges.inbox."),
    ] = None,
    hours: Annotated[int, typer.Option(min=1, max=24, help="The length of the totals.")] = 1,
    *,
    settings: "Config",
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Score the composite's rain totals against gauges.

    Also scores them as `gauges.method` adjusts them, with each gauge left out. A positive offset means that the radar
    gives more rain.
    """
    from radard.model import SettingsError
    from radard.offline.verify_gauges import gauge_charts, report_gauges

    if not (sources := gauges or list(filter(None, [settings.gauges.inbox]))):
        raise SettingsError("name the gauges' files with --gauges")
    with progress_bar() as progress:
        report = report_gauges(paths, sources, settings, hours, progress)
    finish_report(report, show_json if as_json else _show_gauges, plot, gauge_charts)


def _show_gauges(report: Content) -> None:

    say(f"Totals of {report['hours']} h, {report['first']} to {report['last']}")
    rows = [
        report["unadjusted"] | {"totals": "unadjusted"},
        report["adjusted"] | {"totals": "adjusted, leaving one out"},
    ]
    show_table("", rows, {"totals": "totals", "pairs": "wet pairs", **_GAUGE_SCORES})
    rows = [row if row["gauge"].isprintable() else row | {"gauge": ascii(row["gauge"])} for row in report["gauges"]]
    columns = {"gauge": "gauge", "periods": "periods", "gauge_mm": "gauge, mm", "radar_mm": "radar, mm"}
    show_table(
        "Unadjusted", rows, columns | {key: _GAUGE_SCORES[key] for key in ("offset_db", "rmse_mm", "correlation")}
    )
    show_notes(report)


@group.command()
def nowcast(paths: Paths, config: OptionalConfigFile = None, as_json: Json = False, plot: Plot = None) -> None:
    """Score the nowcast against the composites that followed it.

    Forecasts from every slot of the archive, and gives the critical success index beside that of no change.
    The chance of rain gets a Brier score and a reliability diagram, which is what --plot draws.
    """
    from radard.offline.verify_nowcast import reliability_charts, score_archive
    from radard.render.charts import write_charts
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        report = score_archive(paths, settings, progress)
    if plot:
        write_charts(plot, reliability_charts(report))
    if as_json:
        show_json(report)
    else:
        _show_scores(report["scores"], _NOWCAST_SCORES)
        _show_chances(report["chances"])
        if report["cells"]:
            typer.echo("\nPaths of storm cells")
            _show_scores(report["cells"], _CELL_SCORES)
    raise typer.Exit(1 if report["rejected"] else 0)


def _show_chances(rows: list[dict[str, Any]]) -> None:
    if not rows:
        typer.echo("\nThe chance of rain is not scored: it takes two slots in a row, and every slot of the next hour.")
        return
    typer.echo("\nChance of rain in the next hour")
    named: list[dict[str, Any]] = [
        row | {"threshold_mm": f"{row['threshold_mm']:g}", "brier": f"{row['brier']:.5f}"} for row in rows
    ]
    _show_scores(named, _CHANCE_SCORES)
    typer.echo("\nReliability")
    tenths = [{"threshold_mm": row["threshold_mm"]} | tenth for row in named for tenth in row["reliability"]]
    _show_scores(tenths, {"threshold_mm": "mm", "chance": "chance", "frequency": "frequency", "cells": "cells"})


def _show_scores(scores: list[dict[str, Any]], headings: dict[str, str]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(*(Column(heading, justify="right") for heading in headings.values()), box=None)
    for row in scores:
        values = (row[name] for name in headings)
        table.add_row(
            *("-" if each is None else f"{each:.3f}" if isinstance(each, float) else str(each) for each in values)
        )
    Console().print(table)
