"""The pages in headless Chromium. Every test also fails on a console error, or on a request to another host."""

import io
import json
import math
import re
import shutil
from collections import Counter
from datetime import UTC, datetime
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image
from PIL.ImageColor import getrgb
from playwright.sync_api import expect, sync_playwright

from radard.model.times import slot_of, spell_time
from radard.pipeline.filter_counts import FilterCountsObserver, GateCounts
from radard.render.scales import scale_for
from tests.scans import MINUTE, NOON, even, place
from tests.web import storm as known
from tests.web.archives import (
    CELL,
    GRID,
    MARKUP,
    POLAR,
    catchments,
    centre,
    publish,
    publish_three,
    rain_forecasts,
    settings,
    viewing,
)

PATIENCE_MS = 120_000
"""For a loaded machine, on which the first section also compiles its kernels."""
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    if not (program := next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)):
        pytest.skip("chromium is not on PATH, so the pages are not tested")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def errors():
    return []


@pytest.fixture
def page(browser, errors):
    page, requests = browser.new_page(viewport={"width": 1200, "height": 750}, timezone_id="Asia/Kolkata"), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: requests.append(request.url.removeprefix("blob:")))
    yield page
    page.close()
    assert errors == []
    assert len({urlsplit(url).netloc for url in requests if not url.startswith("data:")}) == 1


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("products")
    publish_three(folder)
    publish(folder, NOON - 1440 * MINUTE, dbz=70, grid=POLAR)
    observer = FilterCountsObserver(folder / "state")
    for days in range(-90, 1, 10):
        observer.record(NOON + 1440 * days * MINUTE, [("west", GateCounts(1000, 50, Counter(tdbz=40, spoke=5)))])
    observer.close()
    with viewing(settings(folder)) as client:
        yield str(client.base_url)


@pytest.fixture(scope="module")
def storm_page(storm):
    with viewing(storm) as client:
        yield str(client.base_url)


def on_screen(page, point):
    """Return where a longitude and latitude must be, from the view in the address and Mercator's formula."""
    latitude, longitude, zoom = map(float, re.search(r"map=([^&]+)", page.url)[1].split(","))
    box, radius_px = page.locator("#map").bounding_box(), 256 * 2**zoom / math.tau
    north = math.asinh(math.tan(math.radians(point[1]))) - math.asinh(math.tan(math.radians(latitude)))
    east = math.radians(point[0] - longitude)
    return box["x"] + box["width"] / 2 + east * radius_px, box["y"] + box["height"] / 2 - north * radius_px


def box_of(page, selector):
    """Find and measure in one step, since the page may draw the element anew at any time."""
    return page.evaluate("(selector) => document.querySelector(selector).getBoundingClientRect().toJSON()", selector)


def shows(page, kind, clock):
    expect(page.locator("#kind")).to_have_text(kind)
    expect(page.locator("#clock")).to_have_text(f"{clock} UTC")


def test_stepping_through_time_into_the_forecast_and_clicking_a_cell(page, archive):
    page.goto(f"{archive}/#map=43.2,10.4,9")
    shows(page, "LATEST", "12:00")
    expect(page.locator("#banner")).to_contain_text("This is not live")
    page.mouse.click(*on_screen(page, centre(GRID, *CELL)))
    expect(page.locator("#point")).to_contain_text(re.compile(r"45 dBZ.*0\.80 of 1.*east.*7\smm.*19\smm.*forecast"))
    page.keyboard.press("ArrowLeft")
    shows(page, "PAST \N{MINUS SIGN}5 min", "11:55")
    expect(page.locator("#value")).to_have_text("35 dBZ")
    page.select_option("#product", "sri")
    expect(page.locator("#value")).to_have_text("17.5 mm/h")
    expect(page.locator("#legend")).to_contain_text(re.compile("mm/h.*violent.*not observed"))
    page.locator("#slider").fill("3")
    shows(page, "FORECAST +15 min", "12:15")
    expect(page.locator("#value")).to_have_text("10 mm/h")

    page.reload()
    shows(page, "FORECAST +15 min", "12:15")
    expect(page.locator("#value")).to_have_text("10 mm/h")
    for key in "npb":
        page.keyboard.press(key)
    expect(page.locator("#remark")).to_contain_text("Rain total, 3 h")
    expect(page.locator("#value")).to_have_text("19 mm")
    page.mouse.click(*on_screen(page, centre(GRID, 55, 75)))
    expect(page.locator("#value")).to_have_text("no echo")


