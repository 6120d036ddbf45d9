from dataclasses import replace

import numpy as np
import pytest

from radard.model import Grid, InputError
from radard.offline.verify_radar import MapComparison
from tests.scans import NOON

COARSE = Grid("EPSG:32632", 500_000, 4_800_000, 1000, 1000, 40, 40)
FINE = replace(COARSE, cell_width_m=500, cell_height_m=500, rows=80, columns=80)
RAIN = np.random.default_rng(0).uniform(22, 45, (40, 40)).astype(np.float32)


def compared(tested, reference, grids=(FINE, COARSE)):
    comparison = MapComparison(*grids, 15)
    comparison.add(NOON, tested, reference)
    return {name: each["value"] if isinstance(each, dict) else each for name, each in comparison.scores().items()}


def test_bias_and_spread_are_those_put_in():
    fine = np.kron(RAIN + 2, np.ones((2, 2))) + np.tile(10 * np.log10([[0.5, 1.5], [1.5, 0.5]]), (40, 40))
    scores = compared(fine, RAIN)
    assert [scores[name] for name in ("bias_db", "slope", "intercept_dbz", "reverse_intercept_dbz")] == [2, 1, 2, -2]
    assert scores["spread_db"] == pytest.approx(10 * np.log10(3) / 3**0.5, abs=1e-3)
    assert compared(RAIN, fine, (COARSE, FINE))["bias_db"] == -2


def test_only_cells_that_both_observe_count():
    tested, reference = RAIN.copy(), RAIN.copy()
    tested[:10], reference[10:15], reference[35:] = -np.inf, -np.inf, np.nan
    scores = compared(np.kron(tested, np.ones((2, 2))), reference)
    assert [scores[name] for name in ("pod", "far", "csi")] == pytest.approx([20 / 30, 5 / 25, 20 / 35], abs=1e-4)


def test_dry_maps_and_distant_grids():
    scores = compared(np.full((80, 80), -np.inf), np.full((40, 40), -np.inf))
    assert (scores["pod"], scores["bias_db"], scores["cells"]) == (None, None, 1600)
    with pytest.raises(InputError, match="no ground in common"):
        MapComparison(FINE, replace(COARSE, west=700_000), 15)
