import math

import numpy as np
import pytest

from radard.calibration.mrr import across_beam, mrr_offset_db, period_totals_mm, wind_factor

HEIGHTS_M = 100.0 * np.arange(1, 11)


def test_gates_are_weighted_linearly_in_linear_units():
    dbz = np.array([60, 60, 60, 20, 30, 20, 60, 60, 60, 60.0])
    assert across_beam(HEIGHTS_M, dbz, 500, 200) == pytest.approx(10 * math.log10(550))
    assert across_beam(HEIGHTS_M, dbz, 425, 10) == pytest.approx(10 * math.log10(325))
    assert math.isnan(across_beam(HEIGHTS_M, dbz, 1000, 400))


def test_periods_with_gaps_or_snow_do_not_count():
    periods, rates = np.repeat([0, 1, 2], 180), np.full(540, 2.0)
    rates[200:240] = np.nan
    np.testing.assert_allclose(period_totals_mm(periods, np.full(540, 60.0), rates, periods < 2), [6, np.nan, np.nan])


def test_the_offset_needs_three_wet_periods():
    gauge_mm = np.array([2, 4, 0, 8.0])
    assert mrr_offset_db(2 * gauge_mm, gauge_mm) == pytest.approx((3.0103, 0, 3), abs=1e-4)
    assert mrr_offset_db(gauge_mm[:3], gauge_mm[:3]) is None


def test_wind_loss():
    assert wind_factor(np.array([5, 7, 30, np.nan]), np.ones(4)) == pytest.approx([1.196, 1.281, 1.281, 1], abs=1e-3)
