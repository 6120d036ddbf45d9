"""The pages in headless Chromium. Every test also fails on a console error, or on a request to another host."""

import io
import json
import math
import re
import shutil
from datetime import UTC, datetime
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image
from PIL.ImageColor import getrgb
from playwright.sync_api import expect, sync_playwright

from radard.model.times import slot_of, spell_time
from radard.render.scales import scale_for
from tests.scans import MINUTE, NOON, even, place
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

expect.set_options(timeout=30_000)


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
    page, requests = browser.new_page(viewport={"width": 1200, "height": 750}), []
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
    with viewing(settings(folder)) as client:
        yield str(client.base_url)


def on_screen(page, point):
    """Return where a longitude and latitude must be, from the view in the address and Mercator's formula."""
    latitude, longitude, zoom = map(float, re.search(r"map=([^&]+)", page.url)[1].split(","))
    box, radius_px = page.locator("#map").bounding_box(), 256 * 2**zoom / math.tau
    north = math.asinh(math.tan(math.radians(point[1]))) - math.asinh(math.tan(math.radians(latitude)))
    east = math.radians(point[0] - longitude)
    return box["x"] + box["width"] / 2 + east * radius_px, box["y"] + box["height"] / 2 - north * radius_px


def shows(page, kind, clock):
    expect(page.locator("#kind")).to_have_text(kind)
    expect(page.locator("#clock")).to_have_text(f"{clock} UTC")


def test_stepping_through_time_into_the_forecast_and_clicking_a_cell(page, archive):
    page.goto(f"{archive}/#map=43.2,10.4,9")
    shows(page, "LATEST", "12:00")
    expect(page.locator("#banner")).to_contain_text("This is not live")
    page.mouse.click(*on_screen(page, centre(GRID, *CELL)))
    expect(page.locator("#point")).to_contain_text(re.compile(r"45 dBZ.*0\.80 of 1.*east.*7 mm.*19 mm.*forecast"))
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
        [f"orange{MARKUP}{MARKUP} fell. Since 12:00.", re.compile("unknownunseen")]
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
    expect(page.locator("#sweeps")).to_contain_text(re.compile("texture 900.*speckle 100"))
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
