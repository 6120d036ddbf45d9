import pyproj
import pytest

from radard.formats.georeference import grid_from_corners
from radard.model import InputError

STEREOGRAPHIC = "+proj=stere +lat_0=90 +lon_0=0 +lat_ts=60 +a=6378137 +b=6356752"


def corners(inset_m=0):
    project = pyproj.Proj(STEREOGRAPHIC)
    points = {"UL": (inset_m, -3_650_000 - inset_m), "LR": (700_000 - inset_m, -4_415_000 + inset_m)}
    return {name: project(*point, inverse=True) for name, point in points.items()}


@pytest.mark.parametrize(
    ("projdef", "inset_m", "cell", "note"),
    [
        (STEREOGRAPHIC, 0, 1000, ""),
        (STEREOGRAPHIC, 500, 1000, "centres"),
        (STEREOGRAPHIC.replace("6378137", "6378.137").replace("6356752", "6356.752"), 0, 1, "km"),
        (STEREOGRAPHIC.replace("6378137", "6378.137").replace("6356752", "6356.752"), 0, 1000, "km"),
        (STEREOGRAPHIC + " +units=km", 0, 1000, ""),
    ],
)
def test_every_way_of_giving_one_grid(projdef, inset_m, cell, note):
    grid, notes = grid_from_corners(projdef, corners(inset_m), (765, 700), (cell, cell))
    assert (grid.west, grid.north, grid.east, grid.south) == pytest.approx((0, -3_650_000, 700_000, -4_415_000), abs=1)
    assert pyproj.Proj(grid.crs)(0, 55) == pytest.approx(pyproj.Proj(STEREOGRAPHIC)(0, 55))
    assert note in " ".join(notes)


def test_corners_that_contradict_the_cells_are_refused():
    with pytest.raises(InputError, match="span 350"):
        grid_from_corners(STEREOGRAPHIC, corners(), (765, 700), (2000, 2000))
