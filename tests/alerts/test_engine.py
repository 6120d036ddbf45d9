"""From scans and a catchment file to the files of a slot."""

import csv
import json
import sqlite3

import numpy as np
import pytest

from radard.alerts import engine
from radard.alerts.observer import problems
from radard.alerts.rules import CatchmentRules
from radard.model import RadardError
from radard.settings.loading import load
from tests.catchments import square, write_geojson
from tests.running import OUTPUT, QUICK
from tests.scans import MINUTE, NETWORK, NOON, entry, even, manifests, write_odim

RATE_MM_H = (10**4 / 200) ** (1 / 1.6)
"""Of 40 dBZ."""


def settings(rules):
    return f'{NETWORK}{QUICK}{OUTPUT}[alerts]\ncatchments = "basins.json"\nrules = [{rules}]\n'


def loaded(folder, rules):
    (folder / "radard.toml").write_text(settings(rules))
    return load(folder / "radard.toml")


def rain(folder, *slots):
    for number, dbz in enumerate(slots):
        write_odim(folder / f"in/{number}.h5", {0.5: dbz, 1.5: dbz}, time=NOON + 5 * number * MINUTE)


def shown(manifest):
    features = json.loads(entry(manifest, "alerts", file_format="geojson")["path"].read_bytes())["features"]
    return {each["properties"]["id"]: each["properties"] for each in features}


def rows(manifest):
    with entry(manifest, "alerts", file_format="csv")["path"].open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_even_rain_over_catchments_of_every_kind(process, tmp_path):
    basins = [
        square(id="whole", name='=HYPERLINK("x"), <b>'),
        square(half_deg=0.0005, id="tiny", limit="1,5 mm"),
        square(distance_m=40_000, half_deg=0.06, id="half"),
        square(distance_m=70_000, id="unseen"),
        square(distance_m=500_000, id="off the grid"),
        square(id="shapeless") | {"geometry": None},
    ]
    write_geojson(tmp_path / "basins.json", *basins)
    rain(tmp_path, *3 * [even(40)])
    process(settings('{duration = "10min", yellow = 1.8, red = 9}, {duration = "10min", orange = "Limit"}'))
    first, _, last = manifests(tmp_path / "out")
    assert {each["level"] for each in shown(first).values()} == {"unknown"}
    assert [each["level"] for each in shown(last).values()] == ["yellow", "orange", *4 * ["unknown"]]
    assert shown(last)["whole"]["since"] == "2024-06-01T12:05:00Z"
    assert (
        shown(last)["whole"]["reason"]
        == "1.9 mm of rain has fallen in the last 10 minutes, on average over the catchment. Yellow starts at 1.8 mm."
    )
    whole, tiny, half, unseen, *_ = rows(last)
    assert [float(row["value"]) for row in (whole, tiny)] == pytest.approx(2 * [RATE_MM_H / 6], abs=0.02)
    assert float(half["coverage"]) == pytest.approx(0.5, abs=0.06)
    assert (whole["name"][:3], unseen["value"]) == ("'=H", "")
    assert [len(list(each.parent.glob("*_cap_*.xml"))) for each in manifests(tmp_path / "out")] == [0, 2, 0]


def test_forecast_peak_and_hail_need_no_published_product(process, tmp_path):
    write_geojson(tmp_path / "basins.json", square(id="a"))
    for number in range(3):
        sweeps = dict.fromkeys((0.5, 4, 8, 14, 22, 32), even(40))
        write_odim(tmp_path / f"in/{number}.h5", sweeps, time=NOON + 5 * number * MINUTE)
    write_odim(tmp_path / "in/3.h5", dict.fromkeys(sweeps, even(60)), time=NOON + 15 * MINUTE)
    ahead = 'duration = "30min", forecast = "20min", yellow = 5'
    process(settings(f'{{{ahead}}}, {{{ahead}, statistic = "max"}}, {{on = "hail", red = 80}}'))
    *_, steady, hailing = manifests(tmp_path / "out")
    assert [float(row["value"]) for row in rows(steady)[:2]] == pytest.approx(2 * [RATE_MM_H / 2], rel=0.05)
    assert [shown(each)["a"]["level"] for each in (steady, hailing)] == ["yellow", "red"]
    assert "hail" in shown(hailing)["a"]["reason"]


