import json
import shutil

import h5py
import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from radard.cli import app
from radard.model import SettingsError
from radard.pipeline.site_stage import SiteWork
from tests.drifting import DRY, radar, with_gain
from tests.scans import MINUTE, NOON, write_odim

NAPLES = """
sites = [
    {id = "naples", inbox = "%s/NA", latitude = 40.843812, longitude = 14.238565, altitude_m = 230},
    {id = "avellino", inbox = "%s/AV", latitude = 41.052167, longitude = 15.235667, altitude_m = 1050},
]
"""


@pytest.fixture(autouse=True)
def _leave_the_logs_alone(monkeypatch):
    """They would go on writing to the runner's stream after it is closed."""
    monkeypatch.setattr("radard.cli.start_logs", lambda: None)
    with capture_logs():
        yield


def calibrate(*arguments, status=0):
    result = CliRunner().invoke(app, ["calibrate", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status
    return json.loads(result.stdout) if "--json" in arguments else result.stdout


def copied(paths, folder, gain_db=0.0):
    def add_gain(name, node):
        if name.endswith("what") and node.attrs.get("quantity") in (b"TH", b"DBZH", "TH", "DBZH"):
            node.attrs["offset"] = node.attrs["offset"] + gain_db

    folder.mkdir()
    for path in paths:
        with h5py.File(shutil.copyfile(path, folder / path.name), "r+") as file:
            file.visititems(add_gain)
    return folder


def test_two_decibels_added_at_bornholm_come_back(real_data, tmp_path):
    files = sorted((real_data / "bornholm-20130417").iterdir())
    early = copied(files[:4], tmp_path / "early")
    plain, raised = (
        calibrate("clutter", copied(files[4:], tmp_path / str(gain_db), gain_db), "--reference", early, "--json")
        for gain_db in (0, 2)
    )
    assert abs(plain["offset_db"]) < 0.5
    assert raised["offset_db"] - plain["offset_db"] == pytest.approx(2, abs=0.1)
    assert (raised["samples"], 0 < raised["uncertainty_db"] < 1) == (4, True)


def test_the_sun_is_found_among_radio_spokes(real_data, tmp_path):
    report = calibrate("sun", real_data / "interference", "--json", "--plot", tmp_path / "sun.svg")
    hits = [(hit["site"], int(hit["azimuth_deg"]), hit["elevation_deg"]) for hit in report["hits"]]
    assert hits == [("itgat", 232, 2.3), ("itgat", 233, 2.3), ("nldhl", 126, 0.3)]
    assert all(abs(hit["azimuth_deg"] - hit["sun_azimuth_deg"]) < 2 for hit in report["hits"])
    assert "too little data" in (tmp_path / "sun.svg").read_text()


def test_three_decibels_added_to_a_belgian_radar_come_back(real_data, tmp_path):
    first, *others = sorted((real_data / "belgium-20190606").iterdir())
    plain, raised = (
        calibrate("overlap", path, *others, "--trust", "bejab", "--json")["sites"]
        for path in (first, copied([first], tmp_path / "raised", 3))
    )
    changes = {now["site"]: now["offset_db"] - then["offset_db"] for now, then in zip(raised, plain, strict=True)}
    assert changes == pytest.approx({"behel": 3, "bejab": 0, "bewid": 0}, abs=0.5)


def test_the_naples_radars_are_compared_and_an_added_offset_comes_back(real_data, tmp_path, monkeypatch):
    (tmp_path / "radard.toml").write_text(NAPLES.replace("%s", str(real_data / "wr10x")))
    arguments = "overlap", *(real_data / "wr10x").glob("*/A00-*"), "-c", tmp_path / "radard.toml", "--trust", "naples"
    (pair,) = calibrate(*arguments, "--json", "--plot", tmp_path / "overlap.svg")["pairs"]

    start = SiteWork.start

    def raising_avellino(volume, site, *others, **options):
        return start(with_gain(volume, 3 * (site.id == "avellino")), site, *others, **options)

    monkeypatch.setattr(SiteWork, "start", raising_avellino)
    (line,) = [line for line in calibrate(*arguments).splitlines() if "avellino:" in line]
    assert float(line.split()[1]) - pair["bias_db"]["value"] == pytest.approx(3, abs=0.5)


def test_days_are_compared_and_a_rejected_file_shows_in_the_status(tmp_path):
    for day, gain_db in enumerate((0, 1, 3, 3)):
        for time in (NOON + (1440 * day + 10 * number) * MINUTE for number in range(3 if day < 3 else 1)):
            dbz = radar("west").scan(DRY, time).sweeps[0].reflectivity.values() + gain_db
            write_odim(tmp_path / ("later" if day else "first") / f"{time:%d%H%M}.h5", {0.5: dbz}, time=time)
    (tmp_path / "later/broken.h5").write_text("no scan")
    arguments = "clutter", tmp_path / "later", "--reference", tmp_path / "first"
    lines = calibrate(*arguments, "--plot", tmp_path / "clutter.svg", status=1).splitlines()
    changes = [line.split()[1] for line in lines if line.startswith(" 2024-06")][-3:]
    assert (changes[0], float(changes[1]), changes[2]) == ("-", pytest.approx(2, abs=0.2), "-")
    with pytest.raises(SettingsError, match="both periods"):
        calibrate(*arguments, "--site", "east")
    with pytest.raises(SettingsError, match="png or"):
        calibrate(*arguments, "--plot", "clutter.jpg")


@pytest.mark.parametrize("quality", ["steps = []", 'skip = ["noise"]'])
def test_clutter_is_measured_above_the_noise_even_if_that_step_is_left_out(tmp_path, quality):
    for time in (NOON + 10 * number * MINUTE for number in range(3)):
        dbz = radar("west", noise_dbz_at_1_km=-15).scan(DRY, time).sweeps[0].reflectivity.values()
        write_odim(tmp_path / "in" / f"{time:%H%M}.h5", {0.5: dbz}, time=time)
    (tmp_path / "radard.toml").write_text(f'quality.{quality}\nsites = [{{id = "west", has_noise = true}}]')
    report = calibrate(
        "clutter", tmp_path / "in", "--reference", tmp_path / "in", "-c", tmp_path / "radard.toml", "--json"
    )
    assert (report["offset_db"], report["samples"]) == (pytest.approx(0, abs=0.1), 3)
