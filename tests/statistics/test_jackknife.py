import numpy as np
import pytest

from radard.statistics.jackknife import mean_over_blocks


def test_with_one_sample_in_each_block_the_uncertainty_of_a_mean_is_its_standard_error():
    values = np.arange(12.0)
    assert mean_over_blocks(values, np.arange(12) * 2) == pytest.approx((5.5, values.std(ddof=1) / 12**0.5, 12))


def test_three_blocks_give_no_estimate():
    assert mean_over_blocks(np.arange(12.0), np.arange(12) % 3) is None
