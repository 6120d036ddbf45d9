"""Rules on chance through the whole chain, with ensembles whose members are known."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from radard.alerts import readings
from tests.alerts.test_engine import RATE_MM_H, rain, rows, settings, shown
from tests.catchments import square, write_geojson
from tests.scans import entry, even, manifests

RULE = 'duration = "40min", forecast = "30min"'
FALLEN_MM = RATE_MM_H / 6


@pytest.fixture
def run(process, tmp_path, monkeypatch):
    """Process steady rain. `members` gives the ensemble for a slot's number and the map's shape."""

    def run(rules, members, slots=3):
        write_geojson(tmp_path / "basins.json", square(id="a"))
        rain(tmp_path, *slots * [even(40)])
        monkeypatch.setattr(
            readings, "rain_ensemble", lambda scene, *_: members(scene.time.minute // 5, scene.grid.shape)
        )
        process(settings(rules))
        return manifests(tmp_path / "out")

    return run


def evenly(*amounts_mm):
    return lambda _, shape: [np.full(shape, each, np.float32) for each in amounts_mm]


def caps(slots, *tags):
    files = [ElementTree.parse(path) for slot in slots for path in slot.parent.glob("*_cap_*.xml")]
    return [tuple(file.findtext(f".//{{*}}{tag}") for tag in tags) for file in files]


def test_the_chance_counts_the_members_that_reach_the_threshold_with_what_has_fallen(run):
    slots = run(f"{{{RULE}, chance = 40, yellow = 4, orange = 7.5, red = 9.5}}", evenly(*range(10)))
    (row,) = rows(slots[-1])
    assert float(row["value"]) == pytest.approx(FALLEN_MM + 6, abs=0.02)
    assert [row[key] for key in ("reached", "yellow_chance", "orange_chance", "red_chance")] == [
        "orange",
        "70",
        "40",
        "20",
    ]
    # The middle of the four members brings 7.5 mm in 30 minutes, of which 5.6 are needed.
    assert row["expected"] == "2024-06-01T12:30:00Z"
    assert shown(slots[-1])["a"]["reason"] == (
        "There is a 40 % chance of 7.5 mm of rain within 40 minutes, on average over the catchment, "
        "reached by about 12:30 UTC. So far 1.9 mm has fallen, in the last 10 minutes."
    )
    assert caps(slots, "severity", "certainty", "urgency")[-1] == ("Severe", "Possible", "Expected")


def test_a_catchments_chance_is_not_that_of_its_cells(run):
    def chequered(_, shape):
        return [10 * ((np.indices(shape).sum(axis=0) + each) % 2).astype(np.float32) for each in (0, 1)]

    slots = run(f'{{{RULE}, chance = 40, red = 9}}, {{{RULE}, chance = 40, red = 9, statistic = "max"}}', chequered)
    assert [row["red_chance"] for row in rows(slots[-1])] == ["0", "100"]


def test_a_chance_that_hovers_at_the_rules_does_not_flap(run):
    def members(slot, shape):
        return evenly(*np.arange(10) - slot % 2)(slot, shape)

    rules = '{duration = "30min", forecast = "30min", chance = 40, yellow = 6}'
    slots = run(rules, members, slots=9)
    assert [rows(each)[0]["yellow_chance"] for each in slots[:4]] == ["40", "30", "40", "30"]
    assert caps(slots, "msgType", "expires") == [
        ("Alert", "2024-06-01T13:00:00-00:00"),
        ("Update", "2024-06-01T13:30:00-00:00"),
    ]
    assert {shown(each)["a"]["level"] for each in slots} == {"yellow"}


def test_rain_that_has_fallen_is_observed_even_if_the_ensemble_fails(run):
    slots = run(f"{{{RULE}, chance = 40, yellow = 1.5}}", lambda *_: 1 / 0)
    assert caps(slots, "certainty", "urgency") == [("Observed", "Immediate")]
    assert shown(slots[-1])["a"]["reason"].startswith("1.9 mm of rain or more has fallen in the last 10 minutes")
    assert "ZeroDivisionError" in slots[-1].read_text()


def test_a_rule_without_a_chance_keeps_its_name_and_tells_the_chance(run):
    slots = run(f'{{{RULE}, statistic = "max", yellow = 5}}', evenly(0, 6, 6, 6, 6))
    assert rows(slots[-1])[0]["measure"] == "peak rain in 40min with 30min of forecast"
    assert (
        "is expected within 40 minutes, at the wettest spot. There is an 80 % chance of reaching 5 mm"
        in shown(slots[-1])["a"]["reason"]
    )
    assert caps(slots, "certainty") == [("Likely",)]


def test_the_table_for_the_map_follows_a_rules_total_into_the_forecast(run):
    slots = run(f"{{{RULE}, chance = 40, yellow = 4}}", evenly(*range(11)), slots=9)
    found = json.loads(entry(slots[-1], "catchment_rain", file_format="json")["path"].read_bytes())["a"]
    (rule,) = found["rules"]
    assert (found["mm_h"], rule["now"]) == pytest.approx((RATE_MM_H, 4 * FALLEN_MM), abs=0.05)
    # In 30 minutes the total holds ten that have passed, and in 40 none.
    assert [list(each.values()) for each in rule["ahead"]] == [
        pytest.approx([30, FALLEN_MM + 1, FALLEN_MM + 5, FALLEN_MM + 9], abs=0.02),
        [40, 1, 5, 9],
    ]
    assert found["next_hour"] == {"minutes": 60, "low": 1, "middle": 5, "high": 9}
    assert rule["title"] == "Rain in 40 minutes, on average over the catchment"


def test_an_amount_that_few_members_reach_is_called_possible(run):
    slots = run(f'{{{RULE}, statistic = "max", yellow = 5}}', evenly(0, 0, 0, 0, 6))
    assert "is possible within 40 minutes, at the wettest spot. There is a 20 % " in shown(slots[-1])["a"]["reason"]
