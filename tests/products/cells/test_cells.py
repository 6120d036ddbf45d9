"""Storms whose places are known by construction."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
import shapely.geometry

from radard.formats.catchments import Catchment
from radard.geometry.projection import to_map
from radard.model import Grid
from radard.model.memory import ShortMemory
from radard.products.cells.detection import find_cells
from radard.products.cells.features import CatchmentIndex, as_geojson
from radard.products.cells.skill import PathErrors
from radard.products.cells.tracking import track_cells
from radard.products.product import Scene
from radard.settings.loading import load
from radard.web import overview
from radard.web.queries import PeriodQuery
from tests.catchments import square, write_geojson
from tests.products.scenes import MINUTE, SETTINGS, START, grid_of
from tests.running import QUICK
from tests.scans import NETWORK, NOON, entry, even, place, write_odim

SHAPE = (100, 140)
GRID = grid_of(SHAPE)


def storms(*places, peak_dbz=51):
    """With the usual peak, each reaches 35 dBZ at 5 pixels from its centre."""
    rows, columns = np.indices(SHAPE)
    dbz = np.full(SHAPE, -np.inf)
    for row, column in places:
        dbz = np.maximum(dbz, peak_dbz - 3.2 * np.hypot(rows - row, columns - column))
    return np.where(dbz > 10, dbz, -np.inf).astype(np.float32)


def scenes(maps, grid=GRID, cadence=5 * MINUTE):
    """A map that is None is a missing slot."""
    records = {}
    for number, dbz in enumerate(maps):
        time = START + number * cadence
        if dbz is not None:
            bands = {"vmi": [dbz]}
            yield Scene(time, cadence, grid, lambda name, bands=bands: bands.get(name, []), ShortMemory(time, records))


def features(scene, catchments=None):
    return json.loads(as_geojson(track_cells(scene, SETTINGS.cells), scene, SETTINGS, catchments))["features"]


def tracked(maps, catchments=None, **how):
    return [[each["properties"] for each in features(scene, catchments)] for scene in scenes(maps, **how)]


def pixel_of(point):
    x, y = to_map(GRID.crs, point["longitude"], point["latitude"])
    return (GRID.north - y) / 1000 - 0.5, (x - GRID.west) / 1000 - 0.5


def test_joined_cores_are_two_cells_and_a_speck_is_none():
    dbz = storms((30, 30), (30, 39), (70, 100))
    dbz[5, 5:8], dbz[90:] = 60, np.nan
    found = find_cells(dbz, GRID, SETTINGS.cells)
    np.testing.assert_allclose(
        found.means(found.places, 1.0 + 0 * found.pixels).T, [(30, 30), (30, 39), (70, 100)], atol=0.4
    )


def test_a_moving_storm_has_its_outline_track_speed_and_path():
    *_, last = found = [features(scene) for scene in scenes(storms((50, 20 + 4 * n)) for n in range(5))]
    assert {each["id"] for slot in found for each in slot} == {"20260101T0000-1"}
    assert (found[0][0]["properties"]["forecast"], found[0][0]["properties"]["speed_km_h"]) == ([], None)
    cell, outline = last[0]["properties"], shapely.geometry.shape(last[0]["geometry"])
    assert (cell["max_dbz"], cell["trend"], cell["top_m"], cell["catchments"]) == (51, "steady", None, None)
    assert (cell["area_km2"], cell["speed_km_h"], cell["heading_deg"]) == pytest.approx((79, 48, 87), abs=3)
    np.testing.assert_allclose(
        [pixel_of(each) for each in cell["track"]], [(50, 20 + 4 * n) for n in range(5)], atol=0.1
    )
    np.testing.assert_allclose(
        [pixel_of(each) for each in cell["forecast"]], [(50, 40 + 4 * n) for n in range(12)], atol=2
    )
    assert outline.exterior.is_ccw
    assert outline.centroid.coords[0] == pytest.approx((cell["longitude"], cell["latitude"]), abs=0.005)
    assert np.diff([each["radius_km"] for each in cell["forecast"]]).min() > 0
    cone = shapely.geometry.shape(cell["cone"])
    assert all(cone.contains(shapely.Point(each["longitude"], each["latitude"])) for each in cell["forecast"])


def test_an_id_lasts_through_a_split_and_a_merger():
    def slot(number, gap):
        return np.maximum(storms((40, 20 + 3 * number)), storms((40 + gap, 20 + 3 * number), peak_dbz=47))

    found = tracked(slot(*each) for each in enumerate((0, 2, 4, 7, 9, 9, 7, 4, 2)))
    main, other = found[4]
    assert all(cells[0]["id"] == "20260101T0000-1" for cells in found)
    assert [(each["id"], each["split_from"]) for cells in found for each in cells if each["split_from"]] == [
        (other["id"], main["id"])
    ]
    assert [each["merged"] for cells in found for each in cells if each["merged"]] == [[other["id"]]]


@pytest.mark.parametrize(("step_db", "trend"), [(2, "strengthening"), (-2, "weakening")])
def test_the_trend_is_the_change_in_a_quarter_of_an_hour(step_db, trend):
    (cell,) = tracked(storms((50, 50), peak_dbz=52 + step_db * n) for n in range(4))[-1]
    assert (cell["trend"], cell["trend_db"], np.sign(cell["trend_km2"])) == (trend, 3 * step_db, np.sign(step_db))


def test_an_id_outlasts_missing_slots_but_not_a_long_gap_or_an_empty_sky():
    maps = [storms((50, 20 + 3 * n)) if n in (0, 1, 4, 12, 14) else None for n in range(15)]
    maps[13] = storms()
    ids = [[each["id"][9:] for each in cells] for cells in tracked(maps)]
    assert ids == [["0000-1"], ["0000-1"], ["0000-1"], ["0100-1"], [], ["0110-1"]]


def test_cells_born_within_one_minute_have_different_ids():
    maps = [storms((50, 50)), storms((20, 100), (50, 50))]
    assert [each["id"][9:] for each in tracked(maps, cadence=MINUTE / 2)[-1]] == ["000030-1", "0000-1"]


def test_a_slot_made_again_gives_the_same_cells():
    *_, last = every = list(scenes(storms((50, 20 + 4 * n), (20, 60 + 3 * n)) for n in range(4)))
    assert [features(scene) for scene in every][-1] == features(replace(last, once=type(last.once)()))


def test_the_catchments_ahead_come_in_the_order_of_arrival():
    def basin(name, row, column):
        x, y = GRID.west + 1000 * column, GRID.north - 1000 * row
        return Catchment(name, name, shapely.MultiPolygon([shapely.box(x, y - 2000, x + 2000, y)]), GRID.crs, {})

    basins = [basin("ahead", 50, 62), basin("beside", 62, 75), basin("under", 50, 33), basin("behind", 50, 10)]
    (cell,) = tracked((storms((50, 20 + 4 * n)) for n in range(4)), CatchmentIndex.of(basins, GRID))[-1]
    under, ahead, beside = cell["catchments"]
    assert [(each["id"], each["on_path"]) for each in (under, ahead, beside)] == [
        ("under", True),
        ("ahead", True),
        ("beside", False),
    ]
    assert (under["time"], ahead["minutes"]) == ("2026-01-01T00:15:00Z", pytest.approx(25 / 0.8, abs=2.5))


def test_an_outline_on_the_date_line_stays_whole():
    grid = Grid("+proj=laea +lat_0=-17 +lon_0=180", -70_000, 50_000, 1000, 1000, *SHAPE)
    (cell,) = features(next(scenes([storms((50, 70))], grid)))
    assert shapely.geometry.shape(cell["geometry"]).bounds[::2] == pytest.approx((179.95, 180.05), abs=0.02)


def test_the_error_of_the_paths_counts_the_cells_that_last():
    errors = PathErrors(SETTINGS.cells)
    for scene in scenes(storms((70, 20 + 4 * n), *[(20, 20 + 4 * n)] * (n < 3)) for n in range(6)):
        errors.add(scene)
    (row,) = errors.scores()
    assert row.pop("error_km") < 1
    assert row == {"lead_minutes": 15, "forecasts": 4, "survivors": 2, "persistence_error_km": 12, "in_cone": 1}


def test_from_volumes_to_a_file_that_the_map_passes_over(process, tmp_path):
    dbz = even(-np.inf)
    dbz[80:100, 20:30] = 55
    for number in range(2):
        write_odim(
            tmp_path / f"in/{number}.h5", dict.fromkeys((0.5, 4, 8, 14, 22), dbz), time=NOON + 5 * number * MINUTE
        )
    write_geojson(tmp_path / "basins.json", square(distance_m=25_000, id="a", name='"Era"'), square(270, id="b"))
    output = 'output = {products = ["cells"], formats = ["png"], directory = "out"}\n'
    alerts = 'alerts = {catchments = "basins.json", rules = [{yellow = 99}]}\n'
    found = entry(process(NETWORK + QUICK + output + alerts).manifests[-1], "cells", file_format="geojson")
    (cell,) = (each["properties"] for each in json.loads(found["path"].read_bytes())["features"])
    assert (cell["longitude"], cell["latitude"]) == pytest.approx(place("west", 90, 24_000), abs=0.02)
    assert (found["count"], cell["id"], cell["hail_percent"], cell["speed_km_h"]) == (1, "20240601T1200-1", 100, 0)
    assert (cell["top_m"] > 9000, cell["vil_kg_m2"] > 30) == (True, True)
    assert [(each["name"], each["minutes"]) for each in cell["catchments"]] == [('"Era"', 0)]
    state = json.loads(overview.state(load(tmp_path / "radard.toml"), PeriodQuery()).content)
    assert (len(state["slots"]), state["products"]) == (2, [])
