"""What the renderer works out, asked without HTTP."""

import io
import json
from datetime import UTC, date, datetime

import numpy as np
import pyproj
import pytest
from PIL import Image

from radard.calibration import store
from radard.model import Grid
from radard.model.inputs import Input, Stamp
from radard.model.times import slot_of
from radard.render.scales import DRY, FIRST_COLOUR, UNOBSERVED, scale_for
from radard.state import database
from radard.state.ledger import Ledger
from radard.web.jobs import JOBS
from radard.web.mercator import warp_of
from radard.web.product_archive import NotThereError
from radard.web.viewer import API
from tests.scans import MINUTE, NOON
from tests.web.archives import CELL, GRID, POLAR, centre, publish, publish_three, rain_forecasts, settings

MERCATOR = pyproj.Transformer.from_crs(4326, "+proj=merc +R=6378137 +over", always_xy=True, force_over=True)


def ask(config, job, **parameters):
    answer = JOBS[job](config, API[job][0](**{"time": NOON} | parameters))
    if answer.media_type == "image/png":
        return np.asarray(Image.open(io.BytesIO(answer.content))), answer.headers
    return json.loads(answer.content)


def at(config, cell=CELL, **parameters):
    longitude, latitude = centre(GRID, *cell)
    return ask(config, "point", longitude=longitude, latitude=latitude, **parameters)


def miss_m(pixels, box, place):
    """Return how far the middle of the coloured pixels is from a place, on the ground."""
    rows, columns = np.nonzero(pixels >= FIRST_COLOUR)
    (left, right), (bottom, top) = MERCATOR.transform(box[::2], box[1::2])
    x = left + (columns.mean() + 0.5) / pixels.shape[1] * (right - left)
    y = top - (rows.mean() + 0.5) / pixels.shape[0] * (top - bottom)
    return pyproj.Geod(ellps="WGS84").inv(*MERCATOR.transform(x, y, direction="INVERSE"), *place)[2]


