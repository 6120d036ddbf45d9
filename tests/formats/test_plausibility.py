"""What cannot be true is left out with a note, whichever reader it came from."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from radard.formats.plausibility import checked_images, checked_volume
from radard.ingest.assembly import assemble
from radard.model import Grid, Image, ImageSet, InputError, Moment, Site, Sweep, Volume
from radard.model.image import RAIN_RATE
from tests.formats.damage import read_bytes
from tests.scans import MINUTE, NOON, describe, even, write_odim

SITE = Site("west", 43.0, 10.0, 100.0)
DRY, BLANK = even(-np.inf), even(np.nan)
SHOWER = np.where(np.arange(360)[:, None] < 90, even(30), DRY)


def sweep(elevation_deg, minute=0, **moments):
    moments = {name: each if isinstance(each, Moment) else Moment.of(each) for name, each in moments.items()}
    return Sweep(elevation_deg, NOON + minute * MINUTE, NOON + minute * MINUTE, 360, 40, 1000.0, moments)


def check(*sweeps, site=SITE, time=NOON):
    return checked_volume(Volume(site, time, sweeps), lambda: sweeps)


def with_reflectivity(volume):
    return [each.elevation_deg for each in volume.sweeps if each.reflectivity]


@pytest.mark.parametrize(
    ("fill", "dtype", "gain"),
    [(9.97e36, "f4", 1), (-9999, "f8", 1), (-32768, "i2", 0.5), (65535, "u2", 0.01), (255, "u1", 1), (255, "u1", -1)],
)
def test_an_undeclared_fill_value_is_neither_rain_nor_dry(fill, dtype, gain):
    codes = np.full((360, 40), fill, dtype)
    codes[:5] = 90
    found = check(sweep(0.5, DBZH=Moment(codes, gain)))
    np.testing.assert_allclose(found.sweeps[0].reflectivity.values(), np.where(codes == 90, 90 * gain, np.nan), 1e-6)
    assert found.notes == ("at 0.5 degrees, DBZH outside -100 to 100 is taken as not observed",)


def test_sound_data_stay_packed_whatever_their_two_states_would_unpack_to():
    codes = np.resize(np.array([0, 65535, 35000], "u2"), (360, 40))
    moment = Moment(codes, 0.01, -327.68, nodata=65535, undetect=0)
    found = check(sweep(0.5, DBZH=moment))
    assert (found.sweeps[0].reflectivity, found.notes) == (moment, ())


def test_a_moment_on_a_wrong_scale_is_left_out_whole():
    ramp = np.resize(np.arange(200, dtype="u1"), (360, 40))
    found = check(sweep(0.5, DBZH=Moment(ramp), TH=Moment(ramp, 0.5, -32), RHOHV=Moment(ramp, 0.5)))
    assert list(found.sweeps[0].moments) == ["TH"]
    assert ["scale is wrong" in note for note in found.notes] == [True, True]
    with pytest.raises(InputError, match=r"no sweep can be used.*scale is wrong"):
        check(sweep(0.5, DBZH=Moment(ramp)))


@pytest.mark.parametrize("repeat", [BLANK, DRY], ids=["not observed", "no echo"])
def test_a_blank_repeat_does_not_replace_the_rain(repeat):
    found = check(sweep(0.5, DBZH=SHOWER), sweep(0.5, 1, DBZH=repeat), sweep(1.5, DBZH=DRY))
    assert [(each.elevation_deg, each.start) for each in found.sweeps] == [(0.5, NOON), (1.5, NOON)]
    assert len(found.notes) == 1


def test_a_blank_repeat_is_found_in_a_file_of_its_own():
    found = assemble([check(sweep(0.5, DBZH=SHOWER)), check(sweep(0.4, 1, DBZH=DRY))])
    assert (with_reflectivity(found), len(found.notes)) == ([0.5], 1)


@pytest.mark.parametrize(
    "sweeps",
    [
        [sweep(0.5, DBZH=DRY), sweep(1.5, DBZH=DRY)],
        [sweep(0.5, DBZH=DRY), sweep(1.5, DBZH=SHOWER)],
        [sweep(0.5, DBZH=SHOWER), sweep(0.9, DBZH=DRY)],
        [sweep(0.5, DBZH=DRY, TH=SHOWER, VRADH=SHOWER), sweep(0.5, 1, DBZH=DRY)],
        [sweep(0.5, DBZH=DRY, VRADH=even(3))],
    ],
    ids=["fine weather", "echo aloft", "shallow echo", "clutter removed", "uncensored velocities"],
)
def test_a_dry_sweep_is_an_observation(sweeps):
    found = check(*sweeps)
    assert (len(with_reflectivity(found)), found.notes) == (len(sweeps), ())


@pytest.mark.parametrize("quantities", [None, frozenset({"DBZH"})])
def test_a_doppler_cut_is_told_by_its_velocities_even_if_they_are_not_wanted(tmp_path, quantities):
    def add_velocities(file):
        file.copy("dataset2/data1", "dataset1/data2")
        describe(file["dataset1/data2"], "what", quantity="VRADH")

    content = write_odim(tmp_path / "scan.h5", {0.5: DRY, 2.5: SHOWER}, edit=add_velocities).read_bytes()
    found = read_bytes(content, quantities=quantities)
    assert with_reflectivity(found) == [2.5]
    assert "though the sweep has velocities" in found.notes[0]


@pytest.mark.parametrize("wrong", [{"latitude": 326.5}, {"longitude": -9999}, {"latitude": 0, "longitude": 0}])
def test_an_impossible_position_is_forgotten(wrong):
    found = check(sweep(0.5, DBZH=DRY), site=replace(SITE, altitude_m=-9999, **wrong))
    assert (found.site.is_placed, math.isnan(found.site.altitude_m), len(found.notes)) == (False, True, 2)


def test_a_clock_that_was_never_set_is_not_believed():
    never = datetime(1970, 1, 1, tzinfo=UTC)
    assert check(replace(sweep(0.5, DBZH=DRY), start=never)).sweeps[0].start == NOON
    with pytest.raises(InputError, match="year 1970"):
        check(sweep(0.5, DBZH=DRY), time=never)


def test_an_image_is_checked_too():
    image = Image(RAIN_RATE, Grid("EPSG:3035", 0, 0, 1, 1, 1, 3), np.array([[[0, 12, 65535]]], "f4"))
    found = checked_images(ImageSet(Site(), NOON, (image,)))
    np.testing.assert_array_equal(found.images[0].values, [[[0, 12, np.nan]]])
    assert len(found.notes) == 1
