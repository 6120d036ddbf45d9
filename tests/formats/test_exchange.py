"""What partners' converters and readers need of the files that radard writes, and what theirs hold."""

import struct
from dataclasses import replace

import h5py
import numpy as np
import pyproj
import pytest

from radard.formats.bufr import sections
from radard.formats.bufr import writer as bufr
from radard.formats.bufr.decoder import decode
from radard.formats.bufr.plan import Budget
from radard.formats.odim import writer as odim
from radard.geometry.projection import WGS84, corners, to_map
from radard.model import Grid, Image, Moment
from radard.model.image import REFLECTIVITY_MAXIMUM
from tests.formats.bufr import samples
from tests.formats.bufr.samples import PROVENANCE, field, sweep
from tests.formats.damage import read_bytes
from tests.scans import NOON, describe, even, write_odim

PLACES = {31370: (4.5, 50.6), 28992: (5.4, 52.2), 23031: (2, 41.5), 3812: (4.5, 50.6), 27700: (-2, 53), 2056: (8, 47)}


def image_in(code):
    x, y = (round(float(axis), -3) for axis in to_map(f"EPSG:{code}", *PLACES[code]))
    grid = Grid(f"EPSG:{code}", x - 40_000, y + 30_000, 1000, 1000, 60, 80)
    return Image(REFLECTIVITY_MAXIMUM, grid, np.zeros((1, *grid.shape), np.float32))


def assert_same_place(grid, other):
    for one, two in zip(corners(grid).values(), corners(other).values(), strict=True):
        assert WGS84.inv(*one, *two)[2] < 3


@pytest.mark.parametrize("code", PLACES)
def test_an_odim_image_keeps_its_datum_and_has_corners_in_wgs84(tmp_path, code):
    image = image_in(code)
    odim.write_image(tmp_path / "out", image, PROVENANCE)
    with h5py.File(tmp_path / "out") as file:
        where = dict(file["where"].attrs)
    for crs in (where["projdef"].decode(), code):
        corner = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(where["UL_lon"], where["UL_lat"])
        assert corner == pytest.approx((image.grid.west, image.grid.north), abs=3)
    assert_same_place(read_bytes((tmp_path / "out").read_bytes()).images[0].grid, image.grid)


@pytest.mark.filterwarnings("ignore:.*init=:FutureWarning")
@pytest.mark.parametrize("code", PLACES)
def test_a_bufr_image_keeps_the_standard_sequence_and_its_place(tmp_path, code):
    image = image_in(code)
    bufr.write_image(tmp_path / "out", image, PROVENANCE)
    [message] = sections.find_messages((tmp_path / "out").read_bytes())
    assert message.descriptors == (3_21_208,)
    assert_same_place(replace(image.grid, crs=decode(message, Budget()).text(29_205)), image.grid)


@pytest.mark.parametrize("ranges", [{}, {"range_start_m": 2125}, {"range_start_m": -60}, {"gate_length_m": 124.913}])
def test_a_bufr_volume_keeps_the_standard_sequence(tmp_path, ranges):
    moments = {name: Moment.of(field(12, 5)) for name in ("DBZH", "DBZH_RAW", "DBZH_RAIN")}
    first = replace(sweep(moments=moments), **{"gate_length_m": 250, "how": {"NI": 7.987654321}} | ranges)
    bufr.write_volume(tmp_path / "out", samples.volume(first), PROVENANCE)
    [message] = sections.find_messages(content := (tmp_path / "out").read_bytes())
    assert message.descriptors == (3_21_204, 3_01_031, 3_21_207)
    [scan] = decode(message, Budget()).turns(2135)
    assert [data.text(30_200) for data in scan.turns(30_197)] == ["DBZH", "DBZHR", "DBZH1"]
    assert scan.number(21_022) + scan.number(30_033) * scan.number(21_023) == pytest.approx(first.range_end_m, abs=61)
    [found] = read_bytes(content).sweeps
    assert (list(found.moments), found.how["NI"]) == (list(moments), 7.9877)
    np.testing.assert_array_equal(found.ranges_m, first.ranges_m)
    np.testing.assert_array_equal(found.moments["DBZH_RAW"].values(), moments["DBZH_RAW"].values())


