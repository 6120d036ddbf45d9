"""The products of two radars that see even rain of different strength."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from radard.model import Grid, Image, ImageSet, SettingsError, Site, Window
from radard.model.image import RAIN_RATE
from radard.products import composite
from radard.products.composite import Tile, choose, merge
from radard.products.site_maps import ImageMaps
from radard.products.table import ProductSettings
from tests.scans import NETWORK, NOON, describe, entry, even, pixels, place, value_at, write_odim

NEAR_WEST, NEAR_EAST = place("west", 90, 8000), place("east", 270, 8000)
PLAIN = NETWORK + "quality.steps = []\n"


@pytest.fixture
def pair(tmp_path):
    """West: C band, low, 20 dBZ. East: X band of a wide beam, on a mountain, with other rays and gates, 30 dBZ."""

    def on_a_mountain(file):
        describe(file, "where", height=2000.0)
        describe(file, "how", wavelength=3.2, beamwidth=3.0)

    write_odim(tmp_path / "in/west.h5", {0.5: even(20, gates=45), 4.0: even(10)})
    write_odim(tmp_path / "in/east.h5", {1.0: even(30, 420, 80)}, site="east", gate_m=500.0, edit=on_a_mountain)


@pytest.mark.parametrize(
    ("method", "near_west", "near_east"),
    [("max", 30, 30), ("nearest", 20, 30), ("lowest", 20, 20), ("quality", 20, 20), ("mean", 27.5, 27.5)],
)
def test_each_method_takes_its_site_and_names_it(pair, process, method, near_west, near_east):
    (manifest,) = process(PLAIN + f'composite.method = "{method}"').manifests
    legend = entry(manifest, "source")["legend"]
    for point, expected, nearest in ((NEAR_WEST, near_west, "west"), (NEAR_EAST, near_east, "east")):
        assert value_at(manifest, "vmi", point) == expected
        giver = legend[str(int(value_at(manifest, "source", point)))]
        assert giver == {20: "west", 30: "east", 27.5: nearest}[expected]
        assert value_at(manifest, "quality", point) == value_at(manifest, "quality", point, giver)
    assert value_at(manifest, "vmi", place("west", 270, 30_000)) == 20
    assert np.isnan(pixels(manifest, "source")[0, 0, 0])


@pytest.mark.parametrize(("seen_by_west", "expected"), [(np.nan, 30), (-np.inf, -32)])
def test_a_gap_is_left_to_the_next_site_but_a_dry_sky_is_not(pair, tmp_path, process, seen_by_west, expected):
    write_odim(tmp_path / "in/west.h5", {0.5: even(seen_by_west)})
    assert value_at(process(PLAIN + 'composite.method = "nearest"').manifests[0], "vmi", NEAR_WEST) == expected


def test_a_composite_ppi_has_each_sites_nth_sweep_in_band_n(pair, process):
    (manifest,) = process(PLAIN + 'output.products = ["ppi"]').manifests
    assert [value_at(manifest, "ppi", NEAR_WEST, band=band) for band in (0, 1)] == [30, 10]
    assert entry(manifest, "ppi", "west")["elevations_deg"] == [0.5, 4.0]


def test_rain_comes_from_the_lowest_beam_that_observed_and_the_maximum_from_all(tmp_path, process):
    lowest = even(23)
    lowest[:180] = np.nan
    write_odim(tmp_path / "in/west.h5", {0.5: lowest, 1.5: even(39), 2.5: even(45)})
    (manifest,) = process(PLAIN + "products.sri.use_profile = false").manifests
    for azimuth, dbz in ((270, 23), (90, 39)):
        point = place("west", azimuth, 20_000)
        assert value_at(manifest, "sri", point) == pytest.approx((10 ** (dbz / 10) / 200) ** (1 / 1.6), abs=0.01)
        assert value_at(manifest, "vmi", point) == 45


def test_of_two_sweeps_at_one_elevation_the_longer_counts(tmp_path, process):
    write_odim(tmp_path / "in/west.h5", {0.5: even(20), 0.51: even(50, gates=20), 90.0: even(60)})
    (manifest,) = process(PLAIN).manifests
    assert np.nanmax(pixels(manifest, "vmi")) == 20


def test_a_site_can_restrict_its_elevations(tmp_path, process):
    write_odim(tmp_path / "in/west.h5", {0.48: even(50), 1.52: even(20)})
    (manifest,) = process(PLAIN + 'sites = [{id = "west", elevations_deg = [1.5]}]').manifests
    assert np.nanmax(pixels(manifest, "vmi")) == 20
    assert json.loads(manifest.read_text())["sites"]["west"]["elevations_deg"] == [1.52]


def test_by_default_rain_is_blended_without_seams_and_the_maximum_stays(tmp_path, process):
    write_odim(tmp_path / "in/west.h5", {0.5: even(30)})
    write_odim(tmp_path / "in/east.h5", {0.5: even(36, gates=20)}, site="east")
    (manifest,) = process(PLAIN).manifests
    across = [value_at(manifest, "sri", place("west", 90, distance_m)) for distance_m in range(2000, 38_000, 1000)]
    assert across[0] == pytest.approx(2.73, abs=0.01)
    assert across[-1] == pytest.approx(6.48, abs=0.1)
    assert np.abs(np.diff(across)).max() < 0.2 * (6.48 - 2.73)
    point, legend = place("west", 90, 14_000), entry(manifest, "source")["legend"]
    assert value_at(manifest, "vmi", point) == 36
    assert [legend[str(int(value_at(manifest, "source", point, band=band)))] for band in (0, 1)] == ["east", "west"]


def test_a_single_products_method_overrules_the_general_one(pair, process):
    (manifest,) = process(PLAIN + 'composite = {method = "nearest", methods.sri = "Max"}').manifests
    assert value_at(manifest, "vmi", NEAR_WEST) == 20
    assert value_at(manifest, "sri", NEAR_WEST) == pytest.approx(2.73, abs=0.01)


@pytest.mark.parametrize(("name", "cure"), [("srt", "set the method of sri"), ("rain", "is none of ppi, vmi")])
def test_a_method_for_what_is_not_merged_is_refused(pair, process, name, cure):
    with pytest.raises(SettingsError, match=cure):
        process(PLAIN + f'composite.methods.{name} = "max"')


def test_images_blend_without_a_seam_at_their_edges():
    grid = Grid("EPSG:32632", 500_000, 4_900_000, 1000, 1000, 100, 150)
    tiles = []
    for number, (rate, unseen) in enumerate([(2, np.s_[100:]), (4, np.s_[:50])], start=1):
        values = np.full((1, *grid.shape), rate, np.float32)
        values[..., unseen] = np.nan
        sent = ImageSet(Site(), NOON, (Image(RAIN_RATE, grid, values),))
        maps = ImageMaps(sent, grid, Window(0, 0, *grid.shape), ProductSettings(), 0.5)
        tiles.append(Tile(number, maps, maps.bands("sri")[0]))
    across = merge(tiles, grid.shape, "blend", in_decibels=False)[50]
    assert (across[0], across[-1]) == (2, 4)
    assert np.abs(np.diff(across)).max() < 0.1 * (4 - 2)


@pytest.mark.parametrize("method", ["max", "nearest", "quality", "lowest", "blend"])
@pytest.mark.parametrize("strip_rows", [1, 7, 100])
def test_strips_leave_no_trace_in_a_composite(monkeypatch, method, strip_rows):
    random, shape, tiles = np.random.default_rng(5), (40, 30), []
    monkeypatch.setattr(composite, "_STRIP_CELLS", strip_rows * shape[1])
    values, ranks = np.full((2, 5, *shape), np.nan, np.float32)
    for number, place_and_size in enumerate(
        [(0, 0, 14, 20), (7, 10, 33, 20), (5, 3, 1, 9), (13, 0, 16, 25), (38, 0, 2, 4)]
    ):
        window = Window(*place_and_size)
        own, rank = random.uniform(1, 50, (2, window.rows, window.columns)).astype(np.float32)
        own[random.random(own.shape) < 0.2] = np.nan
        values[number][window.slices], ranks[number][window.slices] = own, rank
        views = dict.fromkeys(("distance_m", "height_m", "composite_weight", "blend_weight"), rank.copy)
        tiles.append(Tile(number + 1, SimpleNamespace(window=window, **views), own))
    is_seen = ~np.isnan(values)
    best = np.where(is_seen, {"max": values, "nearest": -ranks, "lowest": -ranks}.get(method, ranks), -np.inf).argmax(0)
    expected = np.take_along_axis(values, best[np.newaxis], 0)[0]
    if method == "blend":
        expected = np.ma.average(np.ma.masked_invalid(values), 0, np.nan_to_num(ranks)).filled(np.nan)
    np.testing.assert_array_equal(choose(tiles, shape, method), np.where(is_seen.any(0), best + 1, 0))
    np.testing.assert_allclose(merge(tiles, shape, method, in_decibels=False), expected, rtol=1e-5)
