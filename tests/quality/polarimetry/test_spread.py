import numpy as np
from scipy.ndimage import generic_filter

from radard.quality.polarimetry.spread import spread


def test_it_agrees_with_a_plain_filter_that_wraps_round_north():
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
