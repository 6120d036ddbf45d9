import itertools

import numpy as np
import pytest
import shapely

from radard.geometry.projection import centred_crs
from radard.model import Grid, Site
from radard.render.canvas import FIRST_PAINT, Canvas
from radard.render.labels import labels_for

SCALE_BAR = (0, 660, 150, 700)


def labels_round(longitude, latitude, width_km, *more):
    site = Site("radar", latitude, longitude)
    grid = Grid(centred_crs([site]), -500 * width_km, 500 * width_km, 10 * width_km, 10 * width_km, 100, 100)
    return labels_for(grid, (700, 700), 15, (site, *more), SCALE_BAR, has_towns=True)


def names(labels):
    return {town.name for town in labels.towns}


@pytest.mark.parametrize("place", [(4.5, 50.8, 400), (139.6, 35.7, 200), (31, 30, 400), (179.9, -17, 600)])
def test_no_name_lies_on_another_or_off_the_map(place):
    labels = labels_round(*place, Site("close", place[1] + 0.02, place[0] + 0.05))
    areas = [shapely.box(*label.text_area) for label in labels.sites + labels.towns] + [shapely.box(*SCALE_BAR)]
    assert 5 < len(labels.towns) < 80
    assert not any(one.intersection(other).area for one, other in itertools.combinations(areas, 2))
    assert shapely.box(0, 0, 700, 700).covers(areas).all()


def test_a_wide_map_names_cities_and_a_close_one_villages():
    wide, close = names(labels_round(8.2, 46.9, 500)), names(labels_round(8.2, 46.9, 30))
    assert {"Zürich", "Bern", "Basel", "Geneva", "Milan"} <= wide
    assert {"Sarnen", "Giswil"} <= close - wide


def test_a_town_stands_where_it_lies_and_a_site_makes_room_for_it():
    labels = labels_round(139.6, 35.7, 300)
    tokyo = labels.towns[0]
    # It lies 8.3 km east of the map's centre and 1.1 km south.
    assert (tokyo.name, tokyo.x, tokyo.y) == ("Tokyo", pytest.approx(369, abs=1), pytest.approx(353, abs=1))
    assert labels.sites[0].text_area[2] < tokyo.x + 15


def test_a_name_covers_no_small_core_and_veils_no_pale_colour():
    def inked(core=None):
        canvas = Canvas(80, 30, ["#c0e0ff"] * 9)
        canvas.fill(0, 0, 80, 30, FIRST_PAINT)
        if core:
            canvas.paint[core] = FIRST_PAINT + 8
        canvas.annotate(5, 15, "Empoli", 12)
        return canvas.ink

    plain = inked()
    darkest = np.unravel_index(plain.argmax(), plain.shape)
    assert plain.max() == 5
    assert np.argwhere(inked(darkest) != plain).tolist() == [list(darkest)]
