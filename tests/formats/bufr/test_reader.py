import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from radard.formats.bufr import reader
from radard.formats.bufr.writer import array_values
from radard.formats.request import Request
from radard.geometry.projection import to_degrees
from radard.model import InputError
from radard.model.image import QUALITY, RAIN_RATE, RAIN_TOTAL, REFLECTIVITY_MAXIMUM
from tests.formats.bufr import samples
from tests.formats.bufr.samples import CLASSES, GRID, NAN, TIME, classed_image, french, read, run_length

DRY = -np.inf
CODES = [[0, 1], [45, 79], [255, 11], [0, 0]]


def composite(projection=GRID.crs, codes=(4,), rows=3):
    """The layout of table 8, which radard does not write."""
    values = np.array([[DRY, NAN, 0.5, 1]] * rows, np.float32)
    head = [3_01_011, 3_01_013, 3_21_204, 29_205, 5033, 6033, 30_021, 30_022, *[3_01_021] * 4]
    header = [*samples.DATE, 0, 1, "ORG", "247", projection, 10_000, 10_000, 4, 3, *samples.corner_values(GRID)]
    layers = [value for code in codes for value in (code, *array_values(values))]
    return samples.message(247, 8, [(head, header), ([1_02_000, 31_001, 30_196, 3_21_206], [len(codes), *layers])])


def test_recognised_by_content():
    found = [reader.recognises(Request(content, Path("a"))) for content in (b"00001234" + french(CODES), b"BUFR notes")]
    assert found == [True, False]


def test_reading_does_not_import_numba():
    code = "import sys, radard.formats.bufr.reader; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("meaning", "kind", "expected"),
    [
        (([3_13_009], [8, 2, 16, 20]), REFLECTIVITY_MAXIMUM, [[DRY, DRY, DRY, 12], [18, 18, 20, NAN]]),
        (([3_13_010], [0.5, 1, 1.5]), RAIN_RATE, [[0, 0, 0, 1], [1.5, 1.5, NAN, NAN]]),
        (([21_198, 21_199], [-32, 0.5]), REFLECTIVITY_MAXIMUM, [[DRY, DRY, DRY, -31.5], [-31, -31, -30.5, NAN]]),
    ],
)
def test_classes_become_their_middles(meaning, kind, expected):
    images = read(classed_image(meaning))
    [image] = images.images
    assert (image.kind, image.values.dtype, images.time, images.site.id) == (kind, np.float32, TIME, "16144")
    assert_array_equal(image.values[0, :2], expected)
    assert_allclose([image.grid.west, image.grid.north], [GRID.west, GRID.north], atol=1)


def test_an_accumulation_has_no_negative_trace():
    [image] = read(classed_image(([], []), ([3_21_200], run_length([[-0.1, 0, 2.5, 255]] * 3)))).images
    assert image.kind == RAIN_TOTAL
    assert_allclose(image.values[0, 0], [0, 0, 2.5, NAN], atol=1e-6)


def test_rows_go_by_their_numbers_and_side_views_are_passed_over():
    pixels = [3_21_195, 3_21_193], run_length([[1] * 4] * 3) + run_length(CLASSES[::-1], [2, 1, 0])
    assert_array_equal(read(classed_image(pixels=pixels)).images[0].values, read(classed_image()).images[0].values)


def test_corners_at_pixel_centres_give_the_same_grid():
    grid = read(classed_image(outer=replace(GRID, west=-15_000, north=10_000, rows=2, columns=3))).images[0].grid
    assert_allclose([grid.west, grid.north], [GRID.west, GRID.north], atol=1)


def test_composite_layers_get_their_kinds_and_states():
    images = read(composite(codes=(4, 20, 21, NAN, 99)))
    assert [image.kind for image in images.images] == [REFLECTIVITY_MAXIMUM, RAIN_RATE, RAIN_TOTAL, QUALITY]
    assert_array_equal([image.values[0, 0, :2] for image in images.images], [[DRY, NAN], [0, NAN], [0, NAN], [0, NAN]])
    assert (images.site.id, images.site.is_placed) == ("org247", False)


@pytest.mark.parametrize("ending", ["+a=6371.0 +b=6371", "+R=6371000 +units=km"])
def test_projections_in_kilometres_come_out_in_metres(ending):
    grid = read(composite(f"+proj=aeqd +lat_0=43 +lon_0=10 {ending}")).images[0].grid
    assert_allclose([grid.west, grid.north], [GRID.west, GRID.north], atol=1)


