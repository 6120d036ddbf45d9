from datetime import UTC, datetime

import numpy as np
import pytest

from radard.model import Moment, Site, Sweep, Volume
from radard.quality.chain import run_stage
from radard.quality.clutter.verdict import judge
from radard.quality.settings import QualitySettings
from radard.quality.steps import FLAG_BITS
from radard.quality.work import REMOVED, VolumeWork

NOW, SHAPE = datetime(2026, 1, 1, tzinfo=UTC), (360, 100)


def filled(dbz, holes, doubtful=np.s_[:0], blockage=None):
    sweep = Sweep(0.5, NOW, NOW, *SHAPE, 500, {"DBZH": Moment.of(np.broadcast_to(dbz, SHAPE))})
    volume, evidence = VolumeWork.start(Volume(Site("a"), NOW, (sweep,))), np.zeros(SHAPE, np.uint8)
    evidence[doubtful], evidence[holes] = 50, 100
    judge(volume.sweeps[0], evidence)
    volume.sweeps[0].blockage = blockage
    run_stage("network", volume, QualitySettings(steps=("fill",)))
    return volume.sweeps[0]


@pytest.mark.parametrize("holes", [np.s_[50, 50], np.s_[[359, 0, 1], 5:95], np.s_[:, 40]])
def test_a_slope_is_restored_and_the_gates_stay_marked(holes):
    slope = np.broadcast_to(np.linspace(10, 40, 100), SHAPE)
    work, is_hole = filled(slope, holes), np.zeros(SHAPE, bool)
    is_hole[holes] = True
    np.testing.assert_allclose(work.dbz, slope, atol=0.5)
    np.testing.assert_array_equal(work.flags == 1 << FLAG_BITS["filled"], is_hole)
    np.testing.assert_array_equal(work.verdicts == REMOVED, is_hole)


def test_amid_dry_gates_it_is_dry_and_leftover_clutter_does_not_spread():
    dbz = np.full(SHAPE, -np.inf)
    dbz[50:54, 50:55] = 50
    assert (filled(dbz, np.s_[50:54, 50:54]).dbz[50:54, 50:54] == -np.inf).all()


def test_doubtful_gates_are_no_source():
    dbz = np.full(SHAPE, 20.0)
    dbz[49:52, 49:52] = 55
    assert filled(dbz, np.s_[50, 50], doubtful=np.s_[49:52, 49:52]).dbz[50, 50] == pytest.approx(20)


def test_the_middle_of_a_wide_hole_and_gates_never_observed_stay_unknown():
    dbz = np.full(SHAPE, 20.0)
    dbz[200, 10] = np.nan
    work = filled(dbz, np.s_[20:80, 40:90])
    assert np.isnan(work.dbz[[50, 200], [65, 10]]).all()
    assert not work.flags[[50, 200], [65, 10]].any()


def test_blocked_gates_are_neither_filled_nor_a_source():
    blockage = np.zeros(SHAPE, np.float32)
    blockage[:50] = blockage[51:100] = 0.9
    work = filled(np.where(blockage, -np.inf, 30), np.s_[[20, 50], 50], blockage=blockage)
    assert np.isnan(work.dbz[20, 50])
    assert work.dbz[50, 50] == pytest.approx(30)


def test_a_blind_zone_at_the_radar_does_not_dry_out_the_clutter_round_it():
    dbz = np.full(SHAPE, 30.0)
    dbz[:, 0] = -np.inf
    assert np.isnan(filled(dbz, np.s_[:, 1:30]).dbz[:, 3:20]).all()
