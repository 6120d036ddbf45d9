import numpy as np

from radard.statistics.boxes import Boxes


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
