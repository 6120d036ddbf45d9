import json
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
import xradar

import radard
from radard.offline import product_series
from radard.products.table import PRODUCTS
from tests.published import GRID, image, minutes, publish
from tests.scans import MINUTE, NETWORK, NOON, entry, even, manifests, pixels, write_odim

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
NAN = np.nan


def shower():
    """Rain, a lone gate of clutter, and a sector that was not observed."""
    dbz = even(-np.inf)
    dbz[40:100, 10:30], dbz[200, 20], dbz[300:310] = 35, 50, NAN
    return {0.5: dbz, 3: dbz}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """A folder with `scans` of three slots, and every product of them in `out`."""
    folder = tmp_path_factory.mktemp("network")
    for slot in range(3):
        sweeps = {angle: np.roll(dbz, slot, axis=1) for angle, dbz in shower().items()}
        write_odim(folder / f"scans/west_{slot}.h5", sweeps, time=NOON + 5 * slot * MINUTE)
    output = (
        f'output = {{products = {json.dumps(list(PRODUCTS))}, formats = ["geotiff", "netcdf"], scopes = ["composite"]}}'
    )
    totals = "products.srt = {hours = [0.1, 0.2], min_completeness = 0.1}"
    (folder / "all.toml").write_text(f"{NETWORK}{output}\n{totals}\ningest.decoders = 1")
    assert radard.process(folder / "scans", folder / "out", folder / "all.toml").failed == []
    return folder


@pytest.mark.parametrize("name", PRODUCTS)
def test_every_product_has_the_geotiffs_values_as_netcdf_and_in_python(network, name):
    manifest = manifests(network / "out")[-1]
    expected = pixels(manifest, name)[: 1 if name == "hvmi" else None]
    assert np.isfinite(expected).any()
    stored = xarray.load_dataset(entry(manifest, name, file_format="netcdf")["path"], decode_timedelta=False)[name]
    opened = radard.open_products(network / "out", name)[name].isel(time=-1)
    for found in (stored, opened):
        np.testing.assert_allclose(found.values.reshape(expected.shape), expected, rtol=1e-6)
    assert stored.long_name != name


def tutorial_blocks():
    return re.findall(r"^```python\n(.*?)^```", TUTORIAL.read_text(), re.M | re.S)


def test_the_tutorials_lines_run(network, monkeypatch):
    monkeypatch.chdir(network)
    exec(tutorial_blocks()[0], names := {})
    assert minutes(names["mean_rain"].time) == [0, 5, 10]
    assert (names["mean_rain"] > 0).all()
    assert names["sweep"].DBZH[70, 20] == pytest.approx(35, abs=1)
    assert (names["sweep"].DBZH_RAW[200, 20], names["sweep"].DBZH[200, 20]) == (50, -32)


