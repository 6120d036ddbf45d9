"""Progress bars and tables for a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeRemainingColumn
from rich.table import Table

_FIGURES = ("valid", "no_echo", "not_observed", "min", "mean", "max")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function that moves a bar for each thing counted. Bars show on a terminal only."""
    console, bars = Console(stderr=True, soft_wrap=True), dict[str, TaskID]()
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:

        def move(what: str, done: int, total: int) -> None:
            if what not in bars:
                bars[what] = progress.add_task(what)
            progress.update(bars[what], completed=done, total=total)

        yield move


def show_contents(contents: dict[str, Any]) -> None:
    # Text from a file must not be taken for rich's markup.
    console, site = Console(markup=False, emoji=False, highlight=False), contents["site"]
    console.width = max(console.width, 120)
    facts = {"format": contents["format"], "time": contents["time"], "site": site["id"]}
    facts |= {name: value for name, value in site.items() if name not in ("id", "identifiers")}
    for name, value in facts.items():
        console.print(f"{name:15}{_cell(value)}")
    headings = ("elevation", "rays x gates", "gate, m") if contents["sweeps"] else ("image", "columns x rows", "")
    table = Table(*headings, "quantity", box=None)
    for name in _FIGURES:
        table.add_column(name.replace("_", " "), justify="right")
    for sweep in contents["sweeps"]:
        angle = f"{sweep['elevation_deg']:g}{' (malfunction)' if sweep['malfunction'] else ''}"
        _add_rows(table, [angle, f"{sweep['rays']} x {sweep['gates']}", _cell(sweep["gate_length_m"])], sweep)
    for image in contents.get("images", []):
        _add_rows(table, [image["name"], f"{image['columns']} x {image['rows']}", ""], image)
    console.print("", table)
    for note in contents["notes"]:
        console.print(f"note: {note}")


def _add_rows(table: Table, start: list[str], part: dict[str, Any]) -> None:
    for quantity, figures in part["quantities"].items():
        table.add_row(*start, _cell(quantity), *(_cell(figures[name]) for name in _FIGURES))
        start = [""] * len(start)


def _cell(value: object) -> str:
    text = "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else ascii(text)
