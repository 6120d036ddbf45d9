"""`radard calibrate clutter`, `sun` and `overlap`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from radard.cli.groups import calibrate
from radard.cli.options import Json, OptionalConfigFile, Paths, start_logs

if TYPE_CHECKING:
    from radard.formats.charts import Chart
    from radard.pipeline.archive import Progress
    from radard.pipeline.calibration.reports import Report


def _checked(path: Path | None) -> Path | None:
    if path:
        from radard.formats.charts import check_chart_path

        check_chart_path(path)
    return path


Plot = Annotated[Path | None, typer.Option(metavar="FILE", callback=_checked, help="Also draw it, as .png or .svg.")]


@calibrate.command()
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
    from radard.cli.calibration_display import show_clutter
    from radard.pipeline.calibration import plots, reports
    from radard.settings.loading import load

    report = _measure(lambda progress: reports.report_clutter(paths, reference, load(config), site, progress))
    _finish(report, None if as_json else show_clutter, plot, plots.clutter_charts)


@calibrate.command()
def sun(paths: Paths, config: OptionalConfigFile = None, as_json: Json = False, plot: Plot = None) -> None:
    """Find the sun in routine scans, and fit its power and the antenna's pointing error."""
    from radard.cli.calibration_display import show_sun
    from radard.pipeline.calibration import plots, reports
    from radard.settings.loading import load

    report = _measure(lambda progress: reports.report_sun(paths, load(config), progress))
    _finish(report, None if as_json else show_sun, plot, plots.sun_charts)


@calibrate.command()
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
    from radard.cli.calibration_display import show_overlap
    from radard.pipeline.calibration import plots, reports
    from radard.settings.loading import load

    report = _measure(lambda progress: reports.report_overlap(paths, load(config), trust or (), progress))
    _finish(report, None if as_json else show_overlap, plot, plots.overlap_charts)


def _measure(run: "Callable[[Progress], Report]") -> "Report":
    from radard.cli.display import progress_bar

    start_logs()
    with progress_bar() as progress:
        return run(progress)


def _finish(
    report: "Report", show: Callable[[Any], None] | None, plot: Path | None, charts: "Callable[[Any], list[Chart]]"
) -> None:
    from radard.formats.charts import write_charts

    if plot:
        write_charts(plot, charts(report.content))
    if show:
        show(report.content)
    else:
        typer.echo(json.dumps(report.content, indent=2))
    raise typer.Exit(1 if report.rejected else 0)
