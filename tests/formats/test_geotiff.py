"""The tiles and directories are laid out here, so GDAL is the judge of them."""

import struct

import numpy as np
import pytest
import rasterio

from radard.formats.geotiff import write_image
from radard.formats.packing import pack
from radard.model import Grid, Image, Provenance, Site
from radard.model.image import RAIN_RATE, REFLECTIVITY_MAXIMUM
from tests.scans import NOON


def written(path, kind, shape, bands):
    values = np.random.default_rng(0).uniform(0, 60, (bands, *shape)).astype(np.float32)
    values[0, :600, :600], values[-1, 512:, 1024:] = np.nan, 0
    names = tuple(f"<é & {band}>" for band in range(bands))
    image = Image(kind, Grid("EPSG:3812", 300_000, 900_000, 500, 250, *shape), values, names)
    write_image(path, image, Provenance("Ελλάς & <co>", NOON, NOON, NOON, (Site("west"),)))
    return pack(values, kind).codes


@pytest.mark.parametrize(
    ("kind", "shape", "bands", "overviews"),
    [
        (RAIN_RATE, (1, 1), 1, 0),
        (REFLECTIVITY_MAXIMUM, (512, 512), 3, 0),
        (RAIN_RATE, (513, 7), 2, 1),
        (REFLECTIVITY_MAXIMUM, (700, 1301), 4, 2),
    ],
)
def test_gdal_reads_every_cell_and_overview_and_text(tmp_path, kind, shape, bands, overviews):
    codes = written(tmp_path / "map.tif", kind, shape, bands)
    with rasterio.open(tmp_path / "map.tif") as image:
        np.testing.assert_array_equal(image.read(), codes)
        assert (image.crs, image.transform[:6]) == ("EPSG:3812", (500, 0, 300_000, 0, -250, 900_000))
        assert (image.descriptions[-1], image.tags()["network"]) == (f"<é & {bands - 1}>", "Ελλάς & <co>")
        assert image.tags()["TIFFTAG_DATETIME"] == f"{NOON:%Y:%m:%d %H:%M:%S}"
        assert {each.name for each in image.colorinterp} <= {"gray", "undefined"}
        assert len(image.overviews(1)) == overviews
    for level in range(overviews):
        with rasterio.open(tmp_path / "map.tif", overview_level=level) as image:
            np.testing.assert_array_equal(image.read(), codes[:, :: 2 << level, :: 2 << level])
            assert image.nodata == kind.nodata


def test_the_coarsest_tiles_come_first_and_each_is_framed_as_the_file_says(tmp_path):
    written(tmp_path / "map.tif", RAIN_RATE, (700, 1301), 1)
    content, places = (tmp_path / "map.tif").read_bytes(), []
    with rasterio.open(tmp_path / "map.tif") as image:
        assert image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        for overview, rows, columns in ((1, 1, 1), (0, 1, 2), (None, 2, 3)):
            for row, column in np.ndindex(rows, columns):
                names = (f"BLOCK_{name}_{column}_{row}" for name in ("OFFSET", "SIZE"))
                places.append([int(image.get_tag_item(name, "TIFF", 1, overview)) for name in names])
    for (start, size), (following, _) in zip(places, [*places[1:], (len(content) + 4, 0)], strict=True):
        assert struct.unpack_from("<I", content, start - 4) == (size,)
        assert content[start + size - 4 : start + size] == content[start + size : following - 4]
