"""Faults that show only where stages meet. Each test takes files through the whole chain, with default settings."""

import importlib
import json

import numpy as np
import pytest
import rasterio

from tests.scans import NETWORK, entry, even, manifests, pixels, place, value_at, write_odim

DRY = -np.inf


def rain_mm_h(dbz, a=200, b=1.6):
    return (10 ** (dbz / 10) / a) ** (1 / b)


@pytest.fixture
def slot(process, tmp_path):
    """Process the folder `in`, and return the last slot's manifest."""

    def run(settings="", products=("vmi", "sri"), network=NETWORK):
        output = f'output = {{products = {list(products)}, scopes = ["site", "composite"], formats = ["geotiff"]}}\n'
        process(network + output + settings)
        return manifests(tmp_path / "out")[-1]

    return run


def test_rain_comes_from_a_clean_wet_beam_and_not_from_the_filled_gate_below(slot, tmp_path):
    low, high = even(DRY), even(DRY)
    low[88:93, 19:22] = np.random.default_rng(0).choice([15, 60], (5, 3))
    high[70:110, 12:30] = 40
    write_odim(tmp_path / "in/west.h5", {0.5: low, 1.5: high})
    assert value_at(slot(), "sri", place("west", 90.5, 20_500)) == pytest.approx(rain_mm_h(40), rel=0.15)


def test_a_coarse_grid_keeps_every_core_and_the_amount_of_rain(slot, tmp_path):
    azimuth, distance_m = np.meshgrid(np.radians(np.arange(360) + 0.5), np.arange(400) * 100 + 50, indexing="ij")
    cores = [(azimuth_deg + 0.5, 6050 + 20 * azimuth_deg) for azimuth_deg in range(0, 360, 30)]
    places = distance_m * np.exp(1j * azimuth)
    to_core_m = np.min([abs(places - far_m * np.exp(1j * np.radians(turn))) for turn, far_m in cores], axis=0)
    dbz = np.round(2 * np.maximum(42 - to_core_m / 70, 20)).astype(np.float32) / 2
    write_odim(tmp_path / "in/west.h5", {0.5: dbz, 1.5: dbz}, gate_m=100)
    manifest = slot()
    assert min(value_at(manifest, "vmi", place("west", *core)) for core in cores) >= 41.5
    assert np.nanmax(pixels(manifest, "sri")) < 0.65 * rain_mm_h(42)
    fallen = (rain_mm_h(dbz) * distance_m * np.radians(1) * 100).sum() / 1e6
    assert np.nansum(pixels(manifest, "sri")) == pytest.approx(fallen, rel=0.05)


def test_each_site_can_have_its_own_rain_law(slot, tmp_path):
    for site in ("west", "east"):
        write_odim(tmp_path / f"in/{site}.h5", site=site)
    manifest = slot("""
        products.sri.law = "dwd"
        sites = [{id = "west", products.sri = {a = 50, b = 2}}, {id = "east"}]
    """)
    west, east = place("west", 270, 20_000), place("east", 90, 20_000)
    assert value_at(manifest, "sri", west) == pytest.approx(rain_mm_h(20, 50, 2), abs=0.02)
    assert value_at(manifest, "sri", east) == pytest.approx(rain_mm_h(20, 125, 1.4), abs=0.02)
    with (
        rasterio.open(entry(manifest, "sri")["path"]) as both,
        rasterio.open(entry(manifest, "sri", "west")["path"]) as one,
    ):
        assert both.tags()["radard_zr"] == "west:50/2,east:dwd"
        assert float(one.tags()["zr_a"]) == 50


def with_clutter(dbz):
    """Put rough, strong echo halfway between the sites west and east, as west sees it."""
    dbz[86:95, 14:19] = np.random.default_rng(0).choice([35, 65], (9, 5))
    return dbz


def test_a_hole_is_filled_from_a_neighbour_on_the_same_scale(slot, tmp_path):
    write_odim(tmp_path / "in/west.h5", {0.5: with_clutter(even(26)), 2.5: even(26)})
    write_odim(tmp_path / "in/east.h5", {0.5: even(30.5), 2.5: even(30.5)}, site="east")
    manifest = slot('sites = [{id = "west", offset_db = 0.88}, {id = "east", offset_db = 5.65}]', ["ppi"])
    assert json.loads(manifest.read_text())["sites"]["west"]["figures"]["filled_ratio"] > 0
    filled = [value_at(manifest, "ppi", place("west", 90.5, far_m), "west") for far_m in (15_500, 16_500, 17_500)]
    assert np.median(filled) == pytest.approx(25, abs=0.6)


def test_a_site_whose_verdict_fails_is_left_out(slot, tmp_path, monkeypatch):
    step = next(step for step in importlib.import_module("radard.quality.steps").STEPS if step.name == "verdict")
    weigh = step.run
    monkeypatch.setitem(
        vars(step), "run", lambda volume, table: weigh(volume, table) if volume.site.id == "east" else 1 / 0
    )
    write_odim(tmp_path / "in/west.h5", {0.5: with_clutter(even(20)), 2.5: even(20)})
    write_odim(tmp_path / "in/east.h5", site="east")
    manifest = slot()
    assert np.nanmax(pixels(manifest, "vmi")) < 21
    assert json.loads(manifest.read_text())["sites"]["west"]["status"] == "failed"


def layered(elevations_deg, top_m, gates=100, gate_m=1000):
    """Return sweeps of 30 dBZ up to a height above the antenna, as a beam of no width sees them."""
    ranges_m = (np.arange(gates) + 0.5) * gate_m
    heights_m = {angle: ranges_m * np.sin(np.radians(angle)) + ranges_m**2 / 17e6 for angle in elevations_deg}
    return {angle: np.where(each <= top_m, even(30, gates=gates), DRY) for angle, each in heights_m.items()}


def test_a_site_without_an_altitude_stands_on_its_mountain(slot, tmp_path):
    place_on_map = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.02, 0, 9, 0, -0.02, 44)}
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 100, 100, 1, dtype="int16", **place_on_map) as dem:
        dem.write(np.full((1, 100, 100), 1300, np.int16))
    sweeps = layered(np.arange(1.0, 12), 3000, gates=40)
    write_odim(tmp_path / "in/west.h5", sweeps, edit=lambda file: file["where"].attrs.pop("height"))
    manifest = slot('terrain.dem = "dem.tif"', ["echo_top"])
    assert value_at(manifest, "echo_top", place("west", 0, 25_000)) == pytest.approx(4310, abs=300)


def test_refractivity_bends_the_beams(slot, tmp_path):
    write_odim(tmp_path / "in/west.h5", {0.5: even(30, gates=60), 1.5: even(30, gates=60)})
    tops_m = []
    for gradient in (-39.24, -120):
        network = NETWORK.replace('wait = "1s"', f"refractivity_per_km = {gradient}")
        manifest = slot("products.storm.cone_top_m = 0", ["echo_top"], network)
        tops_m.append(value_at(manifest, "echo_top", place("west", 0, 50_000)))
    assert tops_m[0] - tops_m[1] == pytest.approx(50_000**2 / 2 * 80.76e-9, abs=15)
