import warnings

import numpy as np
import pytest

from radard.geometry.gridding import _take_stretches, _whole_stretches


@pytest.mark.parametrize("is_mean", [False, True])
@pytest.mark.parametrize("length", [2, 3, 4, 7, 16])
def test_each_half_of_an_observed_bin_gets_the_observed_bins_round_it(length, is_mean):
    generator = np.random.default_rng(length)
    for bins in (1, 2, 5, 16, 17, 90):
        values = generator.choice(np.array([np.nan, 0 if is_mean else -np.inf, *range(20)], np.float32), (4, bins))
        halves, found = np.arange(2 * values.size, dtype=np.int32), np.empty((4, bins, 2), np.float32)
        stretches, runs = _whole_stretches(values, length, is_mean), np.array([0, len(halves)])
        _take_stretches(values, stretches, length, is_mean, halves, runs, found.reshape(-1))
        expected = np.empty_like(found)
        with warnings.catch_warnings(action="ignore"):
            for place, half in np.ndindex(bins, 2):
                first = max(round(place + 0.25 + half / 2 - length / 2), 0)
                expected[:, place, half] = (np.nanmean if is_mean else np.nanmax)(values[:, first:][:, :length], axis=1)
        expected[np.isnan(values)] = np.nan
        np.testing.assert_allclose(found, expected, rtol=1e-6)