def test_a_total_that_is_still_nearly_complete_is_unknown_once_the_radar_fails(process, tmp_path):
    write_geojson(tmp_path / "basins.json", square(id="a"))
    blind = even(-np.inf)
    blind[45:135] = np.nan
    rain(tmp_path, *6 * [even(-np.inf)], blind)
    process(settings('{duration = "30min", yellow = 5}'))
    assert [shown(each)["a"]["level"] for each in manifests(tmp_path / "out")[-2:]] == ["none", "unknown"]


def test_an_unreadable_file_is_reported_but_the_maps_go_on(process, tmp_path):
    (tmp_path / "basins.json").write_text("{")
    rain(tmp_path, even(40))
    process(settings("{yellow = 5}"))
    (manifest,) = manifests(tmp_path / "out")
    assert entry(manifest, "vmi")["path"].exists()
    assert "no catchment is watched" in json.loads(manifest.read_text())["failures"][0]["reason"]
    assert "no valid GeoJSON" in problems(load(tmp_path / "radard.toml"))[0]


def test_a_file_that_breaks_leaves_the_last_good_one_in_force_until_it_is_mended(process, tmp_path, monkeypatch):
    path, observe = write_geojson(tmp_path / "basins.json", square(id="old")), engine.AlertEngine.observe
    edits = [path.unlink, lambda: write_geojson(path, square(id="new")), path.touch]
    monkeypatch.setattr(engine.AlertEngine, "observe", lambda *both: (observe(*both), edits.pop(0)()))
    rain(tmp_path, *3 * [even(40)])
    process(settings("{yellow = 5}"))
    slots = manifests(tmp_path / "out")
    assert [(*shown(each), "stay in force" in each.read_text()) for each in slots] == [
        ("old", False),
        ("old", True),
        ("new", False),
    ]


def test_a_full_disk_puts_the_slot_off(process, tmp_path, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    write_geojson(tmp_path / "basins.json", square(id="a"))
    rain(tmp_path, even(40))
    with monkeypatch.context() as patch:
        patch.setattr(engine, "evaluate", full)
        with pytest.raises((OSError, RadardError), match="disk is full"):
            process(settings("{yellow = 0.5}"))
    assert not manifests(tmp_path / "out")
    process(settings("{yellow = 0.5}"))
    assert shown(manifests(tmp_path / "out")[0])["a"]["level"] == "yellow"


def test_a_rule_for_some_beats_attributes_which_beat_the_rule_before_them(tmp_path):
    write_geojson(tmp_path / "basins.json", square(id=1, t=5), square(id=2, t=6), square(id=3, t=-9999))
    config = loaded(tmp_path, '{only = 1, red = 70}, {yellow = 20}, {yellow = "t"}')
    found = [tuple(*each.thresholds.values()) for each in CatchmentRules(config.alerts).catchments]
    assert (found, problems(config)) == ([(None, None, 70), (6, None, None), (20, None, None)], [])


@pytest.mark.parametrize(
    ("basin", "rules", "words"),
    [
        (square(t="lots"), '{yellow = "t"}', "its t is 'lots'"),
        (square(t="1,200"), '{yellow = "t"}', "write a number"),
        (square(t=None), '{yellow = "t"}', "no rule gives it a threshold"),
        (square(t=50), '{yellow = "t", red = 20}', "do not rise"),
        (square(t=5), '{yellow = "u"}', "no attribute 'u'; it has t"),
        (square(), '{yellow = 5}, {only = "b", yellow = 5}', "no catchment has that id"),
        (square(distance_m=900_000), "{yellow = 5}", "no catchment lies on the grid"),
        (square(), '{duration = "48h", yellow = 5}', "add 48 to products.srt.hours"),
    ],
)
def test_problems_are_named(tmp_path, basin, rules, words):
    write_geojson(tmp_path / "basins.json", basin)
    (line,) = problems(loaded(tmp_path, rules))
    assert words in line
