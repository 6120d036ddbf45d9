import colorsys

import numpy as np
import pytest
from PIL.ImageColor import getrgb

from radard.formats.packing import pack
from radard.model.image import RAIN_RATE
from radard.products.table import PRODUCTS
from radard.render.scales import DRY, FIRST_COLOUR, PRODUCT_ORDER, UNOBSERVED, scale_for, shrink
from radard.render.settings import PictureSettings

# Machado, Oliveira and Fernandes 2009, at full severity, on linear RGB.
SIGHTS = {
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize(
    ("rates", "hues_deg"),
    [
        ((0.1, 3, 5.99), (195, 230)),
        ((6, 14.99), (90, 150)),
        ((15, 34.99), (45, 60)),
        ((35, 69.99), (265, 295)),
        ((70, 149.99), (-5, 5)),
        ((150, 600), (20, 35)),
    ],
)
def test_rain_has_the_hues_of_picciotti(rates, hues_deg):
    scale = scale_for("sri", "mm/h", "standard")
    for number in scale.classes(pack(np.float32(rates), RAIN_RATE)):
        hue = 360 * colorsys.rgb_to_hsv(*getrgb(scale.colours[number - FIRST_COLOUR]))[0]
        assert (hue - hues_deg[0]) % 360 <= hues_deg[1] - hues_deg[0]


def test_the_three_states_stay_apart():
    classes = scale_for("vmi", "dBZ", "standard").classes_of(np.float32([np.nan, -np.inf, 4.5, 5]))
    assert classes.tolist() == [UNOBSERVED, DRY, DRY, FIRST_COLOUR]
    assert scale_for("quality", "1", "standard").classes_of(np.float32([0])) == FIRST_COLOUR


@pytest.mark.parametrize("sight", SIGHTS)
def test_the_colour_blind_scale_darkens_at_every_step(sight):
    colours = np.array([getrgb(colour) for colour in scale_for("sri", "mm/h", "colour_blind").colours]) / 255
    luminance = (colours**2.2 @ np.transpose(SIGHTS[sight])).clip(0, 1) @ [0.2126, 0.7152, 0.0722]
    assert np.diff(116 * np.cbrt(luminance)).max() < -2


def test_every_product_has_a_scale_of_its_own_in_both_palettes():
    assert set(PRODUCTS) <= set(PRODUCT_ORDER)
    for name in set(PRODUCT_ORDER) - {"source"}:
        for palette in ("standard", "colour_blind"):
            scale = scale_for(name, "", palette)
            assert len(set(scale.colours)) == len(scale.edges) == len(scale.labels)
            assert list(scale.edges) == sorted(set(scale.edges))


def test_an_unknown_product_falls_back_on_its_unit_or_its_legend():
    assert scale_for("snow", "mm", "standard").edges == scale_for("srt", "mm", "standard").edges
    assert scale_for("shear", "1/s", "standard").unit == "1/s"
    many = scale_for("zones", "1", "standard", {str(number): f"zone {number}" for number in range(1, 41)})
    assert many.labels[9] == "zone 10"
    assert many.classes_of(np.float32([1, 19, 40])).tolist() == [FIRST_COLOUR, FIRST_COLOUR, FIRST_COLOUR + 3]


def test_shrinking_keeps_a_peak_also_in_a_short_last_block():
    cells = np.full((5, 7), np.nan)
    cells[4, 6], cells[1, 2], cells[0, 0] = 50, 40, -np.inf
    expected = [[40, np.nan, np.nan], [np.nan] * 3, [np.nan, np.nan, 50]]
    np.testing.assert_array_equal(shrink(cells, (2, 3), keeps_peaks=True), expected)


@pytest.mark.parametrize("spelling", ["colour_blind", "Color-Blind", "colourblind"])
def test_the_palette_may_be_spelt_in_any_usual_way(spelling):
    assert PictureSettings(palette=spelling).palette == "colour_blind"
