"""Write an image as a cloud-optimised GeoTIFF."""

import functools
from pathlib import Path

import rasterio
from rasterio.io import MemoryFile

from radard.formats import cog
from radard.formats.packing import band_codes
from radard.model import Grid, Image, ImageKind, Provenance

_DATE_TIME_TAG = 306
_BUFFER_BYTES = 1 << 19


def write_image(path: Path, image: Image, provenance: Provenance) -> None:
    kind, names = image.kind, image.band_names or (image.kind.name,) * len(image.values)
    tags = _tiff_tags(kind, image.grid, names, tuple(_tags(image, provenance).items()))
    tags = tags | {_DATE_TIME_TAG: cog.Tag.of_text(f"{provenance.time:%Y:%m:%d %H:%M:%S}")}
    with path.open("wb", _BUFFER_BYTES) as file:
        file.writelines(cog.encode(band_codes(image), image.grid.shape, tags))


@functools.lru_cache(maxsize=4096)
def _tiff_tags(
    kind: ImageKind, grid: Grid, band_names: tuple[str, ...], texts: tuple[tuple[str, str], ...]
) -> dict[int, cog.Tag]:
    """Have GDAL describe the image's first cell, in a file of that one cell."""
    corner, bands = (
        rasterio.Affine(grid.cell_width_m, 0, grid.west, 0, -grid.cell_height_m, grid.north),
        len(band_names),
    )
    options = {"dtype": kind.dtype, "nodata": kind.nodata, "photometric": "minisblack", "endianness": "little"}
    with MemoryFile() as file:
        with file.open("GTiff", 1, 1, bands, grid.crs, corner, **options) as raster:
            raster.scales, raster.offsets = [kind.gain] * bands, [kind.offset] * bands
            raster.units, raster.descriptions = [kind.unit] * bands, band_names
            raster.update_tags(**dict(texts))
        return cog.tags_of(bytes(file.getbuffer()))


def _tags(image: Image, provenance: Provenance) -> dict[str, str]:
    tags = {
        "TIFFTAG_SOFTWARE": "radard",
        "network": provenance.network,
        "product": image.kind.name,
        "sites": ",".join(site.id for site in provenance.sites),
        "method": provenance.method or "",
        "legend": ",".join(f"{value}:{meaning}" for value, meaning in image.legend.items()),
        **{name: str(value) for name, value in provenance.parameters.items()},
    }
    return {name: value for name, value in tags.items() if value}
