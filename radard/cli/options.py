"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from radard.settings.config import Config

_CONFIG = typer.Option("--config", "-c", metavar="FILE", help="The settings file.")

Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, and folders to search.")]
ConfigFile = Annotated[Path, _CONFIG]
OptionalConfigFile = Annotated[Path | None, _CONFIG]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Also log each file that is taken in.")]
LogFormat = Annotated[
    Literal["auto", "text", "json"], typer.Option(help="How to log: auto is text on a terminal, else JSON.")
]


def _checked_chart_path(path: Path | None) -> Path | None:
    if path:
        from radard.render.charts import check_chart_path

        check_chart_path(path)
    return path


Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=_checked_chart_path, help="Also draw it, as .png or .svg.")
]


def start_logs(log_format: Literal["auto", "text", "json"] = "auto", verbose: bool = False) -> None:
    from radard.service.logs import configure_logs

    configure_logs(log_format, is_verbose=verbose)


def command_group(name: str, summary: str) -> typer.Typer:
    return typer.Typer(name=name, help=summary, no_args_is_help=True, rich_markup_mode=None)


def _load_with_gauge_options(
    stations: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV list of the gauges' positions.")] = None,
    crs: Annotated[
        str | None, typer.Option("--crs", metavar="CRS", help="The system of coordinates headed x and y.")
    ] = None,
    time_zone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For gauge files that state none: UTC, +01:00, Europe/Rome.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2024.")
    ] = None,
    stamp: Annotated[
        str | None, typer.Option(metavar="end|start", help="Which end of its interval a time marks; usually the end.")
    ] = None,
    interval: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time that each amount covers, such as 10min.")
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="HEADING", help="The column with the rain amounts.")] = None,
    config: OptionalConfigFile = None,
) -> "Config":
    """Load the settings. Each option overrules the key of the same name in `[gauges]`."""
    given = {name: value for name, value in locals().items() if name != "config" and value is not None}
    from pydantic import ValidationError

    from radard.model import SettingsError
    from radard.settings.gauges import GaugesSettings
    from radard.settings.loading import load

    settings = load(config)
    try:
        gauges = GaugesSettings.model_validate(settings.gauges.model_dump(exclude_unset=True) | given)
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-")
        raise SettingsError(f"--{option}: {fault['msg'].removeprefix('Value error, ')}") from error
    return settings.model_copy(update={"gauges": gauges})


def with_gauge_options(command: Callable[..., None]) -> Callable[..., None]:
    """Offer `--config` and the options for gauge files in place of the command's keyword `settings`.

    Typer reads a command's options from its signature, and has no way of its own to share a group of them.
    """
    options = inspect.signature(_load_with_gauge_options).parameters

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        settings = _load_with_gauge_options(**{name: arguments.pop(name) for name in options})
        command(settings=settings, **arguments)

    parameters = list(inspect.signature(command).parameters.values())
    at = [each.name for each in parameters].index("settings")
    parameters[at : at + 1] = [each.replace(kind=each.KEYWORD_ONLY) for each in options.values()]
    vars(run).update(__signature__=inspect.Signature(parameters))
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
