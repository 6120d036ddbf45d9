"""The answers behind the map's panels and layers, for weather that is known."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
import shapely

from radard.model import Image, SettingsError
from radard.pipeline.filter_counts import FilterCountsObserver, GateCounts
from radard.products.cappi import REFLECTIVITY_LEVELS
from radard.web.product_archive import NotThereError
from tests.scans import MINUTE, NOON
from tests.web import storm as known
from tests.web.archives import CELL, GRID, centre, publish, rain_forecasts, settings, target
from tests.web.test_jobs import ask


def section(config, start, end):
    ends = dict(zip(("from_longitude", "from_latitude", "to_longitude", "to_latitude"), (*start, *end), strict=True))
    return ask(config, "section", **ends)


def test_a_section_shows_the_storm_where_and_as_high_as_it_is(storm):
    found = section(storm, known.west_of_piombino(30_000), known.PIOMBINO)
    dbz = np.array(found["dbz"], float)
    places, levels = np.nonzero(dbz >= 35)
    along_m = (np.array([places.min(), places.max() + 1]) / len(dbz)) * found["length_m"]
    assert along_m == pytest.approx([10_000 - known.RADIUS_M, 10_000 + known.RADIUS_M], abs=600)
    assert (levels.max() + 1) * found["top_m"] / dbz.shape[1] == pytest.approx(known.TOP_M, abs=700)
    assert np.nanmax(dbz) == pytest.approx(known.PEAK_DBZ, abs=1)
    assert (dbz[-1, 10], np.isnan(dbz[:, -1]).all()) == (-32, True)
    assert (found["radars"], found["ends"][1]["name"]) == (["east"], "Piombino")
    assert found["melting_layer"]["freezing_level_m"] == 3000


def test_a_section_out_of_reach_is_not_observed_and_one_without_length_is_refused(storm):
    found = section(storm, (20, 50), (21, 50))
    assert (found["radars"], np.isnan(np.array(found["dbz"], float)).all()) == ([], True)
    assert "100 m apart" in section(storm, (10, 43), (10, 43))["error"]


def test_without_volumes_a_section_takes_the_nearest_level_of_the_cappi(tmp_path):
    levels = Image(REFLECTIVITY_LEVELS, GRID, target(GRID, 40, 20), details={"heights_m": [1000, 3000]})
    publish(tmp_path, more=[levels])
    path = tmp_path / "latest/manifest.json"
    manifest, ends = json.loads(path.read_text()), [centre(GRID, CELL[0], CELL[1] + step) for step in (-2, 2)]

    def without(*names):
        kept = [each for each in manifest["products"] if each["name"] not in names]
        path.write_text(json.dumps(manifest | {"products": kept}))
        return section(settings(tmp_path), *ends)["dbz"]

    dbz = without("volume")
    assert ([dbz[len(dbz) // 2][level] for level in (2, 10, 30, 40)], dbz[0][10]) == ([None, 40, 20, None], -32)
    with pytest.raises(NotThereError, match="needs the product volume"):
        without("volume", "cappi")


def test_a_cell_is_named_after_a_town_and_reaches_it_on_time(storm):
    (cell,) = (feature["properties"] for feature in ask(storm, "cells")["features"])
    assert (cell["near"]["name"], cell["near"]["direction"]) == ("Piombino", "west")
    arrivals = {town["name"]: town["minutes"] for town in ask(storm, "cell", id=cell["id"])["towns"]}
    assert arrivals["Piombino"] == pytest.approx((known.GAP_M - known.RADIUS_M) * 0.06 / known.KM_H, abs=4)
    assert "Portoferraio" not in arrivals


def test_a_cell_that_has_no_path_yet_and_no_town_under_it_reaches_none(storm):
    first = NOON - 15 * MINUTE
    (feature,) = ask(storm, "cells", time=first)["features"]
    assert ask(storm, "cell", time=first, id=feature["id"]) == {"towns": []}


def test_a_catchment_has_its_past_its_forecast_and_its_history(storm):
    found = ask(storm, "catchment", id=known.BASIN)
    rates = [each["mm_h"] for each in found["recent"]]
    assert (len(rates), rates == sorted(rates), rates[0] < rates[-1]) == (4, True, True)
    (rule,) = found["rules"]
    assert rule["past"][-1]["value"] == rule["value"] > rule["thresholds"]["yellow"]
    assert rule["past"][0]["value"] is None
    assert [(each["event"], each["level"]) for each in found["history"]] == [("raised", "yellow")]
    ahead = ask(storm, "catchment", id="Ahead")
    assert (ahead["mm_h"], ahead["history"]) == (0, [])
    assert 1 < ahead["next_hour"]["low"] < ahead["next_hour"]["middle"] < ahead["next_hour"]["high"]


def test_a_lost_slot_and_a_lost_state_leave_gaps_in_a_catchments_answer(storm, tmp_path):
    shutil.copytree(storm.output.directory / "2024", tmp_path / "2024")
    next(tmp_path.glob("*/*/*/115500/*catchment_rain*")).unlink()
    found = ask(settings(tmp_path), "catchment", id=known.BASIN)
    assert ([each["mm_h"] is None for each in found["recent"]], found["history"]) == ([False, False, True, False], None)
    with pytest.raises(NotThereError):
        ask(storm, "catchment", id="Cornia")


def test_contours_of_chance_go_round_the_cells_that_have_it(tmp_path):
    publish(tmp_path, more=rain_forecasts())
    found = ask(settings(tmp_path), "chance", band=1)
    assert (found["threshold_mm"], [len(each["rings"]) for each in found["contours"]]) == (5, [1, 0, 0])
    ring = shapely.Polygon(found["contours"][0]["rings"][0])
    assert ring.centroid.coords[0] == pytest.approx(centre(GRID, *CELL), abs=0.003)


def test_towns_come_by_tile_by_name_and_at_a_point(storm):
    names = [town["name"] for town in ask(storm, "towns", zoom=6, x=33, y=23)["towns"]]
    assert (names[0], "Piombino" in names, "Rome" in names) == ("Turin", True, False)
    assert ask(storm, "towns", zoom=6, x=33 + 64, y=23)["towns"][0]["longitude"] == pytest.approx(367.7, abs=0.1)
    assert ask(storm, "search", text="firenze", west=9, south=42, east=12, north=45)["towns"][0]["name"] == "Florence"
    longitude, latitude = known.west_of_piombino(3000)
    near = ask(storm, "point", longitude=longitude, latitude=latitude)["near"]
    assert (near["name"], near["direction"], round(near["distance_km"])) == ("Piombino", "west", 3)


def test_the_filters_days_outlive_their_slots_and_no_slot_counts_twice(tmp_path):
    observer, day = FilterCountsObserver(tmp_path / "state"), 1440 * MINUTE

    def record(time, **filters):
        observer.record(time, [("west", GateCounts(1000, max(filters.values()), Counter(filters)))])

    record(NOON, texture=99, spoke=99)
    record(NOON, texture=10, spin=4)
    record(NOON + 5 * MINUTE, texture=20)
    record(NOON + 100 * day, speckle=7)
    record(NOON, texture=10, spin=4)
    observer.close()
    found = ask(settings(tmp_path), "filters", site="west")
    assert found["days"] == [
        {"time": "2024-06-01T00:00:00Z", "gates": 2000, "removed": 30, "filters": {"texture": 30, "spin": 4}},
        {"time": "2024-09-09T00:00:00Z", "gates": 1000, "removed": 7, "filters": {"speckle": 7}},
    ]
    assert [each["time"] for each in found["slots"]] == ["2024-09-09T12:00:00Z"]


def test_a_time_zone_is_known_in_any_case_and_a_wrong_one_is_refused(tmp_path):
    zones = [settings(tmp_path, viewer={"time_zone": each}).viewer.time_zone for each in ("utc", "america/new york")]
    assert zones == ["UTC", "America/New_York"]
    with pytest.raises(SettingsError, match=r"viewer\.time_zone.*Europe/Zurich"):
        settings(tmp_path, viewer={"time_zone": "Zurich"})
