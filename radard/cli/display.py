"""Progress bars, tables and reports for a terminal. rich is imported when it is used, so that `--help` is quick."""

import json
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from rich.table import Table

    from radard.offline.report import Report
    from radard.render.charts import Chart

Content = Mapping[str, Any]

_REDRAW_S = 0.1


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function that moves a bar for each thing counted. Bars show on a terminal only."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeRemainingColumn

    console, bars = Console(stderr=True, soft_wrap=True), dict[str, TaskID]()
    if not console.is_terminal:
        # Even a disabled bar leaves an empty line among the log's in older releases of rich.
        yield lambda *_: None
        return
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    # It is not drawn by a thread of its own, since `process` forks its workers only if there is none.
    with Progress(*columns, console=console, transient=True, auto_refresh=False) as progress:
        drawn_s = -math.inf

        def move(what: str, done: int, total: int) -> None:
            nonlocal drawn_s
            if what not in bars:
                bars[what] = progress.add_task(what)
            progress.update(bars[what], completed=done, total=total)
            if done in (0, total) or time.monotonic() - drawn_s > _REDRAW_S:
                progress.refresh()
                drawn_s = time.monotonic()

        yield move


def show_json(content: object) -> None:
    typer.echo(json.dumps(content, indent=2))


def finish_report(
    report: "Report", show: Callable[[Any], None], plot: Path | None, charts: "Callable[[Any], list[Chart]]"
) -> None:
    """Draw the charts if they are asked for, show the report, and exit with 1 if any input was rejected."""
    from radard.render.charts import write_charts

    if plot:
        write_charts(plot, charts(report.content))
    show(report.content)
    raise typer.Exit(1 if report.rejected else 0)


def show_table(title: str, rows: Sequence[Content], columns: Mapping[str, str]) -> None:
    from rich.table import Table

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


def say(what: "str | Table") -> None:
    from rich.console import Console

    Console(markup=False, emoji=False, highlight=False, width=160).print(what)
