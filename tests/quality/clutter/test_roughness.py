import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard.quality.clutter.speckle import SpeckleSettings, find_specks
from radard.quality.clutter.spin import SpinSettings, spin_evidence
from radard.quality.clutter.tdbz import TdbzSettings, tdbz_evidence
from radard.quality.clutter.texture import TextureSettings, texture_evidence
from radard.quality.work import REMOVED
from radard.statistics.boxes import box_mean_per_cent

SHAPES, SIDES, SEEDS = st.tuples(st.integers(1, 9), st.integers(1, 14)), st.sampled_from([3, 5, 7]), st.integers(0, 99)


def patchy(shape, seed):
    random = np.random.default_rng(seed)
    states = random.choice([0, -np.inf, np.nan], shape, p=[0.7, 0.2, 0.1])
    return (random.normal(25, 7, shape) + states).astype(np.float32)


def box(values, ray, gate, rays, gates):
    rows = np.arange(ray - rays // 2, ray + rays // 2 + 1) % len(values)
    return values[rows, max(gate - gates // 2, 0) : gate + gates // 2 + 1]


@given(SHAPES, SIDES, SEEDS)
def test_texture_is_the_mean_squared_difference_from_the_centre(shape, side, seed):
    dbz = patchy(shape, seed)
    evidence = texture_evidence(dbz, shape[1], TextureSettings(window_gates=side, threshold_db=10))
    for (ray, gate), centre in np.ndenumerate(dbz):
        others = box(dbz, ray, gate, side, side)
        others = others[np.isfinite(others)]
        expected = ((others - centre) ** 2).sum() / max(len(others) - 1, 1) if np.isfinite(centre) else 0
        assert evidence[ray, gate] == pytest.approx(min(expected, 255), abs=1.01)


@given(SHAPES, SIDES, SIDES, SEEDS)
def test_the_box_mean_wraps_round_north_and_leaves_out_negative_marks(shape, rays, gates, seed):
    marks = np.random.default_rng(seed).integers(-50, 200, shape).astype(np.int16)
    evidence = box_mean_per_cent(marks, np.zeros(shape, np.float32), (rays, gates), 100, fewest=4)
    for ray, gate in np.ndindex(shape):
        inside = box(marks, ray, gate, rays, gates)
        assert evidence[ray, gate] == inside[inside >= 0].sum() // max((inside >= 0).sum(), 4)


@given(SHAPES, SIDES, SEEDS)
def test_specks_have_too_few_gates_with_echo_in_their_box(shape, side, seed):
    dbz = patchy(shape, seed)
    specks = find_specks(dbz, SpeckleSettings(window_gates=side, min_gates=6))
    for (ray, gate), centre in np.ndenumerate(dbz):
        assert specks[ray, gate] == (np.isfinite(centre) and np.isfinite(box(dbz, ray, gate, side, side)).sum() < 6)


def test_a_speck_becomes_dry_unless_it_lies_beside_a_gap(volume_of, clean):
    dbz = np.full((36, 20), -np.inf)
    dbz[3, 5] = dbz[20, 5] = 30
    dbz[20, 6] = np.nan
    work = clean(volume_of({0.5: dbz}), ["speckle"])
    assert work.dbz[3, 5] == -np.inf
    assert np.isnan(work.dbz[20, 5])
    assert np.count_nonzero(work.verdicts == REMOVED) == 2


def test_a_slope_has_tdbz_but_no_spin_and_its_edge_has_neither():
    dbz = np.full((8, 40), -np.inf, np.float32)
    dbz[:, 10:30] = 4 * np.arange(20)
    assert set(tdbz_evidence(dbz, 40, TdbzSettings(threshold_db2=32))[:, 10:30].flat) == {50}
    assert not spin_evidence(dbz, 40, 3, SpinSettings()).any()


@pytest.mark.parametrize(("swing_db", "expected"), [(5, 0), (5.5, 200)])
def test_spin_counts_reversals_above_the_step(swing_db, expected):
    dbz = np.tile(np.float32([20, 20 + swing_db]), (8, 20))
    assert set(spin_evidence(dbz, 40, 5, SpinSettings(share=0.5)).flat) == {expected}


def test_the_noisy_rain_of_a_fast_antenna_stays(volume_of, clean):
    random = np.random.default_rng(0)
    volume = volume_of({elevation: random.normal(30, 3.5, (360, 200)) for elevation in (0.5, 4.0)})
    assert np.isnan(clean(volume, spin={"step_db": 5}).dbz).mean() > 0.02
    assert np.isnan(clean(volume).dbz).mean() < 0.002


def test_rough_echo_is_no_clutter_high_above_the_ground(volume_of, clean):
    dbz = np.random.default_rng(0).normal(30, 15, (90, 100))
    is_gone = np.isnan(clean(volume_of({20.0: dbz}), ["texture", "tdbz", "spin"]).dbz)
    assert is_gone[:, :5].mean() > 0.9
    assert not is_gone[:, 36:].any()
