"""Names on the map: the towns of a tile, those that fit a name or lie near a point, and spellings in Latin letters."""

import math
from typing import Any

from anyascii import anyascii

from radard.formats.coastlines import Box
from radard.formats.places import CREDIT, NearestTown, Town, find_towns, nearest_town, towns_in
from radard.geometry.projection import WGS84
from radard.settings.config import Config
from radard.web.answer import Answer
from radard.web.queries import SearchQuery, TextQuery, TownsQuery

_TOWNS_A_TILE = 250
_MOST_FOUND = 8
_LANDMARK_DEG, _MOST_LANDMARKS, _SAME_PLACE_M = 0.25, 25, 5000


def towns(_: Config, query: TownsQuery) -> Answer:
    """The page leaves out those whose names would crowd a larger town's."""
    return Answer.of({"credit": CREDIT, "towns": list(map(described, towns_in(_box_of_tile(query), _TOWNS_A_TILE)))})


def search(_: Config, query: SearchQuery) -> Answer:
    found = find_towns(query.text, (query.west, query.south, query.east, query.north), _MOST_FOUND)
    return Answer.of({"towns": list(map(described, found))})


def latin(_: Config, query: TextQuery) -> Answer:
    """Spell each letter in Latin ones, for a browser that has no font for it."""
    return Answer.of({letter: anyascii(letter) for letter in query.text})


def described(town: Town) -> dict[str, Any]:
    return {key: getattr(town, key) for key in ("name", "latitude", "longitude", "population", "country")}


def near(longitude: float, latitude: float) -> dict[str, Any] | None:
    """Return the nearest town, with the point's distance and direction from it."""
    return _placed(found) if (found := nearest_town(longitude, latitude)) else None


def landmark(longitude: float, latitude: float) -> dict[str, Any] | None:
    """Like `near`, but a city a little farther off comes before a village that few have heard of."""
    across_deg = _LANDMARK_DEG / max(math.cos(math.radians(latitude)), 0.1)
    box = longitude - across_deg, latitude - _LANDMARK_DEG, longitude + across_deg, latitude + _LANDMARK_DEG
    found = []
    for town in towns_in(box, _MOST_LANDMARKS):
        azimuth_deg, _, distance_m = WGS84.inv(town.longitude, town.latitude, longitude, latitude)
        found.append(NearestTown(town, distance_m, azimuth_deg % 360))
    if not found:
        return near(longitude, latitude)
    return _placed(min(found, key=lambda each: (each.distance_m + _SAME_PLACE_M) / (each.town.population + 1) ** 0.3))


def _placed(found: NearestTown) -> dict[str, Any]:
    return described(found.town) | {"distance_km": round(found.distance_m / 1000, 1), "direction": found.direction}


def _box_of_tile(tile: TownsQuery) -> Box:
    """Tiles are numbered as in Web Mercator, but x runs on past the date line."""
    count = 2**tile.zoom
    west, east = (360 * x / count - 180 for x in (tile.x, tile.x + 1))
    rows = (min(y, count) for y in (tile.y, tile.y + 1))
    north, south = (math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * y / count)))) for y in rows)
    return west, south, east, north
