import math
import random

import numpy as np
import pytest

from radard.formats.places import find_towns, nearest_town, search_key, towns_in
from radard.geometry.projection import WGS84

ALPS = (5, 43, 13, 49)
SWITZERLAND = (5.9, 45.8, 10.5, 47.8)


def names(towns):
    return [town.name for town in towns]


def test_towns_come_largest_first_from_every_tile_that_the_box_touches():
    towns = towns_in((9, 49, 12, 52))
    assert [town.population for town in towns] == sorted((town.population for town in towns), reverse=True)
    assert {"Kassel", "Erfurt", "Würzburg", "Nuremberg"} <= set(names(towns[:20]))
    assert all(9 <= town.longitude <= 12 and 49 <= town.latitude <= 52 for town in towns)
    assert towns_in((9, 49, 12, 52), 7) == towns[:7]


def test_a_box_the_size_of_a_storm_has_its_villages():
    assert {"Sarnen", "Kerns", "Sachseln", "Giswil"} <= set(names(towns_in((8.15, 46.8, 8.3, 46.95))))


def test_numbered_districts_are_no_towns():
    assert not [name for name in names(towns_in(SWITZERLAND)) if "Kreis " in name]


@pytest.mark.parametrize("box", [(177, -20, 189, -13), (177, -20, -171, -13), (-183, -20, -171, -13)])
def test_a_box_may_cross_the_date_line(box):
    east_of_edge = {town.name: town.longitude - box[0] for town in towns_in(box)}
    assert (east_of_edge["Suva"], east_of_edge["Apia"]) == pytest.approx((1.43, 11.23), abs=0.01)


@pytest.mark.parametrize("box", [(-40, 30, -35, 35), (0, 89, 10, 95), (0, 0, math.nan, 1), (8, 47, 9, 46)])
def test_a_box_without_towns_is_empty(box):
    assert towns_in(box) == []


@pytest.mark.parametrize(
    ("text", "box", "name"),
    [
        *((text, ALPS, "Zürich") for text in ("zurich", " ZÜRICH ", "Zu\u0308rich", "Zuerich", "Zurigo", "züri")),
        *((text, ALPS, "Geneva") for text in ("Genève", "genf", "Ginevra")),
        *((text, ALPS, "Sankt Gallen") for text in ("St. Gallen", "st gallen", "saint-gall")),
        ("chaux de fonds", ALPS, "La Chaux-de-Fonds"),
        ("Firenze", ALPS, "Florence"),
        ("Luik", (2, 49, 7, 52), "Liège"),
        ("lodz", (14, 49, 24, 55), "Łódź"),
        ("ΑΘΗΝΑ", (19, 34, 29, 42), "Athens"),
        ("القاهرة", (25, 22, 35, 32), "Cairo"),
        ("京都", (130, 30, 142, 40), "Kyoto"),
    ],
)
def test_a_town_is_found_as_people_type_it(text, box, name):
    assert find_towns(text, box)[0].name == name


def test_a_whole_name_leads_a_larger_town_that_starts_with_it():
    assert names(find_towns("Lau", SWITZERLAND, 1)) == ["Lausanne"]
    assert names(find_towns("Biel", (5, 45, 10, 53), 2)) == ["Biel/Bienne", "Bielefeld"]


@pytest.mark.parametrize("text", ["", " \t\n", ".*", "\0", "\ud800", "qqqq", "Tokyo", "z" * 10_000])
def test_what_names_no_town_in_the_box_finds_none(text):
    assert find_towns(text, SWITZERLAND) == []


def test_a_search_key_has_no_case_accents_or_punctuation():
    assert search_key("L\u2019Haÿ-les-Roses, Tromsø  STRAßE") == "lhay les roses tromso strasse"


@pytest.mark.parametrize(("azimuth", "direction"), [(0, "north"), (50, "north-east"), (200, "south"), (350, "north")])
def test_the_direction_is_that_of_the_point_from_the_town(azimuth, direction):
    town = find_towns("Zermatt", ALPS)[0]
    nearest = nearest_town(*WGS84.fwd(town.longitude, town.latitude, azimuth, 1500)[:2])
    assert (nearest.town, nearest.direction, nearest.distance_m) == (town, direction, pytest.approx(1500))


@pytest.mark.parametrize(("longitude", "latitude"), [(10, 50), (180, -17), (-180, -17), (20, 70)])
def test_no_town_is_nearer_than_the_nearest(longitude, latitude):
    dice, towns = random.Random(1), towns_in((longitude - 8, latitude - 3, longitude + 8, latitude + 3))
    x, y = np.array([(town.longitude, town.latitude) for town in towns]).T
    for _ in range(4):
        point = longitude + dice.uniform(-0.3, 0.3), latitude + dice.uniform(-0.3, 0.3)
        distances = WGS84.inv(x, y, np.full_like(x, point[0]), np.full_like(x, point[1]))[2]
        assert nearest_town(*point).distance_m == pytest.approx(distances.min())


@pytest.mark.parametrize("point", [(-38, 32), (0, 90), (math.nan, 0), (0, math.inf)])
def test_far_from_all_towns_none_is_nearest(point):
    assert nearest_town(*point) is None
