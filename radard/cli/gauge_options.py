"""The options for gauge files. Each overrules the key of the same name in `[gauges]`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from radard.settings.config import Config

Stations = Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV list of the gauges' positions.")]
Crs = Annotated[str | None, typer.Option("--crs", metavar="CRS", help="The system of coordinates headed x and y.")]
TimeZone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="For gauge files that state none: UTC, +01:00, Europe/Rome.")
]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2024.")]
Stamp = Annotated[
    str | None, typer.Option(metavar="end|start", help="Which end of its interval a time marks; usually the end.")
]
Interval = Annotated[str | None, typer.Option(metavar="TIME", help="The time that each amount covers, such as 10min.")]
Column = Annotated[str | None, typer.Option(metavar="HEADING", help="The column with the rain amounts.")]


def load_with(path: Path | None, **options: object) -> "Config":
    from pydantic import ValidationError

    from radard.model import SettingsError
    from radard.settings.gauges import GaugesSettings
    from radard.settings.loading import load

    config, given = load(path), {name: value for name, value in options.items() if value is not None}
    try:
        gauges = GaugesSettings.model_validate(config.gauges.model_dump(exclude_unset=True) | given)
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-")
        raise SettingsError(f"--{option}: {fault['msg'].removeprefix('Value error, ')}") from error
    return config.model_copy(update={"gauges": gauges})
