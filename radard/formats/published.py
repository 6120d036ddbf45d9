"""Read a published map whole, with the same values from GeoTIFF, netCDF and ODIM.

No echo is the bottom of the product's scale, and not observed is NaN.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import rasterio

from radard.formats.georeference import grid_from_corners
from radard.formats.netcdf.grid_mapping import read_grid
from radard.formats.netcdf.storage import FILL_VALUE
from radard.model import Grid, InputError, Moment


@dataclass(frozen=True)
class Published:
    grid: Grid
    bands: list[Moment]
    no_echo: float


def read_published(path: Path, file_format: str, product: str, odim_factor: float | None) -> Published:
    """`odim_factor` is that of the product's kind, if it is known. Raise an InputError that gives the cause."""
    try:
        if not path.is_file():
            raise InputError("it is gone")
        return READERS[file_format](path, product, odim_factor)
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"it cannot be read: {error.__cause__ or error}") from error


@contextmanager
def open_geotiff(path: Path) -> Iterator[tuple[Any, Grid]]:
    """Yield a published GeoTIFF as rasterio opens it, and its grid."""
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"), rasterio.open(path, driver="GTiff") as file:
        width, _, west, _, height, north = file.transform[:6]
        yield file, Grid(file.crs.to_wkt(version="WKT2_2019"), west, north, width, -height, *file.shape)


def odim_grid(file: Any) -> Grid:
    """Return the grid of a published ODIM image that h5py has opened."""
    return _grid_where(tuple(file["where"].attrs.items()))


def _from_geotiff(path: Path, _product: str, _odim_factor: float | None) -> Published:
    with open_geotiff(path) as (file, grid):
        scales = zip(file.read(), file.scales, file.offsets, strict=True)
        return Published(grid, [Moment(*each, file.nodata) for each in scales], file.offsets[0])


def _from_netcdf(path: Path, product: str, _odim_factor: float | None) -> Published:
    with h5py.File(path, locking=False) as file:
        grid, no_echo = read_grid(file), np.ravel(file[product].attrs.get("no_echo_value", 0))[0]
        maps = file[product][:].reshape(-1, *grid.shape)
        return Published(grid, [Moment(each, nodata=float(FILL_VALUE)) for each in maps], float(no_echo))


def _from_odim(path: Path, _product: str, factor: float | None) -> Published:
    if factor is None:
        raise InputError("its unit is known only to the plug-in that made it, which is not installed")
    with h5py.File(path, locking=False) as file:
        grid, bands = odim_grid(file), list[Moment]()
        while data := file.get(f"dataset{len(bands) + 1}/data1"):
            what = data["what"].attrs
            bands.append(Moment(data["data"][:], what["gain"] / factor, what["offset"] / factor, what["nodata"]))
        return Published(grid, bands, bands[0].offset)


@functools.lru_cache(maxsize=64)
def _grid_where(attributes: tuple[tuple[str, Any], ...]) -> Grid:
    where = dict(attributes)
    corners = {name: (where[f"{name}_lon"], where[f"{name}_lat"]) for name in ("UL", "LR")}
    shape, cell_m = (int(where["ysize"]), int(where["xsize"])), (float(where["xscale"]), float(where["yscale"]))
    return grid_from_corners(where["projdef"].decode(), corners, shape, cell_m)[0]


READERS: dict[str, Callable[[Path, str, float | None], Published]] = {
    "geotiff": _from_geotiff,
    "netcdf": _from_netcdf,
    "odim": _from_odim,
}
"""Best first: ODIM has room for only a part of what defines a projection."""