def test_a_classed_sweep_is_not_turned_by_the_antennas_first_azimuth():
    volume = read(samples.classed_sweep())
    [sweep] = volume.sweeps
    assert (volume.is_whole, sweep.start, sweep.gate_length_m) == (False, TIME - timedelta(seconds=30), 900)
    assert np.argwhere(sweep.reflectivity.values() == 18).tolist() == [[4, 2]]


def test_french_quantities_join_into_one_sweep():
    volume = read(french(CODES) + french([[0, 0]] * 2, 10) + french([[120, 255], [0, 1]], 5))
    [sweep] = volume.sweeps
    assert (volume.is_whole, volume.site.identifiers, volume.site.altitude_m) == (False, {"WMO": "07774"}, 60)
    assert (sweep.azimuths_deg.tolist(), sweep.first_ray) == ([0, 90, 180, 270], 2)
    assert_array_equal(sweep.moments["DBZH"].values(), [[DRY, -9.5], [34.5, 68.5], [NAN, 0.5], [DRY, DRY]])
    assert_array_equal(sweep.moments["VRADH"].values(), [[0, NAN], [0, NAN], [-60, -59.5], [-60, -59.5]])


def test_french_classes_of_uneven_width_follow_the_files_table():
    volume = read(french([[0, 1], [2, 3]], classes=[(0, 0, 8), (1, 8, 16), (2, 16, 20), (3, 20, 100)]))
    assert_array_equal(volume.sweeps[0].reflectivity.values(), [[DRY, 12], [18, 20]])


def test_french_images():
    [mosaic] = read(samples.french_mosaic()).images
    assert_allclose(mosaic.values[0], [[DRY, 35.5], [NAN, -3.2]], atol=1e-5)
    assert_allclose(to_degrees(mosaic.grid.crs, mosaic.grid.west, mosaic.grid.north), [0, 45], atol=1e-6)
    [local] = read(french(CODES, grid=([29_002, 29_001, 5033, 6033, 5192, 6192], [0, 4, 1000, 1000, 500, 1500]))).images
    assert (local.grid.west, local.grid.east, local.grid.north, local.values[0, 1, 0]) == (-1000, 1000, 2000, 34.5)


def test_german_rays_are_placed_by_their_azimuth():
    [sweep] = read(samples.german()).sweeps
    assert_allclose(sweep.moments["VRADH"].values()[:, 0], np.arange(8) * 4.5, atol=1e-4)
    assert (sweep.first_ray, sweep.azimuth_start_deg, sweep.end - sweep.start) == (2, 0, timedelta(seconds=7))


def test_the_request_chooses_quantities_and_rays():
    assert read(french(CODES), frozenset()).sweeps[0].moments == {}
    for content in (classed_image(), composite(), samples.french_mosaic()):
        assert [len(read(content, wanted).images[0].values) for wanted in (frozenset(), frozenset({"TH"}))] == [0, 1]
    assert read(french(CODES), rays=12).sweeps[0].reflectivity.codes.shape == (12, 2)


def test_a_later_message_that_cannot_be_read_leaves_a_note():
    volume = read(french(CODES, elevation_deg=1.5) + french(CODES) + french(CODES, 5, order=0))
    assert [sweep.elevation_deg for sweep in volume.sweeps] == [0.4, 1.5]
    assert volume.notes[0].startswith("message 3 is left out")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (classed_image(outer=replace(GRID, cell_width_m=20_000)), "cannot be placed: its corners are 20,000 m off"),
        (classed_image(outer=replace(GRID, north=GRID.south, cell_height_m=-10_000)), "cannot be placed"),
        (classed_image(projection=3), "projection type 3"),
        (classed_image(([], [])), "neither levels"),
        (classed_image(([3_13_009], [8, 2, 20, 16])), "do not rise"),
        (classed_image(pixels=([3_21_193], run_length(CLASSES[:2]))), "do not fill 3 x 4"),
        (classed_image(pixels=([3_21_193], run_length(CLASSES, [0, 0, 1]))), "repeat or skip"),
        (samples.classed_sweep(step_deg=1), "not one full turn"),
        (samples.classed_sweep(sense=2), "does not turn clockwise"),
        (composite("+proj=longlat"), "not in metres"),
        (composite("+proj=nonsense"), "not understood"),
        (composite("+proj=merc +nadgrids=shift.gsb"), "other files"),
        (composite(codes=(40,)), "holds VRADH"),
        (composite(rows=4), "do not inflate to 3 x 4"),
        (french(CODES, order=0) + french(CODES, 5), "order that is not known"),
        (french(CODES, 18), "local subcategory 18"),
        (french(CODES) + french(CODES, station=381), "several radars"),
        (samples.french_mosaic(projection=2), "cannot be placed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_trusted_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
