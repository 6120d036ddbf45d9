import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from radard.calibration.mrr import wind_factor
from radard.calibration.store import FILE, MIGRATIONS
from radard.cli import app
from radard.formats.odim.writer import write_volume
from radard.model import InputError, Provenance, SettingsError, Site
from radard.simulator.gauges import gauge_export
from radard.simulator.mrr import MicroRainRadar
from radard.simulator.radar import FLAWLESS, Faults, Radar
from radard.simulator.weather import Cell, Weather
from radard.state.database import connect
from tests.drifting import site, with_gain
from tests.scans import MINUTE, NOON, manifests, place

RAIN = Weather(43, 10, NOON, (Cell(0, 0, 60_000, 33),), wind_east_m_s=2, wind_north_m_s=1, span_m=120_000)
RADAR = Radar(site("west"), (2.0,), 120, 50, 400, Faults(clutter_range_m=0))


def beside(name, azimuth_deg, distance_m):
    return Site(name, *place("west", azimuth_deg, distance_m)[::-1], 100)


def write_scans(folder, minutes, gain_db=0, radar=RADAR, weather=RAIN):
    folder.mkdir()
    for time in (NOON + minute * MINUTE for minute in minutes):
        volume = with_gain(radar.scan(weather, time), gain_db)
        write_volume(folder / f"{time:%d%H%M}.h5", volume, Provenance("test", time, time, time, (radar.site,)))
    return folder


@pytest.fixture(autouse=True)
def _leave_the_logs_alone(monkeypatch):
    monkeypatch.setattr("radard.cli.start_logs", lambda: None)
    with capture_logs():
        yield


@pytest.fixture(scope="module")
def high_radar(tmp_path_factory):
    """Four hours of a radar that reads 3 dB high."""
    return write_scans(tmp_path_factory.mktemp("scans") / "high", range(0, 241, 10), 3)


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


def test_a_low_mrr_and_a_windy_gauge_find_the_radar_3_db_high(high_radar, tmp_path):
    station, catch = beside("station", 70, 8000), 1 / float(wind_factor(np.array(6.0), np.array(3.0)))
    mrr = MicroRainRadar(station, offset_db=-2, span_s=120, freezing_level_m=1400)
    (tmp_path / "m.ave").write_bytes(mrr.record(RAIN, (NOON + minute * MINUTE for minute in range(2, 721, 2))))
    (tmp_path / "g.csv").write_bytes(gauge_export(RAIN, [station], NOON, NOON + 720 * MINUTE, catch=catch, wind_m_s=6))
    (tmp_path / "set.toml").write_text('sites = [{id = "west", offset_db = 1}]')
    files = "--mrr", tmp_path / "m.ave", "--gauges", tmp_path / "g.csv", "-c", tmp_path / "set.toml"
    report = run("calibrate", "mrr", high_radar, *files, "--json", "--plot", tmp_path / "mrr.png")
    own, (radar,) = report["mrr"]["offset_db"], report["sites"]
    assert (own["value"], own["samples"]) == (pytest.approx(-2, abs=0.3), 4)
    assert radar["offset_db"]["value"] == pytest.approx(3, abs=0.5)
    assert own["uncertainty"] < radar["offset_db"]["uncertainty"] < 0.6
    with pytest.raises(SettingsError, match="no position"):
        run("calibrate", "mrr", high_radar, *files[:2])


def test_gauges_find_the_radar_high_and_the_adjustment_cures_it(high_radar, tmp_path):
    gauges = [beside(f"g{n}", 45 * n, 6000 + 1000 * n) for n in range(8)] + [beside("far", 0, 90_000)]
    (tmp_path / "g.csv").write_bytes(gauge_export(RAIN, gauges, NOON, NOON + 240 * MINUTE))
    files = high_radar, "--gauges", tmp_path / "g.csv"
    report = run("verify", "gauges", *files, "--json", "--plot", tmp_path / "gauges.png")
    before, after = report["unadjusted"], report["adjusted"]
    assert (before["offset_db"]["value"], before["pairs"]) == (pytest.approx(3 / 1.6, abs=0.3), 32)
    assert after["rmse_mm"]["value"] < before["rmse_mm"]["value"] / 4
    assert report["notes"] == ["gauge 'far' is left out: off the grid"]
    with pytest.raises(SettingsError, match="--time-zone: is no time zone"):
        run("verify", "gauges", *files, "--time-zone", "Mars")


def test_a_fine_radar_against_a_coarse_one(tmp_path):
    fine = replace(RADAR, faults=FLAWLESS)
    coarse = replace(fine, site=site("east"), elevations_deg=(0.5,), rays=360, gates=50, gate_length_m=1500)
    # A simulated gate is a point, so ripples would raise the fine radar's mean alone.
    smooth = replace(RAIN, ripple_db=0)
    ours = write_scans(tmp_path / "a", (0, 10, 20), 3, fine, smooth)
    theirs = write_scans(tmp_path / "b", (1, 21), 0, coarse, smooth)
    (plain := tmp_path / "plain.toml").write_text("quality.steps = []")
    options = "--reference", theirs, "-c", plain, "--reference-config", plain
    report = run("verify", "radar", ours, *options, "--json", "--plot", tmp_path / "radar.png")
    assert (report["maps"], report["finer"], report["pod"]["value"]) == (2, "radar", 1)
    assert report["bias_db"]["value"] == pytest.approx(3, abs=0.05)
    with pytest.raises(InputError, match="within 150 s"):
        run("verify", "radar", ours / "011210.h5", *options)


def state_files(folder):
    """SQLite may leave an empty log and its index beside a database that it only reads."""
    files = (path for path in (folder / "state").rglob("*") if path.is_file() and path.suffix != ".sqlite-shm")
    return {path: content for path in files if (content := path.read_bytes())}


def correct_by_2_db(folder):
    with closing(connect(folder / "state" / FILE, MIGRATIONS)) as database, database:
        database.execute("INSERT INTO corrections VALUES ('west', '2024-05-31', 2)")


def damage_the_database(folder):
    (folder / "state").mkdir()
    (folder / "state" / FILE).write_text("no database " * 100)


@pytest.mark.parametrize(("prepare", "correction_db"), [(correct_by_2_db, 2), (damage_the_database, 0)])
def test_verify_scores_what_is_published_and_changes_no_state(process, tmp_path, prepare, correction_db):
    scans, settings = (
        write_scans(tmp_path / "in", (0, 10)),
        'calibration.correct_by = "clutter"\nstate.directory = "state"',
    )
    (corrected := tmp_path / "corrected.toml").write_text(settings)
    prepare(tmp_path)
    before = state_files(tmp_path)
    report = run("verify", "radar", scans, "--reference", scans, "-c", corrected, "--json")
    assert report["bias_db"]["value"] == pytest.approx(-correction_db, abs=0.1)
    assert state_files(tmp_path) == before

    process(settings)
    published = [json.loads(path.read_text())["sites"]["west"] for path in manifests(tmp_path / "out")]
    assert [each["figures"].get("applied_offset_db", 0) for each in published] == 2 * [correction_db]
