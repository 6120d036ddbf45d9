import csv
import sys

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageColor

from radard.cli import main
from radard.model import SettingsError
from radard.offline.export_3d import read_point
from radard.render import section as picture
from radard.render.scales import scale_for
from tests.scans import GEOD, NETWORK, even, place, write_odim

ANGLES = (0.5, 3, 6, 10)


@pytest.fixture
def export(tmp_path, monkeypatch, capfd, caplog):
    """Run the command over the folder `in`, and return its status, its files and its messages."""
    monkeypatch.setattr("radard.cli.start_logs", lambda: None)

    def run(command, *options, settings="quality.steps = []"):
        (tmp_path / "radard.toml").write_text(f"{NETWORK}ingest.decoders = 1\n{settings}")
        arguments = [command, tmp_path / "in", "-o", tmp_path / "out", "-c", tmp_path / "radard.toml", *options]
        monkeypatch.setattr(sys, "argv", ["radard", "export", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, sorted((tmp_path / "out").glob("*")), "".join(capfd.readouterr()) + caplog.text

    return run


def features(files, suffix):
    (path,) = [file for file in files if file.suffix == f".{suffix}"]
    meta, _, geometry, values = pyogrio.raw.read(path)
    assert pyproj.CRS(meta["crs"]).to_epsg() == 32632
    return shapely.from_wkb(geometry), dict(zip(meta["fields"], values, strict=True))


def one_gate(tmp_path):
    sweeps = {0.5: even(-np.inf), 6: even(-np.inf)}
    sweeps[6][60, 30] = 47.5
    write_odim(tmp_path / "in/west.h5", sweeps)


def two_sites(tmp_path):
    write_odim(tmp_path / "in/west.h5", {angle: even(22) for angle in ANGLES})
    write_odim(tmp_path / "in/east.h5", {angle: even(42) for angle in ANGLES}, "east")


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_a_gate_becomes_a_point_in_its_true_place(tmp_path, export, suffix):
    one_gate(tmp_path)
    status, files, _ = export("points", "--format", suffix.upper())
    (point,), fields = features(files, suffix)
    degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(point.x, point.y)
    along_m, up_m = 30_500 * np.cos(np.radians(6)), 30_500 * np.sin(np.radians(6))
    assert GEOD.inv(*degrees, *place("west", 60.5, along_m))[2] < 20
    assert point.z == pytest.approx(100 + up_m + along_m**2 / (2 * 8_494_667), abs=1)
    assert (status, fields["dbz"], fields["elev_deg"]) == (0, 47.5, 6)


@pytest.mark.filterwarnings("ignore:Measured")
@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_points_are_quality_controlled_and_may_be_none(tmp_path, export, suffix):
    one_gate(tmp_path)
    status, files, _ = export("points", "--format", suffix, settings='quality.steps = ["speckle"]')
    assert (status, len(features(files, suffix)[0])) == (0, 0)
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_a_cone_covers_the_range_and_rises_with_the_beam(tmp_path, export, suffix):
    one_gate(tmp_path)
    facets, fields = features(export("cones", "--format", suffix, "--elevation", 6)[1], suffix)
    assert shapely.is_valid(facets).all()
    assert shapely.area(facets).sum() == pytest.approx(np.pi * (40_000 * np.cos(np.radians(6))) ** 2, rel=0.01)
    assert shapely.get_coordinates(facets, include_z=True)[:, 2].max() == pytest.approx(4374, abs=2)
    np.testing.assert_allclose(fields["top_m"] - fields["bottom_m"], fields["range_m"] * np.radians(1), rtol=0.02)


def test_levels_merge_the_sites_and_a_bad_file_costs_only_itself(tmp_path, export):
    two_sites(tmp_path)
    (tmp_path / "in/notes.h5").write_text("no scan")
    status, (path,), _ = export("levels", "--step-m", 2000, "--top-m", 6000)
    with rasterio.open(path) as image:
        assert (status, image.descriptions) == (1, ("2000 m", "4000 m", "6000 m"))
        to_map = pyproj.Transformer.from_crs(4326, image.crs, always_xy=True).transform
        west, between = image.sample([to_map(*place("west", 270, 25_000)), to_map(*place("west", 90, 16_000))])
    assert (west.tolist(), between.tolist()) == ([108, 108, 255], [148, 255, 255])


@pytest.mark.parametrize(("method", "beside_west"), [("max", "42.0"), ("nearest", "22.0")])
def test_a_section_through_two_sites(tmp_path, export, method, beside_west):
    two_sites(tmp_path)
    settings = f'quality.steps = []\ncomposite.method = "{method}"'
    status, (table, png), _ = export("section", "--from", "43,9.2", "--to", "43N 10.8E", settings=settings)
    rows = [row for row in csv.DictReader(table.read_text().splitlines()) if row["height_m"] == "1050"]
    found = [min(rows, key=lambda row: abs(float(row["longitude"]) - at))["dbz"] for at in (9.3, 9.7, 10.1, 10.7)]
    assert (status, found) == (0, ["", "22.0", beside_west, "42.0"])
    scale = scale_for("vmi", "dBZ", "standard")
    with Image.open(png) as drawn:
        x, bottom = picture.LEFT + picture.WIDTH - 50, picture.TOP + picture.HEIGHT
        assert drawn.getpixel((x, picture.TOP + 5)) == ImageColor.getrgb(picture.NOT_OBSERVED_COLOUR)
        assert drawn.getpixel((x, bottom - 40)) == ImageColor.getrgb(scale.colours[scale.edges.index(42)])


def test_a_blind_neighbour_does_not_fill_the_cone_of_a_section(tmp_path, export):
    write_odim(tmp_path / "in/west.h5", {angle: even(30) for angle in ANGLES})
    write_odim(tmp_path / "in/east.h5", {angle: even(-np.inf) for angle in ANGLES}, "east")
    table = export("section", "--from", "43,10.02", "--to", "43,10.06")[1][0]
    assert {row["dbz"] for row in csv.DictReader(table.read_text().splitlines())} <= {"30.0", ""}


@pytest.mark.parametrize(
    ("arguments", "expected", "cause"),
    [
        (("section", "--from", "10,43", "--to", "11,43"), 1, "latitude comes first"),
        (("section", "--from", "43,10", "--to", "43,10"), 2, "apart"),
        (("section", "--from", "Pisa", "--to", "43,10"), 2, "is no point"),
        (("points", "--elevation", 2), 1, "there are 0.5, 6"),
        (("levels", "--step-m", 20), 2, "1 to 100 levels"),
        (("levels", "--top-m", "nan"), 2, "--top-m"),
        (("points", "--min-dbz", "nan"), 2, "must be a number"),
    ],
)
def test_mistakes_are_explained(tmp_path, export, arguments, expected, cause):
    one_gate(tmp_path)
    status, files, messages = export(*arguments)
    assert (status, files) == (expected, [])
    assert cause in messages


@pytest.mark.parametrize("text", ["-35.5,-149", " 35.5 s, 149 W", "35.5°S 149°W", "-35.5;-149."])
def test_spellings_of_a_point(text):
    assert (read_point(text).latitude, read_point(text).longitude) == (-35.5, -149)


@given(st.text("0123456789.,-+ NSEW", max_size=14))
def test_any_text_is_a_point_or_is_refused(text):
    try:
        assert read_point(text).is_placed
    except SettingsError:
        return
