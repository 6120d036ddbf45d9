import json
import os

import numpy as np
import pytest
from structlog.testing import capture_logs

from radard.gauges.files import GaugeFiles
from radard.gauges.observer import problems
from radard.settings.loading import load
from tests.catchments import square, write_geojson
from tests.scans import MINUTE, NOON, entry, even, pixels, place, write_odim

SETTINGS = """
network = {slot = "15min"}
grid = {crs = "EPSG:32632", resolution_m = 2000, bounds = [550000, 4730000, 610000, 4790000]}
output = {products = ["srt"], scopes = ["composite"], formats = ["geotiff", "odim", "png"]}
quality.skip = ['attenuation']
products.srt.hours = [1, 2]
gauges = {inbox = "gauges", min_hours = 1, method = "mean_field_bias"}
"""
RATE_MM_H = (10**3 / 200) ** (1 / 1.6)


def write_gauges(path, factors, hours=(1, 2), age_s=60):
    rows = ["station,lon,lat,end,rain,start"]
    for number, factor in enumerate(factors):
        longitude, latitude = place("west", 50 * number, 12_000)
        for end in (NOON + 60 * hour * MINUTE for hour in hours):
            rows.append(f"g{number},{longitude},{latitude},{end},{factor * RATE_MM_H:.3f},{end - 60 * MINUTE}")
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(rows) + "\n")
    os.utime(path, 2 * (path.stat().st_mtime - age_s,))


def scans(tmp_path, numbers):
    return [write_odim(tmp_path / "in" / f"{n}.h5", {0.5: even(30)}, time=NOON + 15 * n * MINUTE) for n in numbers]


@pytest.fixture
def config(tmp_path):
    (tmp_path / "radard.toml").write_text(SETTINGS)
    return load(tmp_path / "radard.toml")


def test_late_gauges_adjust_later_slots_and_a_bad_file_stops_none(process, tmp_path):
    (tmp_path / "gauges").mkdir()
    (tmp_path / "gauges" / "bad.csv").write_bytes(b"\x89PNG\0\1")
    with capture_logs() as logs:
        early = process(SETTINGS, scans(tmp_path, range(9)))
    assert (early.failed, [log["event"] for log in logs].count("gauge file rejected")) == ([], 1)
    waiting = entry(early.manifests[-1], "srt_adjusted")
    assert (waiting["adjustment"][0]["factor"], waiting["files_rejected"]) == (1, 1)
    assert waiting["adjustment"][0]["note"].startswith("too few pairs")

    write_gauges(tmp_path / "gauges" / "first.csv", [1.2] * 6 + [20], hours=[1])
    write_gauges(tmp_path / "gauges" / "second.csv", [1.8] * 6 + [100], hours=[2])
    (manifest,) = process(SETTINGS, scans(tmp_path, [9])).manifests
    pairs = json.loads(entry(manifest, "gauges", file_format="geojson")["path"].read_bytes())["features"]
    assert [pairs[0]["properties"][key] for key in ("hours", "gauge_mm", "radar_mm")] == pytest.approx(
        [1, 1.8 * RATE_MM_H, RATE_MM_H], abs=0.05
    )
    assert pairs[0]["geometry"]["coordinates"] == pytest.approx(place("west", 0, 12_000), abs=1e-4)
    assert [bool(each["properties"]["left_out"]) for each in pairs] == 6 * [False] + [True]
    found = entry(manifest, "srt_adjusted")
    assert [(each["hours"], each["pairs"]) for each in found["adjustment"]] == [(1, 6), (2, 12)]
    factors = [each["factor"] for each in found["adjustment"]]
    assert (factors, found["gauges_left_out"]) == (pytest.approx([1.8, 1.5], rel=0.02), {"g6": "absurd"})
    expected = pixels(manifest, "srt") * np.reshape(factors, (2, 1, 1))
    np.testing.assert_allclose(pixels(manifest, "srt_adjusted"), expected, atol=0.04)


