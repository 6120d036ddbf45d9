"""Faults that show only where stages meet. Each test takes files through the whole chain, with default settings."""

import importlib
import json

import h5py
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

    def run(settings="", products=("vmi", "sri"), network=NETWORK, formats=("geotiff",)):
        output = (
            f'output = {{products = {list(products)}, scopes = ["site", "composite"], formats = {list(formats)}}}\n'
        )
        process(network + output + settings)
        return manifests(tmp_path / "out")[-1]

    return run


def test_rain_comes_from_a_clean_wet_beam_and_not_from_the_filled_gate_below(slot, tmp_path):
    low, high = even(DRY), even(DRY)
    low[88:93, 19:22] = np.random.default_rng(0).choice([15, 60], (5, 3))
    high[70:110, 12:30] = 40
    write_odim(tmp_path / "in/west.h5", {0.5: low, 1.5: high})
    assert value_at(slot(), "sri", place("west", 90.5, 20_500)) == pytest.approx(rain_mm_h(40), rel=0.15)


def test_clutter_under_rain_adds_nothing_near_the_radar_and_a_core_stays(slot, tmp_path):
    low, high = even(30), even(30)
    low[80:100:2, 8:14:3] = 44
    low[269:272, 10] = high[269:272, 10] = 44
    write_odim(tmp_path / "in/west.h5", {0.5: low, 1.5: high, 8: even(30)})
    manifest = slot('composite.method = "max"')
    assert value_at(manifest, "vmi", place("west", 90.5, 11_500)) >= 44
    assert value_at(manifest, "sri", place("west", 90.5, 11_500)) == pytest.approx(rain_mm_h(30), rel=0.1)
    assert value_at(manifest, "sri", place("west", 270.5, 10_500)) > 1.5 * rain_mm_h(30)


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


def x_band(file):
    file["how"].attrs["wavelength"] = 3.2


def behind_a_cell():
    """Return an X-band sweep of 30 dBZ with a cell of 52 dBZ from 5 to 15 km to the east, as it is received."""
    ranges_km, truth = (np.arange(160) + 0.5) / 4, even(30, gates=160)
    truth[70:110] += 22 * np.clip(3 - abs(ranges_km - 10) / 2.5, 0, 1)
    loss_db = 2 * 1.064e-4 * 10 ** (0.08 * truth) / 4
    received = truth - (np.cumsum(loss_db, axis=1) - loss_db / 2)
    return np.where(received >= 20 * np.log10(ranges_km) - 20, received + 0.25, DRY)


def test_an_extinguished_beam_is_not_observed_although_a_high_one_is_dry(slot, tmp_path):
    write_odim(tmp_path / "in/west.h5", {0.5: behind_a_cell(), 10: even(DRY, gates=160)}, gate_m=250, edit=x_band)
    manifest = slot("products.srt.hours = [0.1]", ["sri", "vmi", "srt", "quality", "vil"])
    shadow, beside = place("west", 90, 28_000), place("west", 0, 28_000)
    for name in ("sri", "vmi", "srt", "quality", "vil"):
        assert np.isnan(value_at(manifest, name, shadow)), name
    assert value_at(manifest, "sri", beside) == pytest.approx(rain_mm_h(30), rel=0.15)


def test_a_neighbour_fills_in_behind_the_cell_whatever_the_method(slot, tmp_path):
    write_odim(tmp_path / "in/west.h5", {0.5: behind_a_cell()}, gate_m=250, edit=x_band)
    write_odim(tmp_path / "in/north.h5", {0.5: even(30)}, site="north")
    manifest = slot('composite.method = "nearest"')
    assert value_at(manifest, "sri", place("west", 90, 25_000)) == pytest.approx(rain_mm_h(30), rel=0.15)


def test_the_dry_air_behind_heavy_rain_at_c_band_stays_observed(slot, tmp_path):
    dbz = even(DRY, gates=60)
    dbz[:, :40] = 40
    write_odim(tmp_path / "in/west.h5", {0.5: dbz, 1.5: dbz})
    assert value_at(slot(), "sri", place("west", 90, 50_000)) == 0


def test_an_aircraft_has_no_top_and_no_hail_but_an_anvil_has_a_top(slot, tmp_path):
    sweeps = {angle: even(DRY, gates=50) for angle in (0.5, 4, 9, 13, 20)}
    sweeps[13][89:93, 38:42], sweeps[13][250:290, 30:48] = 46, 25
    write_odim(tmp_path / "in/west.h5", sweeps)
    manifest = slot(products=["echo_top", "poh"])
    assert value_at(manifest, "echo_top", place("west", 91, 39_000)) == 0
    assert np.nanmax(pixels(manifest, "poh")) == 0
    assert value_at(manifest, "echo_top", place("west", 270, 39_000)) > 9000


