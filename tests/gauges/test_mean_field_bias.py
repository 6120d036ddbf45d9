import numpy as np
import pytest

from radard.gauges.mean_field_bias import BiasLimits, factors_without_each, mean_field_bias, screened

RULES = BiasLimits(min_hours=3, min_pairs=5, max_factor=3)
RADAR = np.random.default_rng(1).uniform(1, 6, (8, 6))


def test_the_uncertainty_is_the_scatter_of_the_factor():
    random = np.random.default_rng(2)
    found = [mean_field_bias(1.5 * RADAR * random.lognormal(0, 0.15, (8, 1)), RADAR, RULES) for _ in range(200)]
    assert np.mean([bias.factor for bias in found]) == pytest.approx(1.5, abs=0.04)
    assert np.mean([bias.uncertainty for bias in found]) == pytest.approx(np.std([b.factor for b in found]), rel=0.25)


@pytest.mark.parametrize("fault", [0.0, 5.0, 900.0, 15 * RADAR[0], 0.3 * RADAR[0], [150, *1.5 * RADAR[0, 1:]]])
def test_a_faulty_gauge_does_not_move_the_factor(fault):
    gauges = 1.5 * RADAR
    gauges[0] = fault
    assert mean_field_bias(screened(gauges), RADAR, RULES)[:4] == pytest.approx((1.5, 0, 42, 7))


def test_the_factor_is_bounded_and_needs_enough_pairs():
    limited = mean_field_bias(5 * RADAR, RADAR, RULES)
    assert (limited.factor, limited.note) == (3, "limited: the gauges give 5.00")
    for radar in (RADAR[:2], RADAR[:4, :1], RADAR[:0]):
        bias = mean_field_bias(2 * radar, radar, RULES)
        assert (bias.factor, bias.uncertainty, bias.note.startswith("too few pairs")) == (1, None, True)


def test_a_gauge_has_no_part_in_its_own_factor_and_nor_has_the_future():
    gauges = 1.5 * RADAR
    gauges[0] *= 1.3
    gauges[:, 5] *= 1.2
    factors = factors_without_each(gauges, RADAR, RULES)
    assert factors[0, :5] == pytest.approx(1.5)
    assert (factors[1:, :5] > 1.5).all()
