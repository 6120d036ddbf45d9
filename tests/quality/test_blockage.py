from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from radard.geometry.beam import beam_height_m
from radard.geometry.blockage import beam_blockage
from radard.geometry.terrain import Terrain
from radard.model import Moment, Site, Sweep, Volume
from radard.quality.blockage import BlockageSettings, correct_blockage
from radard.quality.chain import run_stage
from radard.quality.settings import QualitySettings
from radard.quality.steps import FLAG_BITS
from radard.quality.work import VolumeWork

TIME = datetime(2024, 1, 1, tzinfo=UTC)
SITE = Site("a", 45, 9, 100, beam_width_deg=1)
SWEEP = Sweep(1.0, TIME, TIME, 36, 40, 1000, {"DBZH": Moment.of(np.full((36, 40), 30))})


def ridge(rise_in_radii, bins=slice(100, 110), ground_m=0):
    """A wall from north to east that follows the beam, in bins of 100 m."""
    heights, ranges = np.full((360, 400), ground_m, np.float32), (np.arange(400)[bins] + 0.5) * 100
    heights[:90, bins] = 100 + beam_height_m(ranges, 1) + rise_in_radii * ranges * np.radians(0.5)
    return Terrain(100, heights, None)


@pytest.mark.parametrize(("rise", "share"), [(-1.1, 0), (-0.5, 0.1955), (0, 0.5), (0.5, 0.8045), (2, 1)])
def test_a_ridge_hides_its_segment_of_the_disc_from_there_on(rise, share):
    found = beam_blockage(SWEEP, SITE, ridge(rise)).share
    np.testing.assert_allclose(found[:9, 11:], share, atol=0.002)
    assert not found[9:].any()
    assert not found[:, :10].any()


def test_a_ridge_between_two_gates_or_before_the_first_counts():
    assert beam_blockage(SWEEP, SITE, ridge(2, slice(99, 102))).share[0, 10] == 1
    assert beam_blockage(replace(SWEEP, range_start_m=15_000), SITE, ridge(2)).share[0, 0] == 1


@pytest.mark.parametrize("altitude_m", [0, 300, np.nan])
def test_an_antenna_in_the_ground_is_lifted(altitude_m):
    assert beam_blockage(SWEEP, replace(SITE, altitude_m=altitude_m), ridge(-5, ground_m=300)).largest == 0


def test_jitter_shares_one_result_and_another_terrain_does_not():
    terrain, jittered = ridge(0), replace(SWEEP, elevation_deg=1.008, azimuth_start_deg=0.03)
    assert beam_blockage(jittered, SITE, terrain) is beam_blockage(SWEEP, SITE, terrain)
    assert beam_blockage(SWEEP, SITE, ridge(0)) is not beam_blockage(SWEEP, SITE, terrain)


def test_the_table_at_each_of_its_edges():
    shares = np.array([[0, 0.1, 0.11, 0.29, 0.3, 0.43, 0.44, 0.55, 0.56, 0.63, 0.64, 0.7, 0.71]] * 2, np.float32)
    dbz = np.array([[0] * 13, [-np.inf] * 13], np.float32)
    assert correct_blockage(dbz, shares, BlockageSettings()) == 2
    np.testing.assert_array_equal(dbz, [[0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, np.nan], [-np.inf] * 12 + [np.nan]])


def through_the_chain(terrain, steps=("blockage",), steps_done=()):
    volume = VolumeWork.start(Volume(SITE, TIME, (SWEEP,), steps_done=steps_done))
    volume.terrain = terrain
    run_stage("clean", volume, QualitySettings(steps=steps))
    assert (volume.sweeps[0].blockage is None) == (terrain is None)
    assert (volume.sweeps[0].dbz == 30).all()
    run_stage("correct", volume, QualitySettings(steps=steps))
    return volume


def test_it_is_measured_in_cleaning_and_applied_once_in_correcting():
    assert through_the_chain(ridge(0)).sweeps[0].dbz[0, -1] == 33
    assert through_the_chain(ridge(0), steps=()).sweeps[0].dbz[0, -1] == 30
    again = through_the_chain(ridge(0), steps_done=("blockage",))
    assert (again.sweeps[0].dbz[0, -1], again.skipped["blockage"]) == (30, "the data have been corrected already")
    assert "terrain.dem" in through_the_chain(None).skipped["blockage"]


def test_rejected_gates_are_flagged_and_counted():
    volume = through_the_chain(ridge(2))
    work = volume.sweeps[0]
    np.testing.assert_array_equal(work.flags == 1 << FLAG_BITS["blocked"], np.isnan(work.dbz))
    assert volume.figures["blocked_ratio"] == 0.25 * 0.75