def test_a_wide_beam_does_not_lift_a_top_and_one_too_wide_gives_none(slot, tmp_path):
    ranges_m, offsets = (np.arange(100) + 0.5) * 2000, np.linspace(-5, 5, 101)
    gains, sweeps = np.exp(-(offsets**2) / 2), {}
    for angle in (0.5, 1.3, 2.4, 3.1, 4.2, 5.6, 7.4, 10):
        heights_m = 100 + ranges_m * np.sin(np.radians(angle + 0.6 * offsets[:, None])) + ranges_m**2 / 17e6
        dbz = 10 * np.log10(gains @ 10 ** (np.minimum(45, 18 + (10_000 - heights_m) / 125) / 10) / gains.sum())
        sweeps[angle] = np.where(dbz > 0, even(0.25, gates=100) + dbz, DRY)
    describe_radar = {"beamwidth": 2.0, "wavelength": 10.7}
    write_odim(tmp_path / "in/west.h5", sweeps, gate_m=2000, edit=lambda file: file["how"].attrs.update(describe_radar))
    manifest = slot(products=["echo_top"], network="")
    tops_m = [value_at(manifest, "echo_top", place("west", 0, 1000 * km)) for km in (*range(110, 170, 10), 190)]
    assert np.mean(tops_m[:-1]) == pytest.approx(10_000, abs=500)
    assert np.isnan(tops_m[-1])


def test_vil_sums_the_chosen_layer_and_its_density_the_whole_column(slot, tmp_path):
    write_odim(tmp_path / "in/west.h5", layered(np.arange(1.0, 12), 4000, gates=40))
    here, found = place("west", 0, 30_000), []
    for layer in ("", "products.vil.layer_m = [1000, 2500]"):
        manifest = slot("freezing_level.height_m = 5000\n" + layer, ["vil", "vil_density"])
        found.append([value_at(manifest, name, here) for name in ("vil", "vil_density")])
    assert found[1] == pytest.approx([3.44e-6 * 1000 ** (4 / 7) * 1500, found[0][1]], abs=0.015)
    assert found[0][0] > 2.5 * found[1][0]


def test_the_sea_filter_needs_no_mask_and_spares_drizzle(slot, tmp_path):
    """The site west stands in the Ligurian Sea, 40 km from the mainland."""
    low = even(DRY, gates=80)
    low[240:300, 20:70], low[320:350, 40:75] = np.random.default_rng(0).normal(15, 3.5, (60, 50)), 20
    write_odim(tmp_path / "in/west.h5", {0.5: low, 1.5: even(DRY, gates=80)}, gate_m=500)
    manifest = slot()
    assert "sea" in json.loads(manifest.read_text())["sites"]["west"]["steps"]
    assert not any(value_at(manifest, "vmi", place("west", turn, 25_000)) > 5 for turn in range(245, 295, 5))
    assert value_at(manifest, "vmi", place("west", 335, 30_000)) == 20


def slow_fading(gates, width_m_s, random):
    """Return the power of 14,400 pulses at 800 Hz and 3.2 cm, from a Gaussian Doppler spectrum."""
    speeds_m_s = np.fft.fftfreq(14_400, 1 / 800) * 0.032 / 2
    spectrum = np.exp(-((speeds_m_s / width_m_s) ** 2) / 4) * np.exp(2j * np.pi * random.random((gates, 14_400)))
    power = abs(np.fft.ifft(spectrum).T) ** 2
    return power / power.mean()


def test_rain_with_a_narrow_spectrum_is_not_taken_for_the_ground(slot, tmp_path):
    random = np.random.default_rng(0)
    signal = slow_fading(40, 0.5, random) * 1e7 / (np.arange(40) + 0.5) ** 2
    signal[7200:], signal[9000:11_000, 10:20] = 0, 1e5
    counts = 25 * np.log10(signal + 10 * random.standard_exponential(signal.shape) + 1)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a_202406011200_1.0.raw").write_bytes(counts.clip(0, 255).round().astype(np.uint8).tobytes())
    site = 'id = "a", pattern = "a_{time}_{elevation}.raw", latitude = 43.8, longitude = 11.2, raw = {gates = 40}'
    manifest = slot(f"sites = [{{{site}}}]", ["volume"], network="", formats=["odim"])
    with h5py.File(entry(manifest, "volume", "a", "odim")["path"]) as file:
        layers = [group for name, group in file["dataset1"].items() if name.startswith("quality")]
        (flags,) = [each["data"][:] for each in layers if each["how"].attrs["task"] == b"radard.flags"]
    is_steady = flags >> 11 & 1
    assert is_steady[:178].mean() < 0.005
    assert is_steady[226:274, 10:20].mean() > 0.99
