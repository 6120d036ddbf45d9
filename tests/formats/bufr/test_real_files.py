"""Real files against reference values from another decoder, and against where their radars stand."""

import bz2
import hashlib
import json
import zlib
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from radard.formats.bufr.classed import polar_codes, top_view
from radard.formats.bufr.decoder import decode
from radard.formats.bufr.odim import inflate
from radard.formats.bufr.plan import Budget
from radard.formats.bufr.sections import find_messages
from radard.formats.bufr.writer import write_volume
from radard.formats.odim import reader as odim
from radard.formats.request import Request
from radard.geometry.projection import corners, to_map, travel
from radard.model import Site
from tests.formats.bufr.samples import PROVENANCE, read

MOSAIC = "T_IMFR27_C_LFPW_20240126080000.bufr.gz"
FRENCH = ["T_PAGF58_C_EODC_20240110195500.bufr.gz", "T_PAMF58_C_LFPW_20240110195000.bufr.gz"]
LOCAL = ["cumul-ref.bfr", "imgw_sample.buf", "local-ref.bfr", "wradlib_test.buf"]
CLASSED = ["composite-ref.bfr", *LOCAL, "polar-ref.bfr"]
VOLUMES = ["example_odim_200906101315.bfr", "odim_2_2_ref.bfr"]
COMPOSITE = "odim_compo_ref.bfr"
GERMAN = "sweep_pcp_v_0-20170731010033_10908--buf.bz2"


@pytest.fixture(scope="module")
def expected(real_data):
    files = json.loads((real_data / "bufr" / "expected.json").read_text())
    return {name: file["messages"] for name, file in files.items() if "messages" in file}


@pytest.fixture(scope="module")
def contents(real_data, expected):
    def unwrapped(content):
        if content.startswith(b"BZh"):
            return bz2.decompress(content)
        members = []
        while content.startswith(b"\x1f\x8b"):
            stream = zlib.decompressobj(31)
            members.append(stream.decompress(content))
            content = stream.unused_data
        return b"".join(members) or content

    return {name: unwrapped((real_data / "bufr" / name).read_bytes()) for name in expected}


def records(content):
    return [decode(message, Budget()) for message in find_messages(content)]


def assert_codes(codes, reference):
    assert hashlib.sha256(codes.astype("<u2").tobytes()).hexdigest() == reference["sha256_u2le"]


def assert_summary(values, reference):
    valid = values[np.isfinite(values)].astype(float)
    assert_allclose([valid.min(), valid.mean(), valid.max()], [reference[k] for k in ("min", "mean", "max")], atol=1e-5)
    assert valid.size == reference.get("valid", valid.size)


def assert_doubles(data, values, reference):
    assert hashlib.sha256(inflate(data, *values.shape, Budget()).tobytes()).hexdigest() == reference["sha256_f8le"]
    assert_summary(values, reference)
    assert list(np.unravel_index(np.nanargmax(values), values.shape)) == reference["first_max_at"]


def test_every_file_is_tested_and_has_its_time_and_site(contents, expected):
    assert set(expected) == {MOSAIC, *FRENCH, *CLASSED, *VOLUMES, COMPOSITE, GERMAN}
    for name, (reference, *_) in expected.items():
        found = read(contents[name], frozenset())
        assert abs(found.time - datetime.fromisoformat(reference["time"])).total_seconds() <= 1
        assert found.site.is_placed == bool(reference.get("lat"))
        if found.site.is_placed:
            assert (found.site.latitude, found.site.longitude) == (reference["lat"], reference["lon"])
        assert not found.notes


@pytest.mark.parametrize("name", VOLUMES)
def test_odim_volumes(contents, expected, name, tmp_path):
    volume, scans = read(contents[name]), records(contents[name])[0].turns(2135)
    write_volume(tmp_path / name, volume, PROVENANCE)
    for sweeps in (volume.sweeps, read((tmp_path / name).read_bytes()).sweeps):
        for sweep, scan, reference in zip(sweeps, scans, expected[name][0]["sweeps"], strict=True):
            geometry = [reference[key] for key in ("elevation_deg", "bin_m", "range_offset_m")]
            assert [sweep.elevation_deg, sweep.gate_length_m, sweep.range_start_m] == geometry
            arrays = zip(scan.turns(30_197), sweep.moments.values(), reference["quantities"].values(), strict=True)
            for data, moment, summary in arrays:
                assert_doubles(data, moment.values(), summary)
                assert np.isneginf(moment.values()).sum() == summary["undetect"]


def test_a_volume_equals_its_hdf5_twin(contents, real_data):
    path = (real_data / "bufr" / VOLUMES[0]).with_suffix(".h5")
    volume, twin = read(contents[VOLUMES[0]]), odim.read(Request(path.read_bytes(), path))
    assert_allclose([volume.site.latitude, volume.site.longitude], [twin.site.latitude, twin.site.longitude], atol=1e-5)
    for one, other in zip(volume.sweeps, twin.sweeps, strict=True):
        assert_allclose(one.azimuths_deg, other.azimuths_deg)
        assert_allclose(one.ranges_m, other.ranges_m)
        assert_array_equal(one.reflectivity.values(), other.reflectivity.values())


