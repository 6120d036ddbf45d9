import numpy as np
import pytest

from radard.geometry.terrain import Terrain
from radard.quality.clutter.gradient import MOST_EVIDENCE, GradientSettings, gradient_evidence
from radard.quality.work import VolumeWork

SHAPE = (36, 200)
EASTERN_SEA = Terrain(1000, None, np.repeat([[True], [False]], 100, axis=1))


def even(dbz):
    return np.full(SHAPE, dbz, np.float32)


def evidence_of(volume):
    sweeps = VolumeWork.start(volume).sweeps
    return gradient_evidence(sweeps[0], sweeps, 1, GradientSettings(drop_db=50, rain_db_per_km=0))


@pytest.mark.parametrize(("above", "expected"), [(20, 20), (40, 0), (-np.inf, 60), (np.nan, 0)])
def test_the_gradient_is_the_drop_to_the_sweep_above(volume_of, above, expected):
    assert set(evidence_of(volume_of({0.5: even(30), 2.0: even(above)})).flat) == {expected}


def test_sweeps_of_other_shapes_are_paired_by_place(volume_of):
    upper = np.full((72, 50), 30.0)
    upper[:36] = 10
    expected = np.zeros(SHAPE)
    expected[:18, :50] = 40
    assert np.array_equal(evidence_of(volume_of({0.5: even(30), 2.0: upper})), expected)


def test_a_repeated_sweep_and_a_beam_above_the_weather_are_not_compared_with(volume_of):
    evidence = evidence_of(volume_of({0.5: even(50), 0.6: even(0), 10.0: even(-np.inf)}))
    assert set(evidence[:, :60].flat) == {MOST_EVIDENCE}
    assert not evidence[:, 70:].any()


def test_smooth_shallow_rain_stays(volume_of, clean):
    assert (clean(volume_of({0.5: even(45), 2.0: even(-np.inf)})).dbz == 45).all()


@pytest.mark.parametrize(("swing_db", "reach"), [(0, 33), (6, 100)])
def test_echo_with_no_top_goes_over_the_sea_and_farther_out_if_it_is_spiky(volume_of, clean, swing_db, reach):
    dbz = even(20) + swing_db * (np.arange(200) % 2)
    is_gone = np.isnan(clean(volume_of({0.5: dbz, 1.5: even(-np.inf)}), ["sea"], EASTERN_SEA).dbz)
    assert is_gone[:18, 7 : reach - 5].all()
    assert not is_gone[18:].any()
    assert not is_gone[:, reach + 5 :].any()


@pytest.mark.parametrize(
    ("swing_db", "above", "goes"), [(4, 10, True), (0, 10, False), (4, 35, False), (4, np.nan, False)]
)
def test_echo_with_a_top_goes_if_it_is_both_rough_and_steep(volume_of, clean, swing_db, above, goes):
    dbz = even(40) + swing_db * (np.arange(200) % 2)
    work = clean(volume_of({0.5: dbz, 1.5: even(above)}), ["sea"], EASTERN_SEA)
    assert set(np.isnan(work.dbz[:18, 7:95]).flat) == {goes}
