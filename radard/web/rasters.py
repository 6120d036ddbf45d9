"""Read radard's own maps back, from GeoTIFF or ODIM, with the same result from either."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import h5py
import numpy as np
from numpy.typing import NDArray

from radard.formats.published import odim_grid, open_geotiff
from radard.geometry.projection import to_map
from radard.model import Floats, Grid, Moment
from radard.products.table import PRODUCTS
from radard.web.product_archive import Entry, NotThereError, Slot

_KINDS = {name: product.kind for name, product in PRODUCTS.items()}
_ALL = slice(None), slice(None)

Cells = tuple[slice, slice]


@dataclass(frozen=True)
class Raster:
    grid: Grid
    bands: int
    tags: dict[str, Any]
    _read: Callable[[int, Cells], Moment]

    def band(self, band: int, cells: Cells = _ALL) -> Moment:
        if not 0 <= band < self.bands:
            raise NotThereError(f"the product has {self.bands} bands, counted from 0")
        return self._read(band, cells)

    def value(self, band: int, longitude: float, latitude: float) -> float:
        """Return the value at a point: -inf for no echo, and NaN if it was not observed or lies off the grid."""
        grid = self.grid
        x, y = to_map(grid.crs, longitude, latitude)
        if not (grid.west <= x < grid.east and grid.south < y <= grid.north):
            return math.nan
        row, column = int((grid.north - y) / grid.cell_height_m), int((x - grid.west) / grid.cell_width_m)
        moment = self.band(band, (slice(row, row + 1), slice(column, column + 1)))
        return float(moment.values()[0, 0]) if moment.codes.size else math.nan

    def along(self, band: int, longitudes: NDArray[np.float64], latitudes: NDArray[np.float64]) -> Floats:
        """Return the values at many points, for which the whole band is read."""
        grid, values = self.grid, np.full(len(longitudes), np.nan, np.float32)
        x, y = to_map(grid.crs, longitudes, latitudes)
        rows, columns = (grid.north - y) / grid.cell_height_m, (x - grid.west) / grid.cell_width_m
        is_on = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
        values[is_on] = self.band(band).values()[rows[is_on].astype(int), columns[is_on].astype(int)]
        return values


@contextmanager
def open_raster(slot: Slot, entry: Entry) -> Iterator[Raster]:
    kind, path = _KINDS.get(entry["name"]), slot.path(entry)
    if entry["format"] == "geotiff":
        with open_geotiff(path) as (file, grid):
            yield _of_geotiff(file, grid, kind is None or kind.has_no_echo)
    else:
        with h5py.File(path, locking=False) as file:
            yield _of_odim(file, kind.odim_factor if kind else 1)


def odim_moment(group: Any, cells: Cells = _ALL, factor: float = 1) -> Moment:
    what = group["what"].attrs
    codes: NDArray[Any] = group["data"][cells]
    return Moment(codes, what["gain"] / factor, what["offset"] / factor, what.get("nodata"), what.get("undetect"))


def odim_members(dataset: Any, kind: Literal["data", "quality"]) -> dict[str, Any]:
    """Return a sweep's moments by quantity, or its quality layers by task."""
    group, attribute = ("what", "quantity") if kind == "data" else ("how", "task")
    return {dataset[name][group].attrs[attribute].decode(): dataset[name] for name in dataset if name.startswith(kind)}


def _of_geotiff(file: Any, grid: Grid, has_no_echo: bool) -> Raster:
    def read(band: int, cells: Cells) -> Moment:
        window = tuple(span.indices(size)[:2] for span, size in zip(cells, file.shape, strict=True))
        codes = file.read(band + 1, window=window)
        return Moment(codes, file.scales[band], file.offsets[band], file.nodata, 0 if has_no_echo else None)

    return Raster(grid, file.count, file.tags(), read)


def _of_odim(file: Any, factor: float) -> Raster:
    def read(band: int, cells: Cells) -> Moment:
        return odim_moment(file[f"dataset{band + 1}/data1"], cells, factor)

    bands = sum(name.startswith("dataset") for name in file)
    return Raster(odim_grid(file), bands, dict(file["how"].attrs), read)
