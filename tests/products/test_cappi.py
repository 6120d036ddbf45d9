import numpy as np

from radard.products.cappi import cappi
from tests.products.skies import USUAL, columns_of, slab, slope


def test_a_level_is_interpolated_between_beams_and_counts_from_sea_level():
    low, high = cappi(columns_of(slope(50, 4), USUAL, altitude_m=500), [2500, 5000])
    np.testing.assert_allclose(low[:, 15:], 40, atol=0.6)
    np.testing.assert_allclose(high[:, 15:], 30, atol=0.6)


def test_air_that_no_beam_crosses_is_not_observed():
    low, high = cappi(columns_of(slab(30, 9000), USUAL), [500, 5000])
    assert (low[0, 50], high[0, 20]) == (30, 30)
    assert np.isnan([low[0, 90], high[0, 10]]).all()


def test_above_the_rain_there_is_no_echo():
    (level,) = cappi(columns_of(slab(40, 3000), USUAL), [6000])
    assert (level[:, 20:] == -np.inf).all()
