"""The viewer over HTTP."""

import asyncio
import os
import subprocess
import sys

import pytest

from radard.model import SettingsError
from radard.web import renderer
from radard.web.answer import Answer
from radard.web.queries import FrameQuery, PeriodQuery
from radard.web.serve import showing
from tests.running import RADARD, free_port
from tests.scans import MINUTE, NOON
from tests.web.archives import CELL, publish, settings, viewing

SLOT = "2024/06/01/120000"
TIFF = f"{SLOT}/composite_vmi_20240601T120000Z.tif"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    products = tmp_path_factory.mktemp("viewer") / "products"
    publish(products)
    (products / "state").mkdir()
    for path in ("state/ledger.sqlite", "state/manifest.json", "../radard.toml", f"{SLOT}/.unfinished.tif.part"):
        (products / path).write_text("private")
    (products / SLOT / "link.tif").symlink_to(products.parent / "radard.toml")
    (products / "2024/06/01/110000").symlink_to(products / "state")
    return products


@pytest.fixture(scope="module")
def client(folder):
    with viewing(settings(folder, viewer={"tiles": "https://{s}.tiles.example/{z}/{x}/{y}.png"})) as client:
        yield client


def test_files_are_served_in_ranges_and_gdal_opens_the_latest(client, folder):
    part = client.get(f"/files/{TIFF}", headers={"range": "bytes=10-19"})
    assert (part.status_code, part.content) == (206, (folder / TIFF).read_bytes()[10:20])
    assert client.get("/files/latest/composite_vmi.tif").headers["location"] == f"../{TIFF}"
    assert client.get("/files/latest/manifest.json", follow_redirects=True).json()["revision"] == 1
    # In this process GDAL would keep the interpreter's lock from the server that it waits for.
    program = f"import rasterio, sys; print(rasterio.open(sys.argv[1]).read(1)[{CELL}] / 2 - 32)"
    command = [sys.executable, "-c", program, f"/vsicurl/{client.base_url}/files/latest/composite_vmi.tif"]
    assert subprocess.check_output(command, env=os.environ | {"no_proxy": "127.0.0.1"}, timeout=60) == b"45.0\n"


@pytest.mark.parametrize(
    "path",
    [
        "files/state/ledger.sqlite",
        "files/%2e%2e/radard.toml",
        f"files/{SLOT}/%2e%2e/%2e%2e/%2e%2e/%2e%2e/state/ledger.sqlite",
        "files/latest/..%2f..%2f..%2f..%2fstate%2fledger.sqlite",
        f"files/{SLOT}/.unfinished.tif.part",
        f"files/{SLOT}/link.tif",
        "files/2024/06/01/110000/ledger.sqlite",
        f"files/{SLOT}/a%00b",
        f"files/{SLOT}/{'a' * 500}",
        f"files/{SLOT}/",
        "static/%2e%2e/viewer.py",
    ],
    ids=lambda path: path[:70],
)
def test_nothing_but_published_files_can_be_fetched(client, path):
    assert client.get(path, follow_redirects=True).status_code == 404


@pytest.mark.parametrize(
    ("request_text", "status", "word"),
    [
        ("frame.png", 400, "time"),
        ("frame.png?time=0001-01-01T00:00%2B14:00", 400, "time"),
        ("frame.png?time=2024-06-01T12:00Z&band=-1", 400, "band"),
        ("point?time=2024-06-01T12:00Z&latitude=nan&longitude=0", 400, "latitude"),
        ("frame.png?time=2024-06-01T14:00%2B02:00&scope=../state", 404, "no vmi"),
    ],
)
def test_a_wrong_request_is_told_why(client, request_text, status, word):
    response = client.get(f"/api/{request_text}")
    assert (response.status_code, word in response.json()["error"]) == (status, True)


def test_it_is_read_only_and_names_the_one_other_host_that_it_may_ask(client):
    assert {client.post(path).status_code for path in ("/", "/api/state", f"/files/{TIFF}")} == {405}
    assert "data: https://*.tiles.example;" in client.get("/").headers["content-security-policy"]


def test_a_revision_is_drawn_anew_and_a_damaged_file_costs_one_answer(client, folder):
    time, pictures = NOON - 5 * MINUTE, []
    for revision, dbz in ((1, 20), (2, 60)):
        publish(folder, time, dbz, revision=revision)
        pictures.append(client.get("/api/frame.png", params={"time": time.isoformat()}).content)
    assert pictures[0] != pictures[1]
    next(folder.glob("*/*/*/115500/composite_sri*")).write_bytes(b"II*\0")
    damaged = client.get("/api/frame.png", params={"time": time.isoformat(), "product": "sri"})
    assert (damaged.status_code, str(folder) in damaged.text) == (500, False)
    assert len(client.get("/api/state").json()["slots"]) == 2


def test_work_is_shared_cached_and_bounded_and_pictures_give_way(tmp_path, monkeypatch):
    done = []
    monkeypatch.setattr(renderer.Renderer, "_ask", lambda _, job, query: done.append(job) or Answer(b""))
    line = renderer.Renderer(settings(tmp_path))

    async def crowd():
        frames = [line.answer("frame.png", FrameQuery(time=NOON, band=band % 60), 0, 60) for band in range(120)]
        answers = await asyncio.gather(*frames, line.answer("state", PeriodQuery(), 0, 1))
        await line.answer("frame.png", FrameQuery(time=NOON), 0, 60)
        return [answer.status for answer in answers]

    assert asyncio.run(crowd()).count(503) == 2 * 12
    assert (len(done), done.index("state")) == (49, 1)


def test_a_renderer_that_has_ended_is_replaced(folder, monkeypatch):
    line = renderer.Renderer(settings(folder))
    with monkeypatch.context() as patch:
        patch.setattr(renderer, "_PROGRAM", "pass")
        assert asyncio.run(line.answer("state", PeriodQuery(), 0, 1)).status == 503
    assert asyncio.run(line.answer("state", PeriodQuery(), 1, 1)).status == 200


def test_serve_prints_its_address_and_stops_cleanly(folder):
    listen = f"127.0.0.1:{free_port()}"
    with subprocess.Popen([*RADARD, "serve", folder, "--listen", listen], stdout=subprocess.PIPE, text=True) as child:
        line = child.stdout.readline()
        child.terminate()
    assert (f"http://{listen}/" in line, child.returncode) == (True, 0)


def test_serve_refuses_a_folder_without_products(tmp_path):
    with pytest.raises(SettingsError, match="holds no published slot"), showing(tmp_path, None, None):
        pass


@pytest.mark.parametrize(
    "tiles", ["https://host/tiles.png", "host/{z}/{x}/{y}", "https://a;b/{z}/{x}/{y}", "/{z}/{x}/{y}?{key}"]
)
def test_a_wrong_tile_address_is_refused(tmp_path, tiles):
    with pytest.raises(SettingsError, match=r"viewer\.tiles"):
        settings(tmp_path, viewer={"tiles": tiles})
