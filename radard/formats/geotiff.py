"""Write an image as a cloud-optimised GeoTIFF."""

import math
from pathlib import Path

import rasterio
import rasterio.shutil
from rasterio.enums import Resampling
from rasterio.io import MemoryFile

from radard.formats.packing import pack
from radard.model import Image, Provenance

_TILE_CELLS = 512


def write_image(path: Path, image: Image, provenance: Provenance) -> None:
    """The file is put together in memory, so that a full disk shows as an OSError and not as a short file."""
    kind, grid, bands = image.kind, image.grid, len(image.values)
    corner = rasterio.Affine(grid.cell_width_m, 0, grid.west, 0, -grid.cell_height_m, grid.north)
    layout = {"width": grid.columns, "height": grid.rows, "count": bands, "dtype": kind.dtype, "nodata": kind.nodata}
    with (
        rasterio.open("", "w+", driver="MEM", crs=grid.crs, transform=corner, **layout) as raster,
        MemoryFile() as file,
    ):
        raster.write(pack(image.values, kind).codes)
        raster.scales, raster.offsets, raster.units = [kind.gain] * bands, [kind.offset] * bands, [kind.unit] * bands
        raster.descriptions = image.band_names or [kind.name] * bands
        raster.update_tags(**_tags(image, provenance))
        # Left to the COG driver, overviews pass through a compressed temporary file, which nearly doubles the time.
        # Averaging would blend no echo with echo, and classes with each other.
        halvings = math.ceil(math.log2(max(grid.shape) / _TILE_CELLS))
        raster.build_overviews([2**level for level in range(1, halvings + 1)], Resampling.nearest)
        rasterio.shutil.copy(raster, file.name, driver="COG", compress="deflate", level=1, blocksize=_TILE_CELLS)
        path.write_bytes(file.getbuffer())


def _tags(image: Image, provenance: Provenance) -> dict[str, str]:
    tags = {
        "TIFFTAG_SOFTWARE": "radard",
        "TIFFTAG_DATETIME": f"{provenance.time:%Y:%m:%d %H:%M:%S}",
        "network": provenance.network,
        "product": image.kind.name,
        "sites": ",".join(site.id for site in provenance.sites),
        "method": provenance.method or "",
        "legend": ",".join(f"{value}:{meaning}" for value, meaning in image.legend.items()),
        **{name: str(value) for name, value in provenance.parameters.items()},
    }
    return {name: value for name, value in tags.items() if value}
