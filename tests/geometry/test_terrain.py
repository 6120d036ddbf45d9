import math

import numpy as np
import pytest

from radard.geometry.terrain import Terrain, antenna_altitude_m
from radard.model import Site

PLATEAU = Terrain(100, np.full((4, 4), 300, np.float32), None)


@pytest.mark.parametrize(
    ("stated_m", "terrain", "expected_m"),
    [(250, PLATEAU, 250), (math.nan, PLATEAU, 310), (math.nan, Terrain(100, None, None), 0), (math.nan, None, 0)],
)
def test_the_antenna_is_as_stated_else_on_a_mast_else_at_sea_level(stated_m, terrain, expected_m):
    assert antenna_altitude_m(Site(altitude_m=stated_m), terrain) == expected_m
