import h5py
import numpy as np
import pyproj
import pytest
import rasterio

import radard
from radard.geometry.beam import beam_height_m
from tests.scans import NETWORK, entry, even, pixels, place, value_at, write_odim

ANGLES = (0.5, 2, 4, 6, 9, 12, 16, 20, 25)
ALL = '["vmi", "cappi", "hvmi", "echo_top", "csd", "vil", "vil_density", "poh"]'
SETTINGS = f"{NETWORK}ingest.decoders = 1\nquality.steps = []\noutput.products = {ALL}\n"
CELL = place("west", 45, 25_000)


def rain(top_m, dbz, rays=slice(None), gates=slice(None)):
    sweeps = {angle: even(-np.inf) for angle in ANGLES}
    for angle, sweep in sweeps.items():
        sweep[rays, gates] = np.where(100 + beam_height_m(np.arange(500, 40_000, 1000), angle) < top_m, dbz, -np.inf)[
            gates
        ]
    return sweeps


@pytest.fixture(scope="module")
def one_cell(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cell")
    (folder / "radard.toml").write_text(SETTINGS)
    scan = write_odim(folder / "west.h5", rain(6000, 50, slice(35, 55), slice(21, 29)))
    return radard.process(scan, folder / "out", folder / "radard.toml").manifests[0]


def test_the_manifest_says_what_was_assumed(one_cell):
    for name in ("vil", "vil_density", "poh"):
        for scope in ("composite", "west"):
            found = entry(one_cell, name, scope)
            assert (found["freezing_level_m"], found["freezing_level_assumed"]) == (3000, True)
    assert entry(one_cell, "poh")["methods"] == {"west": "holleman"}
    assert entry(one_cell, "cappi")["heights_m"] == [1000, 2000, 3000, 5000, 7000]
    assert value_at(one_cell, "csd", CELL) == 3


def test_odim_has_its_own_units(one_cell):
    def stored(name, scope="composite"):
        with h5py.File(entry(one_cell, name, scope, "odim")["path"]) as file:
            codes, what = file["dataset1/data1/data"][...], file["dataset1/data1/what"].attrs
            return codes[codes != what["nodata"]].max() * what["gain"], file["dataset1/what"].attrs.get("prodpar")

    assert stored("echo_top") == pytest.approx((np.nanmax(pixels(one_cell, "echo_top")) / 1000, 18))
    assert 0.5 < stored("poh")[0] == pytest.approx(np.nanmax(pixels(one_cell, "poh")) / 100)
    assert stored("vil")[1].tolist() == [100, 30_000]
    assert (stored("cappi")[1], stored("cappi", "west")[1]) == (1000, 900)


def test_side_views_line_up_with_the_map_and_say_that_they_are_none(one_cell):
    with rasterio.open(entry(one_cell, "hvmi")["path"]) as image:
        row, column = image.index(*pyproj.Transformer.from_crs(4326, image.crs, always_xy=True).transform(*CELL))
        assert ["not a map" in name for name in image.descriptions] == [False, True, True]
        assert "red" not in [meaning.name for meaning in image.colorinterp]
    plan, along_columns, along_rows = pixels(one_cell, "hvmi")
    np.testing.assert_array_equal(plan, pixels(one_cell, "vmi")[0])
    for upward in (along_columns[::-1, column], along_rows[row]):
        assert np.flatnonzero(upward == 50).max() / len(upward) * 16_000 == pytest.approx(6000, abs=600)
    assert np.nanmax(along_columns[:, : column - 8]) == np.nanmax(along_rows[row + 8 :]) == -32
    with h5py.File(entry(one_cell, "hvmi", file_format="odim")["path"]) as file:
        assert [file[f"dataset{n}/what"].attrs["product"] for n in (1, 2, 3)] == [b"MAX", b"HSP", b"VSP"]
        assert file["dataset2/where"].attrs["maxheight"] == 16_000


@pytest.mark.parametrize("is_blind", [False, True])
def test_a_neighbour_fills_the_cone_only_if_it_sees_the_storm(tmp_path, process, is_blind):
    write_odim(tmp_path / "in/west.h5", rain(6000, 35))
    write_odim(tmp_path / "in/east.h5", rain(0 if is_blind else 6000, 35), "east")
    (manifest,), in_cone = process(SETTINGS).manifests, place("west", 90, 3000)
    found = [value_at(manifest, name, in_cone) for name in ("echo_top", "vil", "poh")]
    found.append(value_at(manifest, "cappi", in_cone, band=2))
    assert found == pytest.approx([np.nan] * 4 if is_blind else [6000, 2.9, 0, 35], rel=0.15, nan_ok=True)


def test_one_elevation_gives_classes_but_no_tops(tmp_path, process):
    write_odim(tmp_path / "in/west.h5", {0.5: even(45)})
    (manifest,) = process(SETTINGS).manifests
    assert value_at(manifest, "csd", CELL) == 3
    assert "two elevations" in manifest.read_text()
    assert not list(manifest.parent.glob("*echo_top*"))


def test_images_alone_give_the_same_classes(one_cell, process):
    sent = entry(one_cell, "vmi", file_format="odim")["path"]
    (manifest,) = process(f"output.products = {ALL}", sent, "again").manifests
    np.testing.assert_array_equal(pixels(manifest, "csd"), pixels(one_cell, "csd"))
    assert "only images have come" in manifest.read_text()


def test_a_real_severe_storm(real_data, process):
    settings = 'quality.steps = []\noutput = {products = ["echo_top", "vil", "poh"], scopes = ["composite"]}'
    (manifest,) = process(settings, real_data / "odim-quirks/40_20181220_060630.pvol.h5").manifests
    top_m, vil, poh = (pixels(manifest, name) for name in ("echo_top", "vil", "poh"))
    assert (vil > 70).sum() > 100
    assert np.nanmin(top_m[vil > 70]) > 9000
    assert 14_000 < np.nanmax(top_m) < 18_000
    assert np.nanmin(poh[vil > 70]) > 90