@pytest.mark.parametrize("spell", [lambda number: struct.pack("<d", number), lambda number: b"%8f" % number])
def test_bufr_numbers_are_read_as_doubles_or_as_text(tmp_path, monkeypatch, spell):
    def as_others_write(attributes):
        numbers = {name: value for name, value in attributes.items() if isinstance(value, float)}
        return [0, len(numbers), *(part for name, value in numbers.items() for part in (name, spell(value)[:8]))]

    monkeypatch.setattr(bufr, "how_values", as_others_write)
    site = replace(samples.SITE, wavelength_cm=5.3, beam_width_deg=1.0, antenna_speed_deg_s=12.2)
    bufr.write_volume(tmp_path / "out", replace(samples.volume(), site=site), PROVENANCE)
    found = read_bytes((tmp_path / "out").read_bytes()).site
    assert (found.band, found.beam_width_deg, found.antenna_speed_deg_s) == ("C", 1, 12.2)


def test_a_volume_passes_on_the_inputs_how_in_the_units_and_ray_order_of_its_own(tmp_path):
    azimuths = (np.arange(360.0) + 100) % 360

    def edit(file):
        file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_4")
        describe(file, "how", radconstH=71.5, pulsewidth=8e-7, nomTXpower=80.0, software="theirs", NI=1.0)
        describe(file["dataset1"], "how", highprf=600.0, scan_index=1, startazA=azimuths)
        describe(file["dataset1"], "how", startazT=NOON.timestamp() + np.arange(360.0))
        file.copy("dataset1/data1", "dataset1/data2")
        describe(file["dataset1/data2"], "what", quantity="VRADH")
        describe(file["dataset1/data2"], "how", NI=24.0)

    odim.write_volume(tmp_path / "out", read_bytes(write_odim(tmp_path / "in", edit=edit).read_bytes()), PROVENANCE)
    with h5py.File(tmp_path / "out") as file:
        root, first = dict(file["how"].attrs), dict(file["dataset1/how"].attrs)
    assert [root[name] for name in ("radconstH", "pulsewidth", "nomTXpower")] == pytest.approx([71.5, 0.8, 100])
    assert (root["software"], "NI" in root, first["NI"], first["highprf"]) == (b"radard", False, 24, 600)
    assert (first["scan_index"].dtype, first["startazT"].argmin()) == (np.int64, 100)


def test_side_panels_have_their_own_scale_and_the_map_is_first_by_name_and_last_in_order(tmp_path):
    plan = image_in(3812)
    image = replace(plan, values=np.repeat(plan.values, 3, 0), side_views={1: "HSP", 2: "VSP"}, layer_m=(0, 12_000))
    odim.write_image(tmp_path / "out", image, PROVENANCE)
    with h5py.File(tmp_path / "out") as file:
        assert [name for name in file if name.startswith("dataset")][-1] == "dataset1"
        sizes = [
            [file[f"dataset{n}/where"].attrs[name] for name in ("xsize", "ysize", "xscale", "yscale")] for n in (2, 3)
        ]
    assert sizes == [[80, 60, 1000, 200], [80, 60, 150, 1000]]


@pytest.mark.parametrize(
    ("rays", "start", "stop", "seen"),
    [
        (90, 60, 150, range(60, 150)),
        (40, 340, 20, [*range(20), *range(340, 360)]),
        (360, 0, 359, range(360)),
        (360, 17, 19, range(360)),
    ],
)
def test_a_sector_that_is_labelled_a_scan_stays_a_sector(tmp_path, rays, start, stop, seen):
    def edit(file):
        describe(file["dataset1"], "where", startaz=start, stopaz=stop)

    [found] = read_bytes(write_odim(tmp_path / "in", {0.5: even(20, rays)}, edit=edit).read_bytes()).sweeps
    assert np.flatnonzero(found.reflectivity.values()[:, 0] == 20).tolist() == list(seen)


def test_a_sector_within_a_whole_circle_of_nodata_is_not_squeezed(tmp_path):
    dbz = even(np.nan)
    dbz[60:150] = 20
    path = write_odim(tmp_path / "in", {0.5: dbz}, edit=lambda file: describe(file, "where", startaz=60, stopaz=150))
    np.testing.assert_array_equal(read_bytes(path.read_bytes()).sweeps[0].reflectivity.values(), dbz)


def test_a_malfunction_at_the_root_outweighs_the_sweeps_denial(tmp_path, process):
    def edit(file):
        describe(file, "how", malfunc="True", radar_msg="transmitter off")
        describe(file["dataset1"], "how", malfunc="False")

    path = write_odim(tmp_path / "in/scan.h5", edit=edit)
    result = process()
    assert (result.manifests, "transmitter off" in result.rejected[path]) == ([], True)
