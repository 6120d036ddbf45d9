"""The commands that work on files given to them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from radard.cli.display import progress_bar, show_json
from radard.cli.options import Json, LogFormat, OptionalConfigFile, Paths, Verbose, start_logs

if TYPE_CHECKING:
    from rich.table import Table

_FIGURES = ("valid", "no_echo", "not_observed", "min", "mean", "max")


def process(
    paths: Paths,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to publish.")],
    config: OptionalConfigFile = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to keep the state. Default: in the output, and never a service's."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=64, help="Processes that take slots in turn. Default: by cores and memory."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers.")
    ] = None,
    lead_in: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="With --scheduler: how much of the past each run processes first."),
    ] = None,
    run_length: Annotated[
        int | None,
        typer.Option(metavar="SLOTS", min=1, help="With --scheduler: how many slots a worker takes at once."),
    ] = None,
    log_format: LogFormat = "auto",
    verbose: Verbose = False,
) -> None:
    """Run the pipeline once over files and folders.

    Needs no settings: sites, cadence and grid then come from the files. Prints the path of each slot's manifest.
    """
    from radard.model.options import parse_duration
    from radard.observers import for_publishing
    from radard.pipeline import batch
    from radard.settings.loading import load

    start_logs(log_format, verbose)
    settings = load(config)
    if (lead_in or run_length) and not scheduler:
        raise typer.BadParameter("--lead-in and --run-length need --scheduler")
    if workers and scheduler:
        raise typer.BadParameter("--workers is for one machine; with --scheduler, start Dask's workers instead")
    try:
        spread = (
            batch.ClusterOptions(scheduler, abs(parse_duration(lead_in)) if lead_in else None, run_length)
            if scheduler
            else None
        )
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--lead-in") from None
    with progress_bar() as progress:
        result = batch.process(paths, output, settings, for_publishing, progress, spread, state, workers)
    for manifest in result.manifests:
        typer.echo(manifest)
    raise typer.Exit(1 if result.rejected or result.failed or not result.manifests else 0)


def init(
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH]...", help="Sample files, and folders to search.")
    ] = None,
    config: OptionalConfigFile = None,
) -> None:
    """Print a settings file that fits these samples.

    What the files do not say is left to fill in. With --config, prints that file with a grid that covers its sites,
    and takes the samples from its inboxes unless paths are given.
    """
    from radard.offline.init import first_settings, with_grid

    if not (paths or config):
        raise typer.BadParameter("name some sample files, or a settings file with --config")
    text, rejected, to_do = with_grid(config, paths or []) if config else first_settings(paths or [])
    typer.echo(text, nl=False)
    if to_do:
        typer.echo(to_do, err=True)
    raise typer.Exit(1 if rejected else 0)


def inspect(
    path: Annotated[Path, typer.Argument(exists=True, help="A file, or a folder with the files of one volume.")],
    as_json: Json = False,
    config: OptionalConfigFile = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Read it as this site's settings say.")] = None,
) -> None:
    """Show what a file holds, as radard reads it."""
    from radard.offline import inspect
    from radard.settings.loading import load

    contents = inspect.inspect(path, load(config), site)
    if as_json:
        show_json(contents)
    else:
        _show_contents(contents)


def _show_contents(contents: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table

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


def _add_rows(table: "Table", start: list[str], part: dict[str, Any]) -> None:
    for quantity, figures in part["quantities"].items():
        table.add_row(*start, _cell(quantity), *(_cell(figures[name]) for name in _FIGURES))
        start = [""] * len(start)


def _cell(value: object) -> str:
    text = "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else ascii(text)