def test_by_default_the_map_is_kriged_with_late_hours_that_end_at_any_minute(process, tmp_path):
    settings = SETTINGS.replace(', method = "mean_field_bias"', "")
    write_gauges(tmp_path / "gauges" / "a.csv", [2, 2, 2, 2, 1, 1, 1, 20], hours=[5 / 6, 11 / 6])
    manifest = process(settings, scans(tmp_path, range(9))).manifests[-1]
    found = entry(manifest, "srt_adjusted")
    assert (found["method"], list(found["gauges_left_out"])) == ("kriging", ["g7"])
    assert [(each["pairs"], each["gauges"]) for each in found["adjustment"]] == [(7, 7), (14, 7)]
    radar, adjusted = pixels(manifest, "srt"), pixels(manifest, "srt_adjusted")
    np.testing.assert_array_equal(np.isnan(adjusted), np.isnan(radar))
    for ratio in adjusted / radar:
        assert (np.nanmin(ratio), np.nanmax(ratio)) == pytest.approx((1, 2), abs=0.2)


@pytest.mark.parametrize(("choice", "level"), [("true", "red"), ("false", "yellow")])
def test_alerts_use_the_adjusted_totals_if_told_to(process, tmp_path, choice, level):
    write_geojson(tmp_path / "basins.json", square(id="a"))
    write_gauges(tmp_path / "gauges" / "a.csv", [2] * 7, hours=[1])
    alerts = f'alerts = {{catchments = "basins.json", adjusted_totals = {choice}, rules = [{{yellow = 2, red = 4}}]}}'
    manifest = process(SETTINGS.replace("mean_field_bias", "kriging") + alerts, scans(tmp_path, range(5))).manifests[-1]
    (feature,) = json.loads(entry(manifest, "alerts", file_format="geojson")["path"].read_bytes())["features"]
    assert feature["properties"]["level"] == level


def test_without_gauges_kriging_gives_the_radars_totals(process, tmp_path):
    (tmp_path / "gauges").mkdir()
    manifest = process(SETTINGS.replace("mean_field_bias", "kriging"), scans(tmp_path, range(4))).manifests[-1]
    assert entry(manifest, "srt_adjusted")["adjustment"][0]["note"].startswith("too few pairs")
    np.testing.assert_array_equal(pixels(manifest, "srt_adjusted"), pixels(manifest, "srt"))


def test_without_a_folder_there_is_no_trace(process, tmp_path):
    (manifest,) = process(SETTINGS.replace('inbox = "gauges", ', ""), scans(tmp_path, [0])).manifests
    assert {each["name"] for each in json.loads(manifest.read_text())["products"]} == {"srt"}


def test_files_are_corrected_grow_turn_bad_and_go(config, tmp_path):
    folder = tmp_path / "gauges"
    files = GaugeFiles([folder], config, is_watched=True)

    def factors():
        return [round(amount / RATE_MM_H, 2) for gauge in files.gauges() for amount in gauge.readings[:, 2]]

    assert (factors(), list(files.rejected)) == ([], [folder])
    write_gauges(folder / "z.csv", [1], age_s=90)
    write_gauges(folder / "a.csv", [2], hours=(2, 3))
    assert (factors(), files.rejected) == ([1, 2, 2], {})
    with (folder / "a.csv").open("a") as file:
        file.write("g0,10,43,2024-06-01 16:00Z,1,2024-06-01 15:00Z")
    assert factors() == [1, 2, 2]
    (folder / "a.csv").write_text("half\n")
    assert (factors(), list(files.rejected)) == ([1, 2, 2], [folder / "a.csv"])
    (folder / "a.csv").unlink()
    assert (factors(), files.rejected) == ([1, 1], {})


def test_problems(config, tmp_path):
    assert problems(load(None)) == []
    assert "is no folder" in problems(config)[0]
    write_gauges(tmp_path / "gauges" / "good.csv", [1])
    assert problems(config) == []
    (tmp_path / "gauges" / "local.csv").write_text("time,rain\n2024-06-01 13:00,1\n")
    assert ["local.csv: it does not state its time zone" in line for line in problems(config)] == [True]
