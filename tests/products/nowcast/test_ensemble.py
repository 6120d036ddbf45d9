import numpy as np

from radard.products.nowcast.ensemble import rain_ensemble
from tests.products.nowcast.test_forecast import drifting, last_scene
from tests.products.scenes import SETTINGS


def test_members_differ_and_repeat_exactly():
    first, again = (np.array(list(rain_ensemble(last_scene(drifting(range(3))), SETTINGS, 30))) for _ in range(2))
    np.testing.assert_array_equal(first, again)
    assert np.nanmin(first) == 0
    assert np.nanmean(first.std(axis=0)) > 0.1 * np.nanmean(first)


def test_without_a_past_nothing_is_said():
    assert np.isnan(list(rain_ensemble(last_scene(drifting([0])), SETTINGS, 30))).all()