def test_the_rain_forecast_continues_the_rain_rate_and_the_chance_is_a_forecast(page, tmp_path):
    publish(tmp_path, more=rain_forecasts())
    with viewing(settings(tmp_path)) as client:
        page.goto(f"{client.base_url}/#map=43.2,10.4,9")
        shows(page, "LATEST", "12:00")
        page.mouse.click(*on_screen(page, centre(GRID, *CELL)))
        page.select_option("#product", "sri")
        expect(page.locator("#value")).to_have_text("22.5 mm/h")
        page.locator("#slider").fill("2")
        shows(page, "FORECAST +45 min", "12:45")
        expect(page.locator("#value")).to_have_text("2 mm/h")
        page.select_option("#product", "rain_chance")
        page.select_option("#band", label="5 mm or more")
        shows(page, "FORECAST +60 min", "13:00")
        expect(page.locator("#value")).to_have_text("30 %")
        page.goto("about:blank")


def test_the_loop_runs_on_into_the_forecast_and_round_again(page, archive):
    page.goto(f"{archive}/#product=none&band=7&time=never&map=1,2&palette=x")
    shows(page, "LATEST", "12:00")
    page.evaluate("""() => {
        const clock = document.getElementById("clock");
        const note = () => (document.body.dataset.seen = `${document.body.dataset.seen ?? ""} ${clock.textContent}`);
        new MutationObserver(note).observe(clock, { childList: true });
    }""")
    page.keyboard.press(" ")
    expect(page.locator("body")).to_have_attribute("data-seen", re.compile("12:15.*12:30.*11:50.*11:55.*12:00"))


def test_alerts_and_sites_show_and_their_names_stay_text(page, archive):
    page.goto(archive)
    expect(page.locator("#alerts li")).to_have_text(
        [f"orange{MARKUP}{MARKUP} fell. Orange since 12:00.", re.compile("unknownunseen")]
    )
    expect(page.locator("#network")).to_have_text(MARKUP)
    expect(page.locator(".site")).to_have_text(["west", "east (missing)"])
    expect(page.locator(".catchment.orange")).to_have_attribute("stroke", "#ff8400")
    page.locator(".catchment.orange").hover()
    expect(page.locator(".leaflet-tooltip")).to_have_text(f"{MARKUP}: orange")
    assert page.locator("img[src=x]").count() == 0


def test_a_point_target_on_a_polar_stereographic_grid_is_at_its_true_place_on_the_screen(page, archive):
    longitude, latitude = centre(POLAR, *CELL)
    page.goto(f"{archive}/#time=2024-05-31T12:00:00Z&map={latitude + 0.1:.4f},{longitude - 0.3:.4f},9")
    expect(page.locator("#remark")).to_contain_text("2024-05-31")
    pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))[:, 250:]
    rows, columns = np.nonzero((pixels == getrgb(scale_for("vmi", "dBZ", "standard").colours[-1])).all(axis=2))
    cell_px = math.sqrt(len(rows))
    assert cell_px > 12
    assert math.dist((columns.mean() + 250.5, rows.mean() + 0.5), on_screen(page, (longitude, latitude))) < cell_px / 5


def test_finding_a_town_and_reading_its_times_in_the_local_zone(page, storm_page):
    page.goto(f"{storm_page}/#map=43,10.5,8.5")
    expect(page.locator(".town", has_text="Grosseto")).to_be_visible()
    expect(page.locator(".town", has_text="Venturina")).to_have_count(0)
    page.get_by_label("Find a town or catchment").press_sequentially("piomb")
    page.get_by_role("option", name="Piombino").click()
    expect(page.locator("#point")).to_contain_text(re.compile(r"At Piombino.*no echo.*12:2\dStorm west of Piombino"))
    expect(page.locator(".town", has_text="Venturina")).to_be_visible()
    expect(page.locator(".leaflet-control-attribution")).to_contain_text(re.compile("rivers.*GSHHG.*GeoNames"))
    assert "product=vmi" in page.url  # P and B are keys too, but not while a name is typed.

    page.get_by_text("Layers").click()
    page.get_by_label("Towns").uncheck()
    page.get_by_label("Local time").check()
    expect(page.locator(".town")).to_have_count(0)
    expect(page.locator("#clock")).to_have_text("17:30 UTC+5:30")
    expect(page.locator("#point")).to_contain_text(re.compile(r"17:5\dStorm"))
    page.get_by_label("Chance of rain in the next hour").select_option("1")
    expect(page.locator("#chance-key")).to_contain_text("Chance of 1 mm or more by 18:30")
    expect(page.locator(".chance-80")).to_be_visible()


