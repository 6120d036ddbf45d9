"""The command that shows a folder of products in the viewer."""

from pathlib import Path
from typing import Annotated

import typer

from radard.cli.options import OptionalConfigFile
from radard.service.signals import stop_requests


def serve(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output of `radard process`.")],
    config: OptionalConfigFile = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Default: http.listen, which is 127.0.0.1:9464.")
    ] = None,
) -> None:
    """Show a folder of products in a browser, until Ctrl-C."""
    stopping = stop_requests()
    from radard.web.serve import showing

    with showing(folder, config, listen) as address:
        typer.echo(f"The viewer is at {address}. Stop with Ctrl-C.")
        stopping.wait()
