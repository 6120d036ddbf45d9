"""`radard export points|cones|levels|section`: quality-controlled volumes in three dimensions."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from radard.cli.groups import export
from radard.cli.options import OptionalConfigFile, Paths

if TYPE_CHECKING:
    from radard.offline.export.slots import Exporter


def _a_number(value: float) -> float:
    if math.isnan(value):
        raise typer.BadParameter("must be a number")
    return value


Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", file_okay=False, help="Where to write.")]
VectorFormat = Annotated[
    Literal["gpkg", "shp"], typer.Option("--format", case_sensitive=False, help="GeoPackage or shapefile.")
]
Elevations = Annotated[
    list[float] | None, typer.Option("--elevation", metavar="DEG", help="Only this sweep; may be repeated.")
]
Top = Annotated[float, typer.Option(min=1000, max=30_000, help="The top, above sea level.")]


@export.command()
def points(
    paths: Paths,
    output: Folder,
    config: OptionalConfigFile = None,
    file_format: VectorFormat = "gpkg",
    elevations: Elevations = None,
    min_dbz: Annotated[float, typer.Option(callback=_a_number, help="Leave out weaker gates.")] = 10.0,
) -> None:
    """Write each site's gates as 3D points with reflectivity."""
    from radard.offline.export.shapes import write_points

    _run(
        paths,
        output,
        config,
        partial(write_points, file_format=file_format, elevations_deg=elevations or (), min_dbz=min_dbz),
    )


@export.command()
def cones(
    paths: Paths,
    output: Folder,
    config: OptionalConfigFile = None,
    file_format: VectorFormat = "gpkg",
    elevations: Elevations = None,
) -> None:
    """Write each site's beam cones as 3D surfaces."""
    from radard.offline.export.shapes import write_cones

    _run(paths, output, config, partial(write_cones, file_format=file_format, elevations_deg=elevations or ()))


@export.command()
def levels(
    paths: Paths,
    output: Folder,
    config: OptionalConfigFile = None,
    file_format: Annotated[
        Literal["geotiff", "odim"], typer.Option("--format", case_sensitive=False, help="The kind of file.")
    ] = "geotiff",
    step_m: Annotated[float, typer.Option(min=10, help="The height between levels, and of the first.")] = 500,
    top_m: Top = 12_000,
) -> None:
    """Write the network merged on height levels, one to a band."""
    from radard.offline.export.levels import even_levels, write_levels

    _run(paths, output, config, partial(write_levels, file_format=file_format, levels=even_levels(step_m, top_m)))


@export.command()
def section(
    paths: Paths,
    output: Folder,
    start: Annotated[str, typer.Option("--from", metavar="LAT,LON", help="The left end, in degrees.")],
    end: Annotated[str, typer.Option("--to", metavar="LAT,LON", help="The right end, in degrees.")],
    config: OptionalConfigFile = None,
    top_m: Top = 16_000,
) -> None:
    """Write a vertical section between two points, as CSV and PNG."""
    from radard.geometry.section import SectionGrid
    from radard.offline.export.section import read_point, write_section

    curtain = SectionGrid.between(read_point(start), read_point(end), top_m)
    _run(paths, output, config, partial(write_section, curtain=curtain))


def _run(paths: list[Path], output: Path, config: Path | None, exporter: "Exporter") -> None:
    from radard.cli.display import progress_bar
    from radard.offline.export import slots
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        result = slots.export(paths, output, settings, exporter, progress)
    for path in result.files:
        typer.echo(path)
    raise typer.Exit(1 if result.troubles or not result.files else 0)