def test_wradlib_plots_the_tutorials_result(network, monkeypatch):
    pytest.importorskip("wradlib")
    monkeypatch.chdir(network)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec("\n".join(tutorial_blocks()), {})
    assert (network / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_only_the_maps_that_are_used_are_read(tmp_path, monkeypatch):
    rain = np.arange(48).reshape(GRID.shape)
    for minute in range(0, 50, 5):
        publish(tmp_path, minute, image("sri", [rain + minute]), image("srt", [1, minute], hours=[1, 3]))
    read, paths = product_series.read_published, []
    monkeypatch.setattr(product_series, "read_published", lambda *given: paths.append(given[0].name) or read(*given))
    products = radard.open_products(tmp_path)
    assert len(paths) == 4
    paths.clear()
    assert products.sri.sel(time="2024-06-01T12:20", x=562_500, y=4_788_500) == 30
    assert products.srt.isel(time=[7, 2], y=0, x=0).values.tolist() == [[1, 1], [35, 10]]
    assert [path[10:-5] for path in paths] == ["sri_20240601T122000", "srt_20240601T121000", "srt_20240601T123500"]
    np.testing.assert_array_equal(products.sri[3, ::-2, [5, 1]], rain[::-2, [5, 1]] + 15)
    assert pickle.loads(pickle.dumps(products)).sri.chunk(time=3).mean().compute() == 23.5 + 22.5


def test_a_slot_that_changes_after_opening_is_read_as_it_is_then(tmp_path):
    folders = [publish(tmp_path, minute, image("srt", [1, 3], hours=[1, 3])) for minute in (0, 5, 10)]
    totals = radard.open_products(tmp_path, start=NOON, end=np.datetime64("2024-06-01T12:05")).srt
    publish(tmp_path, 0, image("srt", [4], hours=[3]), revision=2)
    next(folders[1].glob("*.tif")).unlink()
    with pytest.warns(UserWarning, match=r"120500Z\.tif: it is gone"):
        np.testing.assert_array_equal(totals[:, :, 0, 0], [[NAN, NAN], [4, NAN]])


def test_a_folder_of_scans_is_refused_with_advice(network):
    with pytest.raises(radard.RadardError, match="it holds no products; give the folder that `radard process`"):
        radard.open_products(network / "scans")


def test_a_tree_is_cleaned_as_its_file_is_and_as_the_daemon_publishes_it(tmp_path, process):
    scan = write_odim(tmp_path / "in/west.h5", shower())
    site = '[[sites]]\nid = "west"\nwavelength_cm = 5.3\nbeam_width_deg = 1\noffset_db = 2\npattern = "west*"'
    result = process(f'output = {{products = ["volume"], formats = ["odim"]}}\n{site}')
    published = xradar.io.open_odim_datatree(entry(result.manifests[0], "volume", "west", "odim")["path"])
    tree = xradar.io.open_odim_datatree(scan).load()
    before = tree.copy(deep=True)
    of_file, of_tree = (radard.quality_control(source, tmp_path / "radard.toml") for source in (scan, tree))
    assert tree.identical(before)
    sweep = of_tree["sweep_0"]
    for name in ("DBZH", "DBZH_RAW", "FLAGS", "azimuth", "range"):
        np.testing.assert_array_equal(sweep[name], of_file["sweep_0"][name])
    np.testing.assert_allclose(sweep.DBZH, published["sweep_0"].DBZH.clip(-32), atol=0.051)
    np.testing.assert_allclose(sweep.DBZH.values[[70, 200, 305], [10, 20, 20]], [33, -32, NAN], atol=0.3)
    masks = dict(zip(sweep.FLAGS.flag_meanings.split(), sweep.FLAGS.flag_masks, strict=True))
    assert sweep.FLAGS[200, 20] & masks["speckle"] or sweep.FLAGS[200, 20] & masks["texture"]
    again = radard.quality_control(of_tree, tmp_path / "radard.toml")
    np.testing.assert_array_equal(again["sweep_0"].DBZH, sweep.DBZH)
    assert of_tree.xradar.georeference()["sweep_0"].x[90, 39] == pytest.approx(39_500, rel=0.002)


@pytest.mark.parametrize(
    "change",
    [
        lambda dbz: dbz.where(dbz.notnull()).drop_encoding(),
        lambda dbz: dbz.drop_encoding().drop_attrs(deep=False),
        lambda dbz: dbz.T,
        lambda dbz: dbz.roll(azimuth=17, roll_coords=True),
    ],
    ids=["without its scale", "without attributes", "transposed", "rays in order of time"],
)
def test_a_tree_that_was_worked_on_keeps_its_three_states(tmp_path, change):
    tree = xradar.io.open_odim_datatree(write_odim(tmp_path / "west.h5", {0.5: shower()[0.5]}))
    sweep = tree["sweep_0"].to_dataset()
    tree["sweep_0"] = change(sweep.DBZH).to_dataset(name="DBZH").assign(sweep_fixed_angle=0.5)
    with pytest.warns(UserWarning, match="attenuation is not corrected: the band is unknown"):
        cleaned = radard.quality_control(tree, site="hill")
    assert cleaned.instrument_name == "hill"
    np.testing.assert_array_equal(cleaned["sweep_0"].DBZH.values[[70, 200, 0, 305], 20], [35, -32, -32, NAN])


def test_of_several_files_the_named_sites_newest_volume_is_returned(tmp_path):
    write_odim(tmp_path / "a.h5", shower())
    write_odim(tmp_path / "b.h5", shower(), time=NOON + 5 * MINUTE)
    write_odim(tmp_path / "c.h5", shower(), site="east", time=NOON + 10 * MINUTE)
    (tmp_path / "d.h5").write_text("no scan")
    with pytest.raises(radard.RadardError, match="the files are of east, west; name one of them as `site`"):
        radard.quality_control(tmp_path)
    with pytest.warns(UserWarning, match=r"d\.h5: its content is in none"):
        assert radard.quality_control(tmp_path, site="west").time_coverage_start == "2024-06-01T12:05:00Z"


@pytest.mark.parametrize(
    ("source", "message"), [(xarray.DataTree(), "it holds no sweeps"), (xarray.Dataset(), "give the whole DataTree")]
)
def test_what_is_no_volume_is_refused(source, message):
    with pytest.raises(radard.RadardError, match=message):
        radard.quality_control(source)


@pytest.mark.parametrize("function", ["open_products", "quality_control"])
def test_without_xarray_the_message_says_what_to_install(monkeypatch, function):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(radard.RadardError, match=r"needs xarray .*: pip install"):
        getattr(radard, function)("anything")
