"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_CONFIG = typer.Option("--config", "-c", metavar="FILE", help="The settings file.")

Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, and folders to search.")]
ConfigFile = Annotated[Path, _CONFIG]
OptionalConfigFile = Annotated[Path | None, _CONFIG]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Also log each file that is taken in.")]
LogFormat = Annotated[
    Literal["auto", "text", "json"], typer.Option(help="How to log: auto is text on a terminal, else JSON.")
]


def start_logs(log_format: Literal["auto", "text", "json"] = "auto", verbose: bool = False) -> None:
    from radard.service.logs import configure_logs

    configure_logs(log_format, is_verbose=verbose)
