import numpy as np
import pytest

from radard.calibration.clutter import ClutterScan, learn_reference, merge_regions, tiles_of
from radard.statistics.gev import Gev
from tests.scans import MINUTE, NOON

SHAPE = 120, 40
GROUND = np.random.default_rng(0).gumbel(20, 6, SHAPE)
GROUND[:, 20:] = -np.inf
GROUND[60:] += 15


def scans(first, count=8, gain_db=0.0, zdr_db=0.0, rain_rays=0, sway_db=0.0, noise_dbz=-99):
    """The echo of the later half of the rays sways as one."""
    found = []
    for number in range(first, first + count):
        random = np.random.default_rng(number + 1)
        dbz = GROUND + random.normal(0, 3, SHAPE)
        dbz[60:] += sway_db * (-1) ** number
        dbz[:rain_rays] = 10 * np.log10(10 ** (dbz[:rain_rays] / 10) + 10**3.8) - 0.1 * np.arange(40)
        dbz = np.where(dbz + gain_db > noise_dbz, dbz + gain_db, -np.inf).astype("f4")
        found.append(ClutterScan(NOON + 10 * number * MINUTE, dbz, random.normal(zdr_db, 2, SHAPE).astype("f4")))
    return found


def offsets(reference, later):
    return reference.offsets([reference.read(scan) for scan in later])


@pytest.fixture(scope="module")
def reference():
    return learn_reference(scans(0), Gev.fit)


def test_changes_of_gain_and_of_zdr_come_back(reference):
    found = offsets(reference, scans(10, gain_db=-2, zdr_db=0.5))
    assert [each.value for each in found] == pytest.approx([-2, -2, 0.5, 0.5], abs=0.3)
    assert found[0].samples == 8
    assert abs(found[0].value + 2) < found[0].uncertainty < 0.3


def test_gates_that_sink_below_the_noise_do_not_hide_a_loss():
    reference = learn_reference(scans(0, noise_dbz=10), Gev.fit)
    assert offsets(reference, scans(10, gain_db=-6, noise_dbz=10))[0].value == pytest.approx(-6, abs=0.5)


def test_gates_that_a_filter_blanks_now_and_then_are_no_loss():
    some = scans(0)
    for scan in some:
        scan.dbz[np.random.default_rng(scan.time.minute + 60 * scan.time.hour).random(SHAPE) < 0.15] = -np.inf
    assert offsets(learn_reference(some[:4], Gev.fit), some[4:])[0].value == pytest.approx(0, abs=0.25)


def test_rain_over_part_of_the_clutter_is_left_out(reference):
    assert offsets(reference, scans(10, rain_rays=20))[0].value == pytest.approx(0, abs=0.15)


def test_a_rainy_scan_in_the_reference_does_no_harm():
    reference = learn_reference(scans(0) + scans(8, 3, rain_rays=120), Gev.fit)
    assert reference.scans[0] == 8
    assert offsets(reference, scans(20))[0].value == pytest.approx(0, abs=0.15)


def test_too_little_data_gives_no_estimate(reference):
    assert offsets(reference, scans(10, rain_rays=120)) == [None] * 4
    assert offsets(reference, scans(10, 2)) == [None] * 4
    assert learn_reference(scans(0, 2), Gev.fit) is None
    assert learn_reference(scans(0, rain_rays=120), Gev.fit) is None
    assert learn_reference(scans(0, noise_dbz=99), Gev.fit) is None


def test_the_region_that_does_not_sway_is_chosen():
    reference = learn_reference(scans(0, sway_db=1.5), Gev.fit)
    assert (reference.gates[reference.members(reference.stable_regions[0])] // SHAPE[1]).max() < 60


def test_what_the_classifier_calls_weather_is_no_clutter():
    probability = np.full(SHAPE, np.nan, "f4")
    probability[:30], probability[30:60] = 0.1, 0.9
    reference = learn_reference([scan._replace(probability=probability) for scan in scans(0)], Gev.fit)
    assert set(reference.gates // SHAPE[1]) == set(range(30, 120))


def test_tiles_alike_merge_wherever_they_lie():
    tiles = tiles_of((60, 40)).ravel()
    dbz = np.random.default_rng(0).gumbel(np.where(tiles % 3, 10, 25), 5, (10, tiles.size))
    np.testing.assert_array_equal(merge_regions(dbz, tiles, Gev.fit), np.where(tiles % 3, 1, 2))
