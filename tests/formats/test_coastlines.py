import numpy as np
import pytest
import shapely

from radard.formats import map_data
from radard.formats.coastlines import coastlines_in


def is_land(rings, longitude, latitude):
    return sum(shapely.contains_xy(shapely.Polygon(ring), longitude, latitude) for ring in rings) % 2 == 1


def test_the_meuse_runs_through_liege():
    rivers = shapely.MultiLineString(coastlines_in((5, 50, 6, 51), 0.002).rivers)
    assert rivers.distance(shapely.Point(5.578, 50.641)) < 0.02


def test_a_coast_that_touches_itself_is_cut():
    rings = coastlines_in((-2.905, 53.563, -2.505, 53.963), 0.0003).rings
    assert (is_land(rings, -2.7, 53.77), is_land(rings, -2.9, 53.962)) == (True, False)  # Preston; Morecambe Bay


def test_a_box_and_its_hole_together_have_the_land_of_the_whole():
    box, hole = (8, 41, 12, 45), (9.5, 42, 11, 43.5)
    x, y = np.random.default_rng(1).uniform(box[:2], box[2:], (3000, 2)).T
    whole = is_land(coastlines_in(box, 0.002).rings, x, y)
    parts = is_land(coastlines_in(box, 0.002, hole).rings + coastlines_in(hole, 0.002).rings, x, y)
    assert 0.4 < whole.mean() < 0.6
    assert (whole != parts).sum() < 4


def test_a_damaged_archive_is_named(tmp_path):
    (tmp_path / "cut.zip").write_bytes(b"PK\3\4")
    with pytest.raises(OSError, match=r"cut\.zip is damaged"):
        map_data.names_in(str(tmp_path / "cut.zip"))