def test_odim_composite(contents, expected):
    layers = records(contents[COMPOSITE])[0].turns(30_197)
    (dbz, quality), references = read(contents[COMPOSITE]).images, expected[COMPOSITE][0]["layers"]
    assert_doubles(layers[0], dbz.values[0], references[0])
    is_undetect = inflate(layers[1], *dbz.grid.shape, Budget()) < 0
    assert not quality.values[0, is_undetect].any()
    assert_doubles(layers[1], np.where(is_undetect, np.nan, quality.values[0]), references[1])


@pytest.mark.parametrize("name", CLASSED)
def test_run_length_images(contents, expected, name):
    [record], [reference], found = records(contents[name]), expected[name], read(contents[name])
    shape, levels = reference["codes"]["shape"], reference["levels"]
    if reference["kind"] == "rle_polar":
        codes, values = polar_codes(top_view(record.turns(2135)[0]), *shape), found.sweeps[0].reflectivity.values()
    else:
        codes, values = top_view(record).codes(*shape), found.images[0].values[0]
    assert_codes(codes, reference["codes"])
    seen = codes != 2 ** reference["codes"]["bits"] - 1
    assert_array_equal(np.isnan(values), ~seen)
    if levels:
        nothing = -np.inf if reference["unit"] == "dBZ" else 0
        middles = np.array([nothing, *np.convolve(levels, [0.5, 0.5], "valid"), levels[-1]])
        assert_allclose(values[seen], middles[codes[seen]], atol=1e-5)
    else:
        assert_allclose(values[seen], (codes[seen] - 1) / 10, atol=1e-5)


@pytest.mark.parametrize("name", FRENCH)
def test_french_sweeps(contents, expected, name):
    for record, reference in zip(records(contents[name]), expected[name], strict=True):
        assert_codes(record.array(30_001).codes(*reference["codes"]["shape"]), reference["codes"])
    [sweep], reference = read(contents[name]).sweeps, expected[name][0]
    assert (sweep.elevation_deg, sweep.gate_length_m) == (reference["elevation_deg"], reference["bin_m"])
    assert_codes(sweep.reflectivity.codes, reference["codes"])
    assert_summary(sweep.reflectivity.values(), reference["dbz_as_code_minus_10_5"])


def test_french_mosaic_and_its_coverage(contents, expected):
    [record], [image], layers = records(contents[MOSAIC]), read(contents[MOSAIC]).images, expected[MOSAIC][0]["layers"]
    for descriptor, reference in layers.items():
        assert_codes(record.array(int(descriptor)).codes(*reference["shape"]), reference)
    values, grid, reference = image.values[0], image.grid, layers["021001"]
    assert (np.isnan(values).sum(), np.isneginf(values).sum()) == (reference["all_ones"], reference["zero"])
    mean = reference["code_sum_without_all_ones"] / reference["other"] / 10 - 40
    assert values[np.isfinite(values)].mean(dtype=float) == pytest.approx(mean)
    assert values[tuple(reference["first_max_at"])] == pytest.approx(reference["code_max"] / 10 - 40)
    # Over the Atlantic, coverage ends at the 256 km of the westernmost radar.
    west = min(record.turns(5001), key=lambda radar: radar.number(6001))
    for distance_m, is_seen in ((253_000, True), (259_000, False)):
        x, y = to_map(grid.crs, *travel(Site("", west.number(5001), west.number(6001)), [240, 280, 320], distance_m))
        cells = values[((grid.north - y) // 1000).astype(int), ((x - grid.west) // 1000).astype(int)]
        assert (np.isnan(cells) != is_seen).all()


def test_german_sweep(contents, expected):
    [record], [reference], [sweep] = records(contents[GERMAN]), expected[GERMAN], read(contents[GERMAN]).sweeps
    codes = np.stack([ray.array(21_014).flat() for ray in record.turns(2134)])
    assert_codes(codes, reference["codes"])
    assert_array_equal(sweep.moments["VRADH"].codes, np.roll(codes, 32, axis=0))
    assert_summary(sweep.moments["VRADH"].values(), reference)


@pytest.mark.parametrize("name", ["composite-ref.bfr", COMPOSITE, *LOCAL])
def test_images_lie_between_their_corners_and_about_their_radars(contents, expected, name):
    found = read(contents[name])
    grid, values = found.images[0].grid, found.images[0].values[0]
    outer = [corners(grid)[corner][::-1] for corner in ("UL", "UR", "LR", "LL")]
    assert_allclose(outer, expected[name][0]["corners_nw_ne_se_sw_lat_lon"], atol=0.01)
    if name in LOCAL:
        row, column = np.argwhere(~np.isnan(values)).mean(axis=0) + 0.5
        middle = grid.west + column * grid.cell_width_m, grid.north - row * grid.cell_height_m
        assert_allclose(middle, to_map(grid.crs, found.site.longitude, found.site.latitude), atol=1500)
