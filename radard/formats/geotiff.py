"""Write an image as a cloud-optimised GeoTIFF."""

from pathlib import Path

import rasterio
from rasterio.io import MemoryFile

from radard.formats.packing import pack
from radard.model import Image, Provenance


def write_image(path: Path, image: Image, provenance: Provenance) -> None:
    """The file is put together in memory, so that a full disk shows as an OSError and not as a short file."""
    kind, grid, bands = image.kind, image.grid, len(image.values)
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=grid.columns,
            height=grid.rows,
            count=bands,
            dtype=kind.dtype,
            nodata=kind.nodata,
            crs=grid.crs,
            transform=rasterio.Affine(grid.cell_width_m, 0, grid.west, 0, -grid.cell_height_m, grid.north),
            compress="deflate",
            level=1,
            # Averaging would blend no echo with echo, and classes with each other.
            overview_resampling="nearest",
        ) as file:
            file.write(pack(image.values, kind).codes)
            file.scales, file.offsets, file.units = [kind.gain] * bands, [kind.offset] * bands, [kind.unit] * bands
            file.descriptions = image.band_names or [kind.name] * bands
            file.update_tags(**_tags(image, provenance))
        path.write_bytes(memory.getbuffer())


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
