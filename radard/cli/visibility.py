"""`radard export visibility`."""

from pathlib import Path
from typing import Annotated

import typer

from radard.cli.groups import export
from radard.cli.options import ConfigFile, Paths


def _angles(angles: list[float] | None) -> list[float] | None:
    if not all(-10 <= angle <= 60 for angle in angles or ()):
        raise typer.BadParameter("must be from -10 to 60 degrees")
    return angles


@export.command()
def visibility(
    paths: Paths,
    config: ConfigFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")],
    elevation: Annotated[
        list[float] | None,
        typer.Option(metavar="DEG", callback=_angles, help="An elevation in place of those scanned; may be repeated."),
    ] = None,
) -> None:
    """Map how much of each beam gets past the terrain.

    Writes GeoTIFFs for each site and for the network, in per cent and in six classes, and prints their paths.
    PATH holds a sample scan of each site.
    """
    from radard.cli.display import progress_bar
    from radard.offline.export.visibility import export_visibility
    from radard.settings.loading import load

    with progress_bar() as progress:
        result = export_visibility(paths, output, load(config), elevation or (), progress)
    for line in result.remarks + result.left_out:
        typer.echo(line, err=True)
    for path in result.files:
        typer.echo(path)
    raise typer.Exit(1 if result.left_out else 0)
