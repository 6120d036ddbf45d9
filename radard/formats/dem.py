"""Read the ground round a radar from rasters: in any format and projection, in one tile or many."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.windows import Window

from radard.formats.limits import IN_FORCE
from radard.geometry.projection import Coordinates
from radard.geometry.terrain_sampling import BINS, TerrainPoints
from radard.model import Floats, InputError, Mask

_SIDECARS = {".aux", ".xml", ".ovr", ".msk", ".prj", ".hdr", ".tfw", ".wld", ".blw", ".stx", ".sch", ".dmw", ".src"}
_SIDECARS |= {".txt", ".md", ".pdf", ".html", ".json", ".kml", ".png", ".jpg", ".md5", ".num", ".part", ".tmp", ""}
_FEET = {"ft", "foot", "feet", "us survey foot"}
_LOWEST_M, _HIGHEST_M = -11_000, 9000
_USUAL_VOIDS = (-9999, -32767, -32768)
"""Many files mark voids so and do not declare it."""
_MAX_SIDE = 3 * BINS
"""Of a window in memory, in cells."""
_MAX_BLOCK_CELLS = 250_000_000


@dataclass(frozen=True, eq=False)
class Patch:
    """The part of a raster below the terrain points."""

    values: Floats
    """NaN for nodata."""
    inside: Mask
    """The points that lie on it."""
    positions: NDArray[np.float64]
    """Row and column of each of those, with the cells' centres at whole numbers."""
    cell_m: float

    def nearest(self) -> Floats:
        rows, columns = (self.positions + 0.5).astype(np.intp)
        height, width = self.values.shape
        return np.asarray(self.values[np.minimum(rows, height - 1), np.minimum(columns, width - 1)])


@dataclass(eq=False)
class Relief:
    """What a terrain model says at the terrain points."""

    heights_m: Floats
    """Interpolated between the cells' centres. A void counts as 0, since it is most often the sea."""
    is_known: Mask
    """Whether the cell has a value."""
    is_covered: Mask
    """Whether a tile lies there, be it with nodata."""
    is_low: Mask
    """Whether the cell is at or below sea level."""
    cell_m: float = math.inf
    """Of the finest tile."""
    failures: list[str] = field(default_factory=list)


def tiles_in(paths: Sequence[Path]) -> list[Path]:
    """Return the files named and, in order of name, the rasters in and below the folders named."""
    tiles = []
    for path in paths:
        # An ArcInfo grid is a folder.
        if not path.is_dir() or (path / "hdr.adf").exists():
            tiles.append(path)
        else:
            files = (file for file in path.rglob("[!.]*") if file.suffix.lower() not in _SIDECARS and file.is_file())
            tiles += sorted(files) or [path]
    return tiles


def read_relief(tiles: Sequence[Path], points: TerrainPoints, crs: str | None = None) -> Relief:
    """Return the heights at the points. The first tile with a value wins; one that cannot be read is left out."""
    is_known, is_covered, is_low = (np.zeros(points.shape, bool) for _ in range(3))
    relief = Relief(np.zeros(points.shape, np.float32), is_known, is_covered, is_low)
    for path in tiles:
        try:
            with open_raster(path) as raster:
                for patch in patches(raster, points, crs, Resampling.average):
                    _lay(patch, raster, relief)
        except InputError as error:
            relief.failures.append(f"{path}: {error}")
    return relief


def check_raster(path: Path, crs: str | None) -> None:
    """Raise an InputError if the header shows that the file is of no use."""
    with open_raster(path) as raster:
        _crs_of(raster, crs)


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """Yield the dataset, and turn what goes wrong in reading or placing it into an InputError."""
    try:
        if not path.exists():
            raise InputError("no such file or folder")
        if path.is_dir() and not (path / "hdr.adf").exists():
            raise InputError("the folder holds no raster")
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            raster = rasterio.open(path)
        with raster:
            yield raster
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, pyproj.exceptions.ProjError, OSError) as error:
        cause = str(error.__cause__ or error).replace(f"'{path}' ", "").rstrip(".")
        raise InputError(f"it cannot be read as a raster: {cause}") from None


