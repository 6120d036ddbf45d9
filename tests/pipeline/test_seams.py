"""Faults that show only where stages meet. Each test takes files through the whole chain, with default settings."""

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
