"""`radard verify radar`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from radard.cli.groups import verify
from radard.cli.options import Json, OptionalConfigFile, Paths
from radard.cli.reports import Plot, finish_report, measured

_SCORES = {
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


@verify.command()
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
    report = measured(lambda progress: report_radar(*sources, product, threshold, progress))
    finish_report(report, None if as_json else _show, plot, radar_charts)


def _show(report: dict[str, Any]) -> None:
    from radard.cli.calibration_display import say, show_notes, show_table

    say(f"{', '.join(report['sites'])} against {', '.join(report['reference_sites'])}")
    say(
        f"Maps: {report['maps']}, {report['first']} to {report['last']}; rain is {report['threshold_dbz']:g} dBZ and up"
    )
    say(f"Cells: {report['cells']} of {report['cell_m']} m, from the {report['finer']}'s of {report['fine_cell_m']} m")
    show_table(
        "",
        [{"score": name, "value": report[key]} for key, name in _SCORES.items()],
        {"score": "score", "value": "value"},
    )
    show_table("", report["spread_by_cover"], {"cover_up_to": "share with rain, up to", "spread_db": "spread, dB"})
    show_notes(report)
