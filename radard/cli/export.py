"""The `radard export` commands."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from radard.cli.display import progress_bar
from radard.cli.options import ConfigFile, OptionalConfigFile, Paths, command_group

if TYPE_CHECKING:
    from radard.offline.export_3d import Exporter

group = command_group("export", "Write data for GIS and other programs.")


def _angles(angles: list[float] | None) -> list[float] | None:
    if not all(-10 <= angle <= 60 for angle in angles or ()):
        raise typer.BadParameter("must be from -10 to 60 degrees")
    return angles


@group.command()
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
    from radard.offline.export_visibility import export_visibility
    from radard.settings.loading import load

    with progress_bar() as progress:
        result = export_visibility(paths, output, load(config), elevation or (), progress)
    for line in result.remarks + result.left_out:
        typer.echo(line, err=True)
    for path in result.files:
        typer.echo(path)
    raise typer.Exit(1 if result.left_out else 0)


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


@group.command()
def points(
    paths: Paths,
    output: Folder,
    config: OptionalConfigFile = None,
    file_format: VectorFormat = "gpkg",
    elevations: Elevations = None,
    min_dbz: Annotated[float, typer.Option(callback=_a_number, help="Leave out weaker gates.")] = 10.0,
) -> None:
    """Write each site's gates as 3D points with reflectivity."""
    from radard.offline.export_3d import write_points

    _export_3d(
        paths,
        output,
        config,
        partial(write_points, file_format=file_format, elevations_deg=elevations or (), min_dbz=min_dbz),
    )


@group.command()
def cones(
    paths: Paths,
    output: Folder,
    config: OptionalConfigFile = None,
    file_format: VectorFormat = "gpkg",
    elevations: Elevations = None,
) -> None:
    """Write each site's beam cones as 3D surfaces."""
    from radard.offline.export_3d import write_cones

    _export_3d(paths, output, config, partial(write_cones, file_format=file_format, elevations_deg=elevations or ()))


@group.command()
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
    from radard.offline.export_3d import even_levels, write_levels

    _export_3d(paths, output, config, partial(write_levels, file_format=file_format, levels=even_levels(step_m, top_m)))


@group.command()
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
    from radard.offline.export_3d import read_point, write_section

    section_grid = SectionGrid.between(read_point(start), read_point(end), top_m)
    _export_3d(paths, output, config, partial(write_section, section_grid=section_grid))


def _export_3d(paths: list[Path], output: Path, config: Path | None, exporter: "Exporter") -> None:
    from radard.offline.export_3d import export
    from radard.settings.loading import load

    settings = load(config)
    with progress_bar() as progress:
        result = export(paths, output, settings, exporter, progress)
    for path in result.files:
        typer.echo(path)
    raise typer.Exit(1 if result.left_out or not result.files else 0)
