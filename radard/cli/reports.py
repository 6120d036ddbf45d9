"""How the commands that measure show their progress and their result."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from radard.ingest.archive import Progress
    from radard.offline.calibrate import Report
    from radard.render.charts import Chart


def _checked(path: Path | None) -> Path | None:
    if path:
        from radard.render.charts import check_chart_path

        check_chart_path(path)
    return path


Plot = Annotated[Path | None, typer.Option(metavar="FILE", callback=_checked, help="Also draw it, as .png or .svg.")]


def measured(run: "Callable[[Progress], Report]") -> "Report":
    from radard.cli.display import progress_bar

    with progress_bar() as progress:
        return run(progress)


def finish_report(
    report: "Report", show: Callable[[Any], None] | None, plot: Path | None, charts: "Callable[[Any], list[Chart]]"
) -> None:
    from radard.render.charts import write_charts

    if plot:
        write_charts(plot, charts(report.content))
    if show:
        show(report.content)
    else:
        typer.echo(json.dumps(report.content, indent=2))
    raise typer.Exit(1 if report.rejected else 0)
