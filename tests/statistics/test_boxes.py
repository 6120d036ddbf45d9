import numpy as np
from scipy.ndimage import generic_filter

from radard.statistics.boxes import Boxes, box_sums, mean_step, spread, summed_areas


def test_counts_agree_with_counting_by_loop():
    random = np.random.default_rng(0)
    marked, cases = random.random((12, 9)) < 0.3, random.integers(0, [12, 9, 9, 11], (300, 4))
    expected = [
        marked[np.unique(np.arange(ray - turn, ray + turn + 1) % 12), max(gate - shift, 0) : gate + shift + 1].sum()
        for ray, gate, turn, shift in cases
    ]
    np.testing.assert_array_equal(Boxes(marked).count(*cases.T), expected)


def test_a_circle_round_the_radar_reaches_the_far_side():
    marked = np.zeros((360, 50), bool)
    marked[180, 1] = True
    assert Boxes(marked).any_within(np.array([0, 0]), np.array([2, 20]), 5.0).tolist() == [True, False]


def test_the_spread_agrees_with_a_plain_filter_that_wraps_round_north():
    values = np.random.default_rng(0).normal(size=(8, 12)).astype(np.float32)
    values[2, 3:6] = np.nan
    padded, found = np.pad(values, ((0, 0), (2, 2)), constant_values=np.nan), spread(values, 3, 5, 1)
    for ours, function in ((found.deviation, np.nanstd), (values + found.to_mean, np.nanmean)):
        expected = generic_filter(padded, function, (3, 5), mode="wrap")[:, 2:-2]
        np.testing.assert_allclose(ours, np.where(np.isnan(values), np.nan, expected), atol=1e-5)


def test_a_fold_is_not_rough():
    values = np.array([[179, -179, 179, -179]], np.float32)
    assert spread(values, 1, 3, 1, period=360).deviation.max() <= 1


def test_a_box_with_too_few_values_has_no_spread():
    values = np.array([[1, 2, np.nan, np.nan, 3]], np.float32)
    assert np.isnan(spread(values, 1, 3, 2).deviation[0]).tolist() == [False, False, True, True, True]


def test_box_sums_wrap_round_north_and_stop_at_the_ends_of_the_ray():
    values = np.zeros((4, 4))
    values[0, 0] = 2
    assert box_sums(values, 3).tolist() == [[2, 2, 0, 0], [2, 2, 0, 0], [0, 0, 0, 0], [2, 2, 0, 0]]


def test_summed_areas_leave_out_what_is_not_counted():
    values = np.array([[1, 2], [np.nan, 4]], np.float32)
    sums, counts = summed_areas(values, values > 0)
    assert (sums[1:, 1:].tolist(), counts[1:, 1:].tolist()) == ([[1, 3], [1, 7]], [[1, 2], [1, 3]])


def test_the_mean_step_of_stripes_is_half_their_contrast():
    assert mean_step(np.tile(np.array([0, 8, 0], np.float32), (3, 1)))[1, 1] == 4
