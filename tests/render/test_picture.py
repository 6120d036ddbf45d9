from datetime import timedelta

import numpy as np
import pytest
from PIL import Image as Picture
from PIL.ImageColor import getrgb

from radard.geometry.projection import to_map
from radard.model import Grid, Image, ImageKind, Provenance, Site
from radard.model.image import RAIN_RATE, REFLECTIVITY_MAXIMUM
from radard.products.hvmi import REFLECTIVITY_VIEWS
from radard.render.backdrop import backdrop, to_pixels
from radard.render.canvas import SEA
from radard.render.picture import write_image
from radard.render.scales import scale_for
from radard.render.settings import PictureSettings
from tests.scans import NETWORK, NOON, entry, write_odim

OPEN_SEA = Grid("EPSG:32628", 100_000, 5_100_000, 1000, 1000, 70, 100)
TUSCANY = Grid("EPSG:32632", 580_000, 4_900_000, 1000, 1000, 140, 140)
ORIGIN = Provenance("test", NOON, NOON, NOON, (Site("far", 10, 10), Site("unplaced")), "max")
STRONGEST = getrgb(scale_for("vmi", "dBZ", "standard").colours[-1])


@pytest.fixture
def draw(tmp_path):
    def run(values, grid=OPEN_SEA, kind=REFLECTIVITY_MAXIMUM, origin=ORIGIN, settings=None, **more):
        image = Image(kind, grid, np.float32(values).reshape(-1, *grid.shape), **more)
        write_image(tmp_path / "a.png", image, origin, PictureSettings(**settings or {}))
        with Picture.open(tmp_path / "a.png") as picture:
            return np.asarray(picture.convert("RGB")), picture.info["Description"]

    return run


def on_maps(pixels, colour):
    """Return the rows and columns of this colour, left of the legend."""
    return np.nonzero((pixels[:, :-195] == colour).all(axis=2))


def test_a_cell_is_drawn_where_it_lies_and_the_picture_says_what_it_is(draw):
    values = np.full(OPEN_SEA.shape, -np.inf)
    values[0, 0], values[10, 30] = 5, 70
    pixels, description = draw(values)
    corner = np.max(on_maps(pixels, getrgb(scale_for("vmi", "dBZ", "standard").colours[0])), axis=1)
    assert (np.max(on_maps(pixels, STRONGEST), axis=1) - corner).tolist() == [10 * 7, 30 * 7]
    assert description == "Maximum reflectivity in dBZ, 2024-06-01 12:00 UTC, test · composite (max) of far, unplaced"


def test_not_observed_is_much_darker_than_dry(draw):
    dry, unseen = (draw(np.full(OPEN_SEA.shape, value), kind=RAIN_RATE)[0][150:400, 100:600] for value in (0, np.nan))
    assert dry.min() - unseen.max() > 30


def test_one_cell_of_a_grid_too_large_for_the_picture_still_shows(draw):
    grid = Grid("EPSG:32628", 100_000, 5_100_000, 30, 30, 400, 3100)
    values = np.zeros(grid.shape)
    values[200, 1001] = 70
    assert len(on_maps(draw(values, grid)[0], STRONGEST)[0]) == 1


@pytest.mark.parametrize(("band", "is_shown"), [(0, False), (1, True), (11, True)])
def test_a_long_forecast_shows_every_other_lead_up_to_the_last(draw, band, is_shown):
    values, kind = np.zeros((12, *OPEN_SEA.shape)), ImageKind("nowcast", "dBZ", "MAX", "DBZH", "uint8", 0.5, -32)
    values[band, 30, 50] = 70
    periods = tuple((NOON + timedelta(minutes=5 * lead),) * 2 for lead in range(1, 13))
    pixels, _ = draw(values, kind=kind, band_names=("+ min",) * 12, band_periods=periods)
    assert bool(len(on_maps(pixels, STRONGEST)[0])) == is_shown
    assert (pixels[:90] == getrgb("#ffd25e")).all(axis=2).any()


def test_side_views_line_up_with_the_map(draw):
    values = np.zeros((3, *OPEN_SEA.shape))
    values[0, 20, 30] = values[1, -10:, 30] = values[2, 20, :10] = 70
    views = {"side_views": {1: "HSP", 2: "VSP"}, "layer_m": (0, 16000)}
    rows, columns = on_maps(draw(values, kind=REFLECTIVITY_VIEWS, **views)[0], STRONGEST)
    assert (rows < rows.max() - 7).any()
    assert (columns > columns.min() + 7).any()
    assert ((rows > rows.max() - 7) | (columns < columns.min() + 7)).all()


@pytest.mark.parametrize(
    "grid",
    [
        Grid("EPSG:4326", 9, 44, 0.02, 0.02, 50, 100),
        Grid("EPSG:32632", 600_000, 4_800_000, 500, 500, 1, 1),
        Grid("EPSG:32632", 600_000, 4_800_000, 500, 500, 2, 900),
    ],
)
def test_odd_grids_names_and_kinds_are_drawn(draw, grid):
    origin = Provenance("Tromsø\n" * 40, NOON, NOON, NOON, (Site("x" * 200, 43.34, 10.24),))
    pixels, _ = draw(np.full(grid.shape, 20000), grid, ImageKind("new", "1/s", "", "", "uint16", 1), origin)
    assert (pixels == STRONGEST).all(axis=2).any()


@pytest.mark.parametrize(
    ("crs", "land", "sea"),
    [
        ("EPSG:32633", (14.243, 40.551), (14.29, 40.57)),  # Capri, and the strait beside it
        ("EPSG:32632", (10.75, 45.60), (10.66, 45.56)),  # Lake Garda's shore, and the lake
        ("EPSG:3460", (-179.95, -16.85), (179.99, -16.72)),  # Taveuni, across the date line
    ],
)
def test_a_map_of_40_km_knows_land_from_water(crs, land, sea):
    x, y = to_map(crs, *land)
    grid = Grid(crs, float(x) - 20_000, float(y) + 20_000, 100, 100, 400, 400)
    behind = backdrop(grid, (400, 400))
    columns, rows = to_pixels(grid, (400, 400), np.array([land, sea])).astype(int).T
    assert (behind.ground[rows, columns] & SEA).tolist() == [0, SEA]
    shore = np.diff(behind.ground & SEA) != 0
    assert (behind.ink[:, 1:] + behind.ink[:, :-1])[shore].astype(bool).mean() > 0.95


@pytest.mark.parametrize("key", ["towns", "rivers"])
def test_towns_and_rivers_can_be_left_out(draw, key):
    drawn, bare = (draw(np.zeros(TUSCANY.shape), TUSCANY, settings={key: it})[0][70:-40] for it in (True, False))
    assert (drawn <= bare).mean() > 0.999
    assert (drawn < bare).any(axis=2).sum() > 500


def test_png_is_an_output_format_that_follows_its_settings(process, tmp_path):
    write_odim(tmp_path / "in/a.h5")
    settings = 'quality.steps = []\noutput = {products = ["vmi"], formats = ["PNG"]}\npictures.palette = "colour_blind"'
    (manifest,) = process(NETWORK + settings).manifests
    with Picture.open(entry(manifest, "vmi", file_format="png")["path"]) as picture:
        pixels = np.asarray(picture.convert("RGB"))
    assert len(on_maps(pixels, getrgb(scale_for("vmi", "dBZ", "colour_blind").colours[2]))[0]) > 50_000
