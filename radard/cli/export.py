"""The `radard export` commands."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from radard.cli.display import progress_bar
from radard.cli.options import ConfigFile, OptionalConfigFile, Paths, command_group

if TYPE_CHECKING:
    from radard.offline.export_3d import Exporter
    from radard.offline.export_series import SeriesExport

group = command_group("export", "Write data for GIS and other programs.")


def _a_number(value: float) -> float:
    if math.isnan(value):
        raise typer.BadParameter("must be a number")
    return value


Products = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of products, or a year, month or day in it.")]
File = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", dir_okay=False, help="The file to write.")]
Product = Annotated[str, typer.Option(metavar="NAME", help="The product.")]
Scope = Annotated[str, typer.Option(metavar="SITE", help="A site's own maps in place of the composite.")]
Start = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="The first slot, such as 2024-06-01T12:00, in UTC.")
]
End = Annotated[str | None, typer.Option("--until", metavar="TIME", help="The last slot, or the last whole day.")]
Every = Annotated[str | None, typer.Option(metavar="PERIOD", help="Only the slots at multiples of this, such as 1h.")]
_BAND = "The period, lead, threshold, height or sweep. Default: the first, or all leads of the newest forecast."


@group.command()
def netcdf(
    directory: Products,
    output: File,
    product: Product = "sri",
    start: Start = None,
    end: End = None,
    every: Every = None,
    band: Annotated[str | None, typer.Option(metavar="VALUE|all", help=_BAND)] = None,
    scope: Scope = "composite",
) -> None:
    """Write a product's maps as one CF netCDF file, for flood models.

    The variable has the dimensions time, y and x; `--band all` adds one for the bands. Slots that were not
    published are missing values.
    """
    from radard.offline.export_series import write_maps

    _export_series(directory, output, product, scope, (start, end, every), band, write_maps)


@group.command()
def catchments(
    directory: Products,
    output: File,
    outlines: Annotated[
        Path | None,
        typer.Option("--catchments", metavar="FILE", help="Their outlines. Default: alerts.catchments."),
    ] = None,
    config: OptionalConfigFile = None,
    product: Product = "sri",
    start: Start = None,
    end: End = None,
    every: Every = None,
    band: Annotated[str | None, typer.Option(metavar="VALUE", help=_BAND)] = None,
    scope: Scope = "composite",
    min_coverage: Annotated[
        float, typer.Option(min=0, max=1, callback=_a_number, help="The share that must be observed for a value.")
    ] = 0.5,
    wide: Annotated[bool, typer.Option("--wide", help="A column of means for each catchment.")] = False,
) -> None:
    """Write a product's mean and maximum over each catchment as CSV."""
    from radard.formats.limits import in_force
    from radard.offline.export_catchments import write_catchments
    from radard.settings.loading import load

    loaded = load(config)
    settings = loaded.alerts.model_copy(update={"catchments": outlines or loaded.alerts.catchments})
    write = partial(write_catchments, settings=settings, min_coverage=min_coverage, is_wide=wide)
    with in_force(loaded.limits):
        _export_series(directory, output, product, scope, (start, end, every), band, write)


def _export_series(
    directory: Path,
    output: Path,
    product: str,
    scope: str,
    times: tuple[str | None, str | None, str | None],
    band: str | None,
    write: Callable[["SeriesExport", Path], None],
) -> None:
    from radard.offline.export_series import SeriesExport
    from radard.offline.product_series import Selection

    with progress_bar() as progress:
        export = SeriesExport(Selection.read(directory, [product], scope, *times), band and band.lower(), progress)
        write(export, output)
    for line in export.summary():
        typer.echo(line, err=True)
    typer.echo(output)
    raise typer.Exit(1 if export.has_failed else 0)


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
        Literal["geotiff", "odim", "netcdf"], typer.Option("--format", case_sensitive=False, help="The kind of file.")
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