def test_a_click_opens_a_catchment_whose_name_is_never_boxes_on_a_phone(page, storm_page):
    page.set_viewport_size({"width": 380, "height": 750})
    page.add_init_script("CanvasRenderingContext2D.prototype.fillText = () => {}")  # As if no font had any letter.
    page.goto(f"{storm_page}/#map=42.925,10.28,10&hide=cells")
    expect(page.locator("#alerts li")).to_contain_text("Cornia He")
    page.mouse.click(*on_screen(page, known.centre()))
    panel = page.locator("#catchment")
    expect(panel).to_contain_text(re.compile("yellowCornia He.*Rain in 15 minutes.*Next hourabout.*11:45Alert raised"))
    expect(panel.locator(".threshold")).to_have_count(3)
    expect(panel.locator(".spread")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    page.get_by_role("tab", name="Point").click()
    expect(page.locator("#value")).to_have_text(re.compile(r"(49|50)\S* dBZ"))
    page.get_by_label("Find a town or catchment").fill("ahe")
    page.keyboard.press("Enter")
    expect(panel).to_contain_text(re.compile(r"no alertAhead.*12:1\dStorm west of Piombino.*No alert is on record"))


def test_following_a_cell_through_time(page, storm_page):
    page.goto(f"{storm_page}/#map=42.925,10.4,10")
    expect(page.locator("#storms li")).to_contain_text(re.compile(r"moving east at 3\d.*Reaches Ahead at about 12:1"))
    page.mouse.click(*on_screen(page, known.centre()))
    expect(page.locator("#cell")).to_contain_text(re.compile(r"At 12:00 UTC it is 20 km west.*12:2\dPiombino"))
    expect(page.locator(".cell-time")).to_have_text(["12:15", "12:30", "12:45", "13:00"])

    def is_at(minutes):
        box = box_of(page, ".cell.followed")
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        return math.dist(middle, on_screen(page, known.centre(minutes))) < 20

    page.keyboard.press("ArrowLeft")
    expect(page.locator("#cell")).to_contain_text("At 11:55 UTC it is 23 km west")
    assert is_at(-5)
    page.locator("#slider").fill("5")
    expect(page.locator("#kind")).to_contain_text("FORECAST")
    assert is_at(int(re.search(r"lead=(\d+)", page.url)[1]))


def test_two_clicks_draw_a_section(page, storm_page):
    page.goto(f"{storm_page}/#map=42.925,10.35,10")
    shows(page, "LATEST", "12:00")
    page.get_by_role("button", name="Section", exact=True).click()
    for distance_m in (30_000, 10_000):
        page.mouse.click(*on_screen(page, known.west_of_piombino(distance_m)))
    expect(page.locator("#section")).to_contain_text(
        re.compile("12:00 UTC, 20 km long, seen by east.*0 °C at 3 km", re.S)
    )
    expect(page.locator("#details")).to_be_hidden()
    picture = page.locator("#section image")
    box = box_of(page, "#section image")
    for across, up, reading in ((0.5, 0.25, r"(49|50) dBZ at a height of 2\.\d km"), (0.98, 0.1, "No echo")):
        picture.hover(position={"x": across * box["width"], "y": (1 - up) * box["height"] - 1})
        expect(page.locator("#section-value")).to_contain_text(re.compile(reading))
    page.keyboard.press("Escape")
    expect(page.locator("#section")).to_be_hidden()


def test_only_an_alert_that_rises_makes_a_sound(page, tmp_path):
    count = "document.body.dataset.tones = Number(document.body.dataset.tones ?? 0) + 1"
    page.add_init_script(
        f"OscillatorNode.prototype.start = () => {{ {count} }}; OscillatorNode.prototype.stop = () => {{}}"
    )
    publish(tmp_path, level="orange")
    with viewing(settings(tmp_path)) as client:
        page.goto(f"{client.base_url}/#sound=1")
        page.locator("#alerts-title").click()
        expect(page.locator("#alerts li").first).to_contain_text("orange")
        publish(tmp_path, NOON + 5 * MINUTE, level="red")
        expect(page.locator("#alerts li").first).to_contain_text(re.compile("red.*new"))
        expect(page.locator("body")).to_have_attribute("data-tones", "6")
        page.goto("about:blank")


def test_the_operators_page_shows_the_profile_the_gauges_and_months_of_filters(page, archive):
    page.goto(f"{archive}/operations")
    expect(page.locator("#filters")).to_contain_text(re.compile("Apr.*May.*TDBZ.80 %.*spokes10 %.*10 days.* 5 % of"))
    expect(page.locator("#profile")).to_contain_text("was measured from its sweeps. Snow melts between 2.6 and 1.7")
    expect(page.locator("#profile .melting")).to_be_visible()
    expect(page.locator("#gauges")).to_contain_text(re.compile("2 wet gauges.*25 % low.*c is left out: it is stuck"))


def test_the_operators_tiles_and_overlays_are_drawn(page, tmp_path):
    publish(tmp_path)
    (tmp_path / "areas.geojson").write_text(json.dumps(catchments("none", NOON)))
    tile = io.BytesIO()
    Image.new("RGB", (256, 256)).save(tile, "PNG")
    page.route("**/tiles/**", lambda route: route.fulfill(body=tile.getvalue(), content_type="image/png"))
    viewer = {"tiles": "/tiles/{z}/{x}/{y}.png", "tiles_credit": MARKUP, "overlays": ["areas.geojson", "lost.shp"]}
    with viewing(settings(tmp_path, viewer=viewer)) as client:
        page.goto(str(client.base_url))
        expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
        expect(page.locator(".leaflet-control-attribution")).to_contain_text(f"{MARKUP}, Overlay lost: it cannot")
        page.close()


def test_the_operators_page_shows_arrivals_noise_and_sweeps_on_a_phone(page, archive):
    page.set_viewport_size({"width": 380, "height": 750})
    page.goto(f"{archive}/operations")
    page.locator("#arrivals [data-status=missing]").click()
    expect(page.locator("#arrival")).to_have_text("east, 2024-06-01 12:00 UTC: missing")
    expect(page.locator("#figures circle")).to_have_count(5)
    page.select_option("#sweep", label="3°")
    expect(page.locator("#sweeps")).to_contain_text(re.compile("Texture: 900.*Specks: 100"))
    for picture in page.locator("#sweeps img[src*='sweep=1']").all():
        expect(picture).to_have_js_property("naturalWidth", 1000)
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_the_daemons_page_goes_from_empty_to_stale_to_live_to_unreachable(page, errors, daemon):
    banner, now = page.locator("#banner"), slot_of(datetime.now(UTC), 5 * MINUTE)
    page.goto(f"http://127.0.0.1:{daemon.start().port}/#map=43,10,9")
    expect(banner).to_contain_text("No data")
    daemon.deliver("old.h5", time=now - 30 * MINUTE)
    expect(banner).to_contain_text(re.compile(r"Stale data.* 3\d min ago"))
    expect(page.locator("#clock")).to_have_attribute("datetime", spell_time(now - 30 * MINUTE))
    page.mouse.click(*on_screen(page, place("west", 90, 20_000)))
    expect(page.locator("#value")).to_have_text("20 dBZ")

    daemon.deliver("new.h5", time=now, sweeps={0.5: even(41), 1.5: even(41)})
    expect(page.locator("#clock")).to_have_attribute("datetime", spell_time(now))
    expect(page.locator("#value")).to_have_text("41 dBZ")
    expect(banner).to_be_hidden()

    assert (errors, daemon.stop()) == ([], 0)
    expect(banner).to_contain_text("No connection")
    page.close()
    errors[:] = [error for error in errors if "net::ERR_" not in error]
