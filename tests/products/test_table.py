from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
from PIL import Image as Picture

from radard.formats.bufr.decoder import decode
from radard.formats.bufr.plan import Budget
from radard.formats.bufr.sections import find_messages
from radard.model import Grid, Image, ImageKind, Provenance, Site
from radard.pipeline.output_formats import writers
from radard.products.composite import CompositeSettings
from radard.products.table import PRODUCTS, ProductSettings, column_products_for, composite_method
from radard.render.settings import PictureSettings
from tests.scans import NOON, entry, even, place, value_at, write_odim


def test_the_settings_and_needs_follow_from_the_table():
    own = {name for name, product in PRODUCTS.items() if product.settings}
    assert set(ProductSettings.model_fields) == own | {"storm", "cells"}
    assert column_products_for(["volume", "srt", "poh"]) == {"sri", "vmi", "poh", "echo_top"}


def test_a_written_method_overrules_the_products_own_and_shows_in_the_fingerprint(monkeypatch):
    monkeypatch.setitem(PRODUCTS, "sri", replace(PRODUCTS["sri"], composite_method="nearest"))
    unwritten, written = CompositeSettings(), CompositeSettings(method="max")
    methods = [composite_method(name, unwritten) for name in ("vmi", "quality", "sri", "srt")]
    assert methods == ["max", "max", "nearest", "nearest"]
    assert {composite_method(name, written) for name in PRODUCTS} == {"max"}
    assert unwritten.model_dump_json() != written.model_dump_json()


def test_each_product_is_composited_by_its_own_method(tmp_path, process, monkeypatch):
    monkeypatch.setitem(PRODUCTS, "ppi", replace(PRODUCTS["ppi"], composite_method="nearest"))
    write_odim(tmp_path / "in/west.h5", {0.5: even(20)})
    write_odim(tmp_path / "in/east.h5", {0.5: even(40)}, "east")
    (manifest,) = process('quality.steps = []\noutput.products = ["vmi", "ppi"]').manifests
    assert [value_at(manifest, name, place("west", 90, 3000)) for name in ("vmi", "ppi")] == [40, 20]
    with h5py.File(entry(manifest, "ppi", file_format="odim")["path"]) as file:
        assert file["how"].attrs["camethod"] == b"NEAREST"


def test_a_product_that_no_writer_knows_is_written_in_every_format(tmp_path):
    kind = ImageKind("cloud_base", "m", "EBASE_X", "BASEHGHT", "uint16", gain=10, odim_factor=0.001)
    grid = Grid("EPSG:3035", 4_000_000, 3_000_000, 1000, 1000, 1, 3)
    image = Image(kind, grid, np.float32([[[0, 2500, np.nan]]]))
    provenance = Provenance("test", NOON, NOON, NOON, (Site("west", 50, 5, 100),), "max")
    for name, writer in writers(PictureSettings()).items():
        writer.write_image(tmp_path / name, image, provenance)
    with rasterio.open(tmp_path / "geotiff") as file:
        assert (file.read(1).tolist(), file.scales, file.units) == ([[0, 250, 65535]], (10,), ("m",))
    with h5py.File(tmp_path / "odim") as file:
        what = file["dataset1/data1/what"].attrs
        assert (what["quantity"], file["dataset1/what"].attrs["product"]) == (b"BASEHGHT", b"EBASE_X")
        assert file["dataset1/data1/data"][0, 1] * what["gain"] == pytest.approx(2.5)
    (message,) = find_messages((tmp_path / "bufr").read_bytes())
    (band,) = decode(message, Budget()).turns(30_199)
    assert (band.text(30_199), band.text(30_200)) == ("EBASE_", "BASEHG"), "the standard sequence has six characters"
    with Picture.open(tmp_path / "png") as picture:
        assert any(text.startswith("cloud_base in m") for text in picture.text.values())
