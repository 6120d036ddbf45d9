from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from radard.formats.bufr import sections
from radard.formats.bufr.decoder import decode
from radard.formats.bufr.plan import Budget
from radard.formats.bufr.writer import write_image, write_volume
from radard.model import Grid, Image, ImageKind, Moment, QualityLayer, RadardError
from radard.model.image import QUALITY, RAIN_RATE, RAIN_TOTAL
from radard.products.reflectivity import REFLECTIVITY_SWEEPS
from radard.products.source_map import SOURCE
from tests.formats.bufr import samples
from tests.formats.bufr.samples import GRID, PROVENANCE, SITE, TIME, field, read, sweep


@pytest.fixture
def written(tmp_path):
    def write(product, provenance=PROVENANCE):
        (write_image if isinstance(product, Image) else write_volume)(tmp_path / "out", product, provenance)
        return (tmp_path / "out").read_bytes()

    return write


def assert_same_volume(found, volume):
    assert replace(found, sweeps=()) == replace(volume, sweeps=())
    for one, other in zip(found.sweeps, volume.sweeps, strict=True):
        assert replace(one, moments={}, quality=()) == replace(other, moments={}, quality=())
        assert list(one.moments) == list(other.moments)
        for quantity, moment in other.moments.items():
            assert_array_equal(one.moments[quantity].values(), moment.values())


@pytest.mark.parametrize(
    "first",
    [
        sweep(rays=720, gates=60, first_ray=700, azimuth_start_deg=-0.25, malfunction=True),
        sweep(-0.3, gate_length_m=59.958, range_start_m=-29.979, first_ray=3),
        sweep(gates=5000, gate_length_m=37.5, range_start_m=2100),
        sweep(moments={"DBZH_CLEAN": Moment(np.arange(60, dtype=np.uint8).reshape(12, 5), 0.5, -32, 59, 0)}),
    ],
)
def test_a_volume_reads_back_the_same(written, first):
    volume = replace(samples.volume(first, sweep(1.5)), time=TIME + timedelta(seconds=30), has_noise=True)
    assert_same_volume(read(written(volume)), volume)


def test_names_and_quality_layers_read_back(written):
    site = replace(SITE, id="Monte Rasu", identifiers={"PLC": "Città di Castello 100%", "WIGOS": "0-380-0-1"})
    layer = QualityLayer("radard.blockage", Moment.of(field(12, 5)), "limit=0.5, more")
    found = read(written(replace(samples.volume(sweep(quality=(layer,))), site=site)))
    [quality] = found.sweeps[0].quality
    assert (found.site, found.is_whole, quality.task, quality.arguments) == (site, False, layer.task, layer.arguments)
    assert_array_equal(quality.moment.values(), layer.moment.values())


def test_ordinary_data_use_the_plain_sequences_and_give_the_same_bytes_twice(written):
    for product, descriptors in ((samples.volume(), (3_21_204, 3_01_031, 3_21_207)), (samples.image(), (3_21_208,))):
        [message] = sections.find_messages(content := written(product))
        assert (message.descriptors, message.origin.centre, message.origin.local_version) == (descriptors, 247, 9)
        assert content == written(product)


def test_what_one_message_cannot_hold_is_split_or_refused(written, monkeypatch):
    monkeypatch.setattr(sections, "MAX_MESSAGE_BYTES", 1000)
    volume = samples.volume(sweep(0.5), sweep(1.5), sweep(2.5))
    assert len(list(sections.find_messages(written(volume)))) > 1
    assert_same_volume(read(written(volume)), volume)
    with pytest.raises(RadardError, match="that a BUFR message holds"):
        written(samples.volume(sweep(rays=360)))


@pytest.mark.parametrize(
    "grid",
    [
        GRID,
        Grid("EPSG:32632", 500_123.456, 4_900_000.5, 62.5, 125, 5, 3),
        Grid("EPSG:3003", 1_600_000, 4_900_000, 1000, 1000, 2, 2),
        Grid("EPSG:28992", 0, 600_000, 1000, 1000, 2, 2),
        Grid("EPSG:3857", 1_000_000, 11_000_000, 1000, 1000, 2, 2),
        Grid("+proj=laea +lat_0=-17 +lon_0=180 +datum=WGS84", -2000, 2000, 1000, 1000, 4, 4),
    ],
    ids=lambda grid: grid.crs,
)
def test_an_image_reads_back_in_any_projection(written, grid):
    image = Image(REFLECTIVITY_SWEEPS, grid, field(2, *grid.shape), ("0.5°", "1.5° and above it"), (0.5, 1.5))
    images = read(written(image))
    [found] = images.images
    assert (found.kind, found.grid, images.time, images.site.is_placed) == (image.kind, grid, TIME, False)
    assert (found.band_names, found.band_parameters) == (image.band_names, image.band_parameters)
    assert_array_equal(found.values, image.values)


@pytest.mark.parametrize(
    "kind", [RAIN_RATE, RAIN_TOTAL, QUALITY, SOURCE, ImageKind("vil", "kg/m²", "VERTINT", "VIL", "uint16", 0.01)]
)
def test_every_kind_reads_back(written, kind):
    image = Image(kind, GRID, np.array([[[0, np.nan, 1, 0.25]] * 3], np.float32), legend={0: "no site", 1: "frale"})
    [found] = read(written(image)).images
    assert (found.kind, found.legend) == (kind, image.legend)
    assert_array_equal(found.values, image.values)


def test_the_image_of_one_site_keeps_its_site(written):
    assert read(written(samples.image(), replace(PROVENANCE, method=None))).site == SITE


def test_partners_find_the_corners_in_order_and_the_contributing_radars(written):
    record = decode(next(sections.find_messages(written(samples.image()))), Budget())
    assert np.sign(np.array(record.numbers(5001)) - 43).tolist() == [1, 1, -1, -1]
    assert np.sign(np.array(record.numbers(6001)) - 10).tolist() == [-1, 1, 1, -1]
    assert [entry.text(1193) for entry in record.turns(1192, which=1)] == ["frale"]