def patches(raster: Any, points: TerrainPoints, crs: str | None, resampling: Any) -> Iterator[Patch]:
    """Yield the part of the first band that the points need: none, one, or one each side of the date line."""
    crs = _crs_of(raster, crs)
    cell_m = min(raster.res) * points.unit_m(crs)
    for shift, (west, south, east, north) in points.bounds(crs):
        columns, rows = cells_at(raster.transform, np.array([[west], [east]]), np.array([south, north]))
        left, right = max(math.floor(columns.min()) - 1, 0), min(math.ceil(columns.max()) + 1, raster.width)
        top, bottom = max(math.floor(rows.min()) - 1, 0), min(math.ceil(rows.max()) + 1, raster.height)
        if left >= right or top >= bottom:
            continue
        x, y = points.points(crs)
        columns, rows = cells_at(raster.transform, x + shift, y)
        inside = (columns >= left) & (columns <= right) & (rows >= top) & (rows <= bottom)
        if not inside.any():
            continue
        # Cells much finer than a bin would only fill the memory.
        height, width, thinning = bottom - top, right - left, max(1, int(points.bin_length_m / cell_m))
        _check_effort(raster, height * width)
        shape = min(math.ceil(height / thinning), _MAX_SIDE), min(math.ceil(width / thinning), _MAX_SIDE)
        window = Window(left, top, width, height)
        values = raster.read(1, window=window, out_shape=shape, out_dtype="float32", masked=True, resampling=resampling)
        positions = np.stack(
            [(rows[inside] - top) * (shape[0] / height), (columns[inside] - left) * (shape[1] / width)]
        )
        yield Patch(values.filled(np.nan), inside, positions - 0.5, cell_m)


def _check_effort(raster: Any, cells: int) -> None:
    """Without overviews every cell in range is inflated, a block at a time."""
    limits = IN_FORCE.get()
    if cells > limits.terrain_cells and not raster.overviews(1):
        raise InputError(
            f"its {cells:,} cells in range are past the limit of {limits.terrain_cells:,} (limits.terrain_cells); "
            "add overviews with gdaladdo"
        )
    if (block := math.prod(raster.block_shapes[0])) > _MAX_BLOCK_CELLS:
        raise InputError(f"it is stored in blocks of {block:,} cells, past the limit of {_MAX_BLOCK_CELLS:,}; tile it")


def cells_at(transform: Any, x: NDArray[np.float64], y: NDArray[np.float64]) -> Coordinates:
    """Return the columns and rows of points, as fractions counted from a raster's outer corner."""
    back = ~transform
    return back.a * x + back.b * y + back.c, back.d * x + back.e * y + back.f


def assumed_crs(bounds: Sequence[float], crs: str | None) -> str:
    """Return the projection of a file that names none: the one set, or degrees if its bounds could be those."""
    west, south, east, north = bounds
    if crs is None and not (-181 <= west <= east <= 361 and max(abs(south), abs(north)) <= 91):
        raise InputError('it names no projection; set terrain.crs, such as "EPSG:32633"')
    return crs or "EPSG:4326"


def _crs_of(raster: Any, crs: str | None) -> str:
    if not raster.count:
        raise InputError("it holds several datasets; put the one to use in a file of its own")
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError("it does not say where it lies")
    return str(raster.crs.to_wkt()) if raster.crs else assumed_crs(raster.bounds, crs)


def _lay(patch: Patch, raster: Any, relief: Relief) -> None:
    from scipy.ndimage import map_coordinates

    cells = patch.values
    cells[np.isin(cells, _USUAL_VOIDS)] = np.nan
    cells *= raster.scales[0]
    cells += raster.offsets[0]
    cells *= 0.3048 if (raster.units[0] or "").lower() in _FEET else 1
    cells[(cells < _LOWEST_M) | (cells > _HIGHEST_M)] = np.nan
    new, is_new = patch.inside & ~relief.is_known, ~relief.is_known[patch.inside]
    nearest = patch.nearest()[is_new]
    relief.is_known[new], relief.is_low[new] = ~np.isnan(nearest), nearest <= 0
    np.nan_to_num(cells, copy=False)
    relief.heights_m[new] = map_coordinates(cells, patch.positions[:, is_new], order=1, mode="nearest")
    relief.is_covered |= patch.inside
    relief.cell_m = min(relief.cell_m, patch.cell_m)
