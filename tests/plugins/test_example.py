"""The example plug-in, installed beside a wheel of radard, in company with plug-ins that are at fault."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.scans import NETWORK, NOON, PLACES, even, manifests, place, value_at, write_odim

ROOT = Path(__file__).parents[2]
FAULTY = """
import numpy as np
from radard.plugins import Product, Reader, Settings, Step

def raises(*_):
    raise OSError("the look-up table is gone")

def spoils(volume, _):
    volume.sweeps[0].moments["DBZH"].codes[:] = 60

class Demanding(Settings):
    needed: int

RAISES, SPOILS, MISSHAPEN = Step(raises), Step(spoils), Step(lambda volume, _: [np.zeros((2, 2))] * len(volume.sweeps))
DEMANDING = Step(raises, settings=Demanding)
PRODUCT = Product(raises, unit="m", odim_quantity="HGHT", gain=1)
GREEDY, FAILING = Reader(raises, raises), Reader(lambda content: content == b"mine", raises)
"""
FAULTY_ENTRIES = """
[radard.steps]
raises = faulty:RAISES
spoils = faulty:SPOILS
misshapen = faulty:MISSHAPEN
demanding = faulty:DEMANDING
absent = no_such_module:STEP
texture = faulty:RAISES
[radard.products]
failing = faulty:PRODUCT
mistaken = faulty:RAISES
[radard.readers]
greedy = faulty:GREEDY
failing = faulty:FAILING
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder into which pip has put both wheels, and one with the faulty plug-ins."""
    folder, faulty = tmp_path_factory.mktemp("installed"), tmp_path_factory.mktemp("faulty")
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--target", folder]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, ROOT, ROOT / "examples/plugin"], check=True)
    # Compiling the kernels anew would take most of these tests' time.
    for source in (ROOT / "radard").rglob("*.py"):
        shutil.copystat(source, folder / source.relative_to(ROOT))
    for cache in (ROOT / "radard").rglob("__pycache__"):
        shutil.copytree(cache, folder / cache.relative_to(ROOT), ignore=shutil.ignore_patterns("*.tmp*"))
    (faulty / "faulty.py").write_text(FAULTY)
    (info := faulty / "faulty-2.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: faulty\nVersion: 2.0\n")
    (info / "entry_points.txt").write_text(FAULTY_ENTRIES)
    return folder, faulty


@pytest.fixture
def radard(installed, tmp_path):
    def run(*arguments, settings="", with_faulty=False):
        (tmp_path / "radard.toml").write_text(f"{NETWORK}ingest.decoders = 1\n{settings}")
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, installed[: 1 + with_faulty]))}
        command = [sys.executable, "-m", "radard", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def write_json_sweep(path, dbz):
    latitude, longitude = PLACES["east"]
    scan = {"format": "json_sweep", "radar": "east", "latitude": latitude, "longitude": longitude, "altitude_m": 900}
    scan |= {"time": NOON.isoformat(), "elevation_deg": 0.5, "gate_length_m": 1000, "dbz": dbz.tolist()}
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps(scan))


def test_the_example_adds_its_step_product_and_reader(radard, installed, tmp_path):
    assert (installed[0] / "radard/plugins/__init__.py").is_file()
    write_odim(tmp_path / "west/a.h5", {0.5: even(20), 3.0: even(30)})
    write_json_sweep(tmp_path / "east/b.json", np.where(np.arange(360)[:, None] < 90, even(12), even(40)))
    (tmp_path / "east/c.json").write_text('{"format": "json_sweep"}')
    settings = """
        quality = {steps = ["blank_sectors"], blank_sectors.sectors_deg = [[260, 280]]}
        products.echo_base.threshold_dbz = 25
        products.sri.use_profile = false
        output = {products = ["sri", "echo_base", "volume"], formats = ["geotiff", "odim", "bufr", "png"]}
        sites = [
            {id = "west", inbox = "west"},
            {id = "east", inbox = "east", readers.json_sweep.no_echo_below_dbz = 15},
        ]
    """
    result = radard("process", "west", "east", "-o", "out", "-c", "radard.toml", settings=settings)
    assert "c.json" in result.stderr
    assert "it lacks the key 'time'" in result.stderr
    (path,) = manifests(tmp_path / "out")
    manifest = json.loads(path.read_text())
    assert "failures" not in manifest
    assert [site["steps"] for site in manifest["sites"].values()] == [["blank_sectors"]] * 2

    def at(scope, product, *bearing):
        return value_at(path, product, place(*bearing), scope)

    # The reader, with its setting: 40 dBZ is 11.5 mm/h, and 12 dBZ is no echo.
    assert (at("east", "sri", "east", 135, 20_000), at("east", "sri", "east", 45, 20_000)) == pytest.approx((11.53, 0))
    # The step: in its sector the upper sweep stands in for the lowest.
    assert (at("west", "sri", "west", 270, 20_000), at("west", "sri", "west", 200, 20_000)) == pytest.approx(
        (2.73, 0.65)
    )
    with h5py.File(next((tmp_path / "out/latest").glob("west_volume_*.h5"))) as file:
        groups = [group for name, group in file["dataset1"].items() if name.startswith("quality")]
        flags = next(group["data"][:] for group in groups if group["how"].attrs["task"] == b"radard.flags")
    assert np.flatnonzero((flags == 1 << 18).all(axis=1)).tolist() == list(range(260, 280))
    # The product: 100 m + 16 km x tan 3 degrees + 15 m for the earth's curve. The lower-looking radar gives the cell.
    assert at("west", "echo_base", "west", 80, 16_000) == pytest.approx(954, abs=50)
    assert at("east", "echo_base", "west", 60, 16_000) > 1050
    assert at("composite", "echo_base", "west", 60, 16_000) == at("west", "echo_base", "west", 60, 16_000)
    formats = {entry["format"] for entry in manifest["products"] if entry["name"] == "echo_base"}
    assert formats == {"geotiff", "odim", "bufr", "png"}


def test_their_settings_are_listed_and_validated(radard):
    listing = radard("settings").stdout
    assert "## `[quality.blank_sectors]`" in listing
    assert "| `threshold_dbz` | `10.0` | The weakest reflectivity that counts as echo. |" in listing
    assert "## `[sites.readers.json_sweep]`" in listing
    settings = "quality.blank_sectors.sector_deg = []\nproducts.echo_base.threshold_dbz = 99"
    result = radard("check", "-c", "radard.toml", settings=settings)
    assert result.returncode == 2
    assert "quality.blank_sectors.sector_deg: unknown key; did you mean sectors_deg?" in result.stderr
    assert "products.echo_base.threshold_dbz: 99 should be less than or equal to 70" in result.stderr


def test_check_names_those_that_do_not_load(radard, tmp_path):
    (tmp_path / "in").mkdir()
    settings = 'quality.absent.level = 3\nsites = [{id = "west", inbox = "in"}]'
    lines = radard("check", "-c", "radard.toml", settings=settings, with_faulty=True).stdout.splitlines()
    assert "ok: the plug-in product echo_base (radard-example-plugin 1.0) is loaded" in lines
    for start, cause in {
        "step absent": "No module named 'no_such_module'",
        "step demanding": "needs a valid default",
        "step texture": "its name is taken",
        "product mistaken": "is no radard.plugins.Product",
    }.items():
        (line,) = [line for line in lines if line.startswith(f"warning: the plug-in {start} (faulty 2.0) did not load")]
        assert cause in line


def test_one_that_raises_costs_only_itself(radard, tmp_path):
    write_odim(tmp_path / "in/a.h5")
    (tmp_path / "in/b.dat").write_text("mine")
    settings = """
        quality.steps = ["raises", "spoils", "misshapen", "absent", "blank_sectors"]
        output = {products = ["sri", "failing", "mistaken", "echo_base"], scopes = ["composite"], formats = ["geotiff"]}
    """
    result = radard("process", "in", "-o", "out", "-c", "radard.toml", settings=settings, with_faulty=True)
    assert result.returncode == 1
    assert "the plug-in reader failing (faulty 2.0) failed: OSError: the look-up table is gone" in result.stderr
    (path,) = manifests(tmp_path / "out")
    manifest = json.loads(path.read_text())
    reasons = {failure["name"]: failure["reason"] for failure in manifest["failures"]}
    assert reasons.keys() == {"raises", "spoils", "misshapen", "absent", "failing", "mistaken"}
    assert all(f" {name} (faulty 2.0)" in reason for name, reason in reasons.items())
    assert manifest["sites"]["west"]["steps"] == ["blank_sectors"]
    assert [entry["name"] for entry in manifest["products"]] == ["echo_base", "sri"]
    assert value_at(path, "sri", place("west", 90, 20_000)) == pytest.approx(0.65)
