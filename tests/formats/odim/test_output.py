"""What radard publishes, read back by other people's readers."""

import h5py
import numpy as np
import pyproj
import pytest
import rasterio
import xradar

from radard.formats.packing import pack
from radard.formats.readers import read
from radard.formats.request import Request
from radard.model.image import REFLECTIVITY_MAXIMUM
from tests.scans import NETWORK, describe, entry, even, pixels, place, write_odim

POLAR_GRID = 'grid = {crs = "+proj=stere +lat_0=90 +lon_0=-20 +lat_ts=60 +R=6371000", resolution_m = 1000}\n'
EVERYTHING = 'output.products = ["volume", "ppi", "vmi", "sri", "quality", "source"]\n'


@pytest.mark.parametrize("grid", [NETWORK, POLAR_GRID, ""], ids=["utm", "polar stereographic", "own"])
@pytest.mark.parametrize("scope", ["composite", "west"])
def test_a_point_target_lands_in_its_cell_in_both_formats(tmp_path, process, grid, scope):
    field = even(-np.inf)
    field[60:63, 30] = 50
    write_odim(tmp_path / "in/scan.h5", {0.5: field})
    (manifest,) = process(grid + "quality.steps = []").manifests
    target = place("west", 61.5, 30_500)

    with rasterio.open(entry(manifest, "vmi", scope)["path"]) as image:
        assert image.transform.e < 0
        cell = image.index(*pyproj.Transformer.from_crs(4326, image.crs, always_xy=True).transform(*target))
    tiff = pixels(manifest, "vmi", scope)[0]
    assert np.abs(np.argwhere(tiff == 50).mean(axis=0) - cell).max() <= 0.75

    with h5py.File(entry(manifest, "vmi", scope, "odim")["path"]) as file:
        where, codes = dict(file["where"].attrs), file["dataset1/data1/data"][:]
    project = pyproj.Proj(where["projdef"].decode())
    (west, north), (east, south) = project(where["UL_lon"], where["UL_lat"]), project(where["LR_lon"], where["LR_lat"])
    assert ((north - south) / where["yscale"], (east - west) / where["xscale"]) == pytest.approx(codes.shape)
    x, y = project(*target)
    assert ((north - y) // where["yscale"], (x - west) // where["xscale"]) == cell
    np.testing.assert_array_equal(np.where(codes == 255, np.nan, codes / 2 - 32), tiff)


def test_xradar_reads_the_volume_back(tmp_path, process):
    field = np.random.default_rng(0).integers(0, 120, (360, 40)).astype(np.float32) / 2
    field[5, :2] = np.nan, -np.inf
    sweeps = {0.5: field, 1.5: field[::-1, :20]}
    write_odim(tmp_path / "in/scan.h5", sweeps, edit=lambda file: describe(file["dataset1"], "where", rstart=2.0))
    (manifest,) = process(EVERYTHING + "quality.steps = []").manifests
    tree = xradar.io.open_odim_datatree(entry(manifest, "volume", "west", "odim")["path"])
    for number, (elevation, dbz) in enumerate(sweeps.items()):
        sweep = tree[f"sweep_{number}"].ds
        assert float(sweep.sweep_fixed_angle) == elevation
        np.testing.assert_allclose(sweep.azimuth, np.arange(360) + 0.5)
        np.testing.assert_allclose(sweep.DBZH, np.where(np.isneginf(dbz), -100, dbz), atol=1e-3)
    assert float(tree["sweep_0"].ds.range[0]) == 2500


def test_odim_files_have_the_prescribed_types_and_quality_groups(tmp_path, process):
    write_odim(tmp_path / "in/scan.h5")
    (manifest,) = process(EVERYTHING).manifests
    kinds = set()

    def check(_, item):
        for name in item.attrs:
            kind = item.attrs.get_id(name).get_type()
            kinds.add(type(kind))
            if isinstance(kind, h5py.h5t.TypeStringID):
                assert (kind.get_strpad(), kind.get_size()) == (h5py.h5t.STR_NULLTERM, len(item.attrs[name]) + 1)
            else:
                assert kind.get_size() == 8
                assert isinstance(kind, h5py.h5t.TypeIntegerID) == (
                    name in ("nrays", "nbins", "a1gate", "xsize", "ysize")
                )
        if isinstance(item, h5py.Dataset) and item.dtype == np.uint8:
            assert item.attrs["CLASS"] == b"IMAGE"
        if "undetect" in item.attrs:
            assert item.attrs["undetect"] != item.attrs["nodata"]

    for path in manifest.parent.glob("*.h5"):
        with h5py.File(path) as file:
            check("", file)
            file.visititems(check)
    assert len(kinds) == 3
    with h5py.File(entry(manifest, "volume", "west", "odim")["path"]) as file:
        groups = [group for name, group in file["dataset1"].items() if name.startswith("quality")]
        tasks = {group["how"].attrs["task"].decode().removeprefix("radard.") for group in groups}
    assert tasks >= {"nme", "flags", "tqi", "sys", "ran", "att"}


def test_no_odim_file_records_when_it_was_written(tmp_path, process):
    """A slot that is made again is a revision only if its bytes differ."""
    write_odim(tmp_path / "in/scan.h5")
    (manifest,) = process(NETWORK + EVERYTHING).manifests
    times = {}
    for path in manifest.parent.glob("*.h5"):
        with h5py.File(path) as file:
            file.visititems(lambda name, each, path=path: times.update({path / name: h5py.h5o.get_info(each.id).ctime}))
    assert any(path.name == "legend" for path in times)
    assert [path for path, time in times.items() if time] == []


def test_a_geotiff_is_cloud_optimised_and_says_what_it_holds(tmp_path, process):
    write_odim(tmp_path / "in/scan.h5", {0.5: even(-np.inf)})
    (manifest,) = process("grid.resolution_m = 100").manifests
    for name, unit, dry in (("vmi", "dBZ", -32), ("sri", "mm/h", 0)):
        with rasterio.open(entry(manifest, name)["path"]) as image:
            assert (image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], image.units, image.overviews(1)) == (
                "COG",
                (unit,),
                [2],
            )
        values = pixels(manifest, name)[0]
        assert np.isnan(values[0, 0])
        assert values[400, 300] == dry


def test_values_off_the_scale_never_pass_for_not_observed():
    values = np.array([-np.inf, -99, 0.24, 0.26, 500, np.inf, np.nan], np.float32)
    assert pack(values, REFLECTIVITY_MAXIMUM).codes.tolist() == [0, 0, 64, 65, 254, 254, 255]


@pytest.mark.parametrize("file_format", ["odim", "bufr"])
def test_a_published_volume_is_not_corrected_twice(tmp_path, process, file_format):
    write_odim(tmp_path / "in/scan.h5", {0.5: even(45), 1.5: even(45)})
    settings = f'quality.steps = ["attenuation"]\noutput = {{products = ["volume"], formats = ["{file_format}"]}}'
    once = entry(process(settings).manifests[0], "volume", "west", file_format)["path"]
    twice = entry(process(settings, [once], "again").manifests[0], "volume", "west", file_format)["path"]
    first, second = (
        read(Request(path.read_bytes(), path))[1].sweeps[0].reflectivity.values() for path in (once, twice)
    )
    assert first.max() > 48
    np.testing.assert_allclose(second, first, atol=0.06)
