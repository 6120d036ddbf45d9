"""The commands that work on files given to them."""

import json
from pathlib import Path
from typing import Annotated

import typer

from radard.cli.options import Json, LogFormat, OptionalConfigFile, Paths, Verbose, start_logs


def process(
    paths: Paths,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to publish.")],
    config: OptionalConfigFile = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers.")
    ] = None,
    lead_in: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --scheduler: how much of the past each run rehearses.")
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
    from radard.cli.display import progress_bar
    from radard.model.options import parse_duration
    from radard.observers import for_publishing
    from radard.pipeline import batch
    from radard.settings.loading import load

    start_logs(log_format, verbose)
    settings = load(config)
    if (lead_in or run_length) and not scheduler:
        raise typer.BadParameter("--lead-in and --run-length need --scheduler")
    try:
        spread = (
            batch.Spread(scheduler, abs(parse_duration(lead_in)) if lead_in else None, run_length)
            if scheduler
            else None
        )
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--lead-in") from None
    with progress_bar() as progress:
        result = batch.process(paths, output, settings, for_publishing, progress, spread)
    for manifest in result.manifests:
        typer.echo(manifest)
    raise typer.Exit(1 if result.rejected or result.failed or not result.manifests else 0)


def init(paths: Paths) -> None:
    """Print a settings file that fits these samples."""
    from radard.offline.init import first_settings
    from radard.settings.loading import load

    text, rejected = first_settings(paths, load(None))
    typer.echo(text, nl=False)
    raise typer.Exit(1 if rejected else 0)


def inspect(
    path: Annotated[Path, typer.Argument(exists=True, help="A file, or a folder with the files of one volume.")],
    as_json: Json = False,
    config: OptionalConfigFile = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Read it as this site's settings say.")] = None,
) -> None:
    """Show what a file holds, as radard reads it."""
    from radard.cli.display import show_contents
    from radard.offline import inspect
    from radard.settings.loading import load

    contents = inspect.inspect(path, load(config), site)
    if as_json:
        typer.echo(json.dumps(contents, indent=2))
    else:
        show_contents(contents)