@pytest.fixture(scope="module", params=["geotiff", "odim"])
def config(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("products")
    publish_three(folder, formats=[request.param])
    return settings(folder)


@pytest.mark.parametrize("file_format", ["geotiff", "odim"])
@pytest.mark.parametrize(
    "grid",
    [
        GRID,
        POLAR,
        Grid("EPSG:3460", 2_050_000, 4_100_000, 1000, 1000, 100, 150),
        Grid("EPSG:4326", 4, 60, 0.02, 0.01, 200, 100),
    ],
    ids=["utm", "polar stereographic", "date line", "degrees"],
)
def test_a_point_target_is_drawn_at_its_true_position(tmp_path, grid, file_format):
    publish(tmp_path, grid=grid, formats=[file_format])
    pixels, headers = ask(settings(tmp_path), "frame.png")
    box = [float(number) for number in headers["x-bounds"].split(",")]
    assert miss_m(pixels, box, centre(grid, *CELL)) < 0.15 * max(grid.cell_width_m, 1000)
    assert {UNOBSERVED, DRY} < set(np.unique(pixels))


@pytest.mark.parametrize("side", [700, 3000])
def test_no_cell_of_a_turned_grid_is_lost(side):
    grid = Grid(POLAR.crs, POLAR.west, POLAR.north, 250, 250, side, side)
    warp = warp_of(grid)
    assert np.bincount(warp.sources.ravel()).all()
    classes = np.full(grid.shape, DRY, np.uint8)
    classes[611, 307] = FIRST_COLOUR
    assert miss_m(warp.apply(classes, keeps_peaks=True), warp.box, centre(grid, 611, 307)) < 250 * warp.step


def test_the_rain_forecast_gives_the_rate_between_its_leads(tmp_path):
    publish(tmp_path, more=rain_forecasts())
    config = settings(tmp_path)
    assert [sample["mm_h"] for sample in at(config)["forecast"]] == [8, 2]
    assert [at(config, product="rain_forecast", band=1, rain=rain)["value"] for rain in (False, True)] == [3, 2]
    for band, mm_h in enumerate((8, 2)):
        pixels, _ = ask(config, "frame.png", product="rain_forecast", band=band, rain=True)
        assert pixels.max() == scale_for("sri", "mm/h", config.pictures.palette).classes_of(np.float32(mm_h))
        assert set(np.unique(pixels)) == {UNOBSERVED, DRY, pixels.max()}


def test_a_point_gives_its_value_quality_radar_and_rain(config):
    found = at(config)
    assert [found[key] for key in ("state", "value", "unit", "quality", "radar")] == ["value", 45, "dBZ", 0.8, "east"]
    assert [sample["mm_h"] for sample in found["recent"]] == [12.5, 17.5, 22.5]
    assert found["totals"] == [{"hours": 1, "mm": 7}, {"hours": 3, "mm": 19}]
    # 40 dBZ by the files' own law, Z = 100 R^2.
    assert found["forecast"][0] == {"time": "2024-06-01T12:15:00Z", "mm_h": 10}
    assert at(config, product="nowcast", rain=True)["value"] == 10
    assert at(config, product="sri")["radar"] == "west"
    assert at(config, product="echo_top")["value"] == 8500
    assert at(config, product="source")["meaning"] == "east"


def test_dry_is_told_from_not_observed_and_from_off_the_grid(config):
    dry, unseen, outside = (at(config, cell, product="sri") for cell in ((5, 5), (125, 5), (-3, 5)))
    assert (dry["state"], dry["quality"], dry["recent"][0]["mm_h"], dry["totals"][0]["mm"]) == ("no echo", 0, 0, 0)
    for found in (unseen, outside):
        assert (found["state"], found["radar"], found["recent"][0]["mm_h"]) == ("not observed", None, None)


def test_the_state_comes_from_the_manifests_alone(config):
    state = ask(config, "state")
    assert (state["latest"], state["slot_seconds"], state["is_stale"]) == ("2024-06-01T12:00:00Z", 300, True)
    assert [slot["not_ok"] for slot in state["slots"]] == [{}, {}, {"east": "missing"}]
    east = state["sites"][1]
    assert (east["status"], east["longitude"], east["last_seen"]) == ("missing", 10.4, "2024-06-01T11:55:00Z")
    assert {each["name"]: each["bands"] for each in state["products"]}["srt"] == ["1 h", "3 h"]
    assert len(ask(config, "state", until=NOON - MINUTE)["slots"]) == 2


def test_history_ends_and_staleness_begins_where_the_settings_say(tmp_path):
    assert ask(settings(tmp_path), "state")["is_stale"]
    newest = slot_of(datetime.now(UTC), 5 * MINUTE) - 5 * MINUTE
    for days in (400, 0):
        publish(tmp_path, newest - days * 1440 * MINUTE)
    (tmp_path / "2999/01/01/000000").mkdir(parents=True)
    state = ask(settings(tmp_path), "state")
    assert (len(state["slots"]), state["is_stale"]) == (1, False)
    assert ask(settings(tmp_path, viewer={"stale_after": "4min"}), "state")["is_stale"]


def test_each_removed_gate_has_the_colour_of_its_filter(config):
    sweep = ask(config, "sweep", site="west")
    assert (sweep["elevations_deg"], sweep["removed"]) == ([0.5, 3], 900)
    assert [(each["name"], each["gates"]) for each in sweep["filters"]] == [
        ("kept", None),
        ("texture", 900),
        ("speckle", 100),
    ]
    before, after, removed = (
        ask(config, "sweep.png", site="west", view=view)[0] for view in ("before", "after", "removed")
    )
    north_east, north, south_west = (367, 633), (313, 516), (633, 367)
    assert [removed[place] - FIRST_COLOUR for place in (south_west, north_east, north)] == [0, 1, 2]
    assert (after[north_east], after[south_west]) == (UNOBSERVED, before[south_west])
    assert before[north_east] > before[south_west]


@pytest.mark.parametrize(
    ("job", "parameters"),
    [
        ("frame.png", {"band": 1}),
        ("frame.png", {"product": "vil"}),
        ("frame.png", {"product": "volume", "scope": "west"}),
        ("frame.png", {"product": "srt", "rain": True}),
        ("frame.png", {"time": NOON + MINUTE}),
        ("sweep", {"site": "west", "sweep": 2}),
    ],
)
def test_what_is_not_published_is_refused(config, job, parameters):
    with pytest.raises(NotThereError):
        ask(config, job, **parameters)


def test_operations_join_the_manifests_with_the_stored_state(tmp_path):
    for minutes in (-10, 0):
        publish(tmp_path, NOON + minutes * MINUTE)
    with database.connect(tmp_path / "state" / database.LEDGER, database.MIGRATIONS) as stored:
        ledger, path = Ledger(stored), tmp_path / "a.h5"
        ledger.note_file(path, Stamp(1, 1, 1), "accepted", None, "west", NOON - 3 * MINUTE)
        ledger.add_input(Input("west", NOON - 4 * MINUTE, path, "", "", frozenset(), is_whole=True))
        ledger.note_file(tmp_path / "b\udcff.h5", Stamp(1, 1, 1), "rejected", "it is empty", None, NOON)
    with database.connect(tmp_path / "state" / store.FILE, store.MIGRATIONS) as days:
        for day in (date(2020, 1, 1), date(2024, 5, 31)):
            days.execute("INSERT INTO days VALUES ('west', 'clutter', ?, 1.5, 0.2, 9, '{}')", (str(day),))
    report = ask(settings(tmp_path), "operations")
    assert [(cell["status"], cell["delay_s"]) for cell in report["sites"]["west"]] == [
        ("ok", None),
        ("unpublished", 120),
        ("ok", None),
    ]
    assert report["sites"]["east"][1]["status"] == "missing"
    assert [(each["file"], each["reason"]) for each in report["rejected"]] == [("b\ufffd.h5", "it is empty")]
    assert [(each["day"], each["value_db"]) for each in report["calibration"]] == [("2024-05-31", 1.5)]


def test_a_damaged_ledger_is_reported_and_the_rest_still_shows(tmp_path):
    publish(tmp_path, east="missing")
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / database.LEDGER).write_bytes(b"no database" * 100)
    assert "cannot be read" in ask(settings(tmp_path), "operations")["trouble"]
    assert ask(settings(tmp_path), "state")["sites"][1]["latitude"] is None


def test_overlays_come_in_any_projection_and_a_lost_one_is_named(tmp_path):
    publish(tmp_path)
    line = {"type": "LineString", "coordinates": [[500_000, 4_760_815], [600_000, 4_800_000]]}
    features = [{"type": "Feature", "properties": {"owner": "private"}, "geometry": each} for each in (line, None)]
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    (tmp_path / "roads.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    basemap = ask(settings(tmp_path, viewer={"overlays": ["roads.geojson", "lost.gpkg"]}), "basemap")
    roads, lost = basemap["overlays"]
    assert roads["geometries"][0]["coordinates"][0] == pytest.approx([9, 43], abs=1e-4)
    assert (lost["name"], bool(lost["error"]), "private" in json.dumps(basemap)) == ("lost", True, False)
