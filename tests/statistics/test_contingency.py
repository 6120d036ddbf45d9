import numpy as np

from radard.statistics.contingency import Contingency


def test_scores_follow_their_definitions():
    counts = Contingency.of(np.array([1, 1, 1, 1, 0, 0, 0], bool), np.array([1, 1, 1, 0, 1, 1, 0], bool))
    assert counts == (3, 2, 1)
    assert counts.scores() == {"csi": 0.5, "pod": 0.6, "far": 0.25}
    assert counts.frequency_bias == 0.8


def test_a_score_without_events_is_unknown():
    assert Contingency(0, 0, 2).scores() == {"csi": 0.0, "pod": None, "far": 1.0}
    np.testing.assert_array_equal(Contingency(*np.array([[1, 0], [1, 0], [0, 2]])).pod, [0.5, np.nan])
