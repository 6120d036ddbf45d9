"""Towns and villages from GeoNames: those in a box, those that fit a name, and the one nearest to a point.

`towns.zip` holds GeoNames' places of 500 people or more and its seats of administration, in tiles of ten degrees, so
that a network reads only its own region. `tools/pack_towns.py` makes it.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.formats.coastlines import Box
from radard.formats.map_data import names_in, read_part
from radard.geometry.projection import WGS84

CREDIT = "Towns: GeoNames (CC BY 4.0)"
WORLD: Box = (-180, -90, 180, 90)

TILE_DEG = 10
STEPS_PER_DEG = 1000
"""A position is stored as whole steps from its tile's south-west corner, which is true to about 50 m."""

_ARCHIVE = "towns.zip"
_METRES_PER_DEG = 110_500
"""A little less than the shortest degree of latitude, so that a box worked out with it is never too small."""
_DIRECTIONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "\u0131": "i", "ə": "e", "æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("'`\u2018\u2019\u02bb\u02bc\u02be\u02bf", "")
)


@dataclass(frozen=True, slots=True)
class Town:
    name: str
    """In Latin letters. For a large city it is often the English name."""
    longitude: float
    """Counted as in the box that was asked for, so it goes on past 180 if the box does."""
    latitude: float
    population: int
    """0 if unknown."""
    country: str
    """The two letters of ISO 3166."""


@dataclass(frozen=True)
class NearestTown:
    town: Town
    distance_m: float
    azimuth_deg: float
    """From the town to the point."""

    @property
    def direction(self) -> str:
        """Where the point lies from the town, as in "3 km north-east of Sarnen"."""
        return _DIRECTIONS[round(self.azimuth_deg / 45) % 8]


@dataclass(frozen=True, eq=False)
class _Tile:
    """Its towns are in falling order of population."""

    key: str
    names: list[str]
    countries: NDArray[np.bytes_]
    longitudes: NDArray[np.float64]
    latitudes: NDArray[np.float64]
    populations: NDArray[np.int32]

    def town(self, row: int, turn_deg: float) -> Town:
        position = round(float(self.longitudes[row]) + turn_deg, 3), round(float(self.latitudes[row]), 3)
        return Town(self.names[row], *position, int(self.populations[row]), self.countries[row].decode())


def towns_in(box: Box, limit: int | None = None) -> list[Town]:
    """Return the towns in the box, the largest first, and no more than `limit`."""
    towns = [tile.town(row, turn_deg) for tile, turn_deg, rows in _rows_in(box) for row in rows[:limit].tolist()]
    return sorted(towns, key=lambda town: -town.population)[:limit]


def find_towns(text: str, box: Box = WORLD, limit: int = 10) -> list[Town]:
    """Return the towns in the box whose name, in any language, starts with the text.

    Case, accents and punctuation do not count. Whole names come first, and last come those in which only a later word
    fits. Among equals the larger town leads.
    """
    if not (wanted := search_key(text)):
        return []
    found = []
    for tile, turn_deg, rows in _rows_in(box):
        fits = _fits(_spellings(tile.key), wanted)
        best = sorted(fits.keys() & set(rows.tolist()), key=lambda row: (fits[row], row))[:limit]
        found += [(fits[row], tile.town(row, turn_deg)) for row in best]
    return [town for _, town in sorted(found, key=lambda each: (each[0], -each[1].population))[:limit]]


def nearest_town(longitude: float, latitude: float, within_m: float = 300_000) -> NearestTown | None:
    """Return the town whose centre is nearest to the point, or None if there is none within that distance."""
    if not (math.isfinite(longitude) and abs(latitude) <= 90):
        return None
    for reach_m in (within_m / 15, within_m):
        found = []
        for tile, turn_deg, rows in _rows_in(_box_round(longitude, latitude, reach_m)):
            point = np.full(len(rows), longitude), np.full(len(rows), latitude)
            azimuths, _, distances = WGS84.inv(tile.longitudes[rows], tile.latitudes[rows], *point)
            if distances[best := np.argmin(distances)] <= reach_m:
                town = tile.town(rows[best], turn_deg)
                found.append(NearestTown(town, float(distances[best]), float(azimuths[best]) % 360))
        if found:
            return min(found, key=lambda each: each.distance_m)
    return None


def search_key(text: str) -> str:
    """Return a name in lower case, without accents, and with single spaces for all that is no letter or digit."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN_LETTERS)
    bare = "".join(letter for letter in letters if not unicodedata.category(letter).startswith("M"))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)))


def tile_key(longitude: float, latitude: float) -> str:
    """Return the name of the tile that holds a point: the longitude and latitude of its south-west corner."""
    west, south = (TILE_DEG * math.floor(degrees / TILE_DEG) for degrees in (longitude, latitude))
    return f"{(west + 180) % 360 - 180}_{south}"


def _box_round(longitude: float, latitude: float, reach_m: float) -> Box:
    up = reach_m / _METRES_PER_DEG
    across = min(up / math.cos(math.radians(min(abs(latitude) + up, 90))), 180)
    return longitude - across, latitude - up, longitude + across, latitude + up


def _rows_in(box: Box) -> Iterator[tuple[_Tile, int, NDArray[np.intp]]]:
    """Yield each tile that has towns in the box, what to add to its longitudes, and the rows of those towns."""
    west, south, east, north = box
    if not all(map(math.isfinite, box)):
        return
    east = min(east + 360 * (east < west), west + 360 - 1e-6)
    for column in range(math.floor(west / TILE_DEG), math.floor(east / TILE_DEG) + 1):
        turn_deg = 360 * ((column * TILE_DEG + 180) // 360)
        for row in range(math.floor(max(south, -90) / TILE_DEG), math.floor(min(north, 90) / TILE_DEG) + 1):
            key = tile_key(column * TILE_DEG, row * TILE_DEG)
            if f"{key}.towns" not in names_in(_ARCHIVE):
                continue
            tile = _tile(key)
            x, y = tile.longitudes + turn_deg, tile.latitudes
            if len(rows := np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))):
                yield tile, turn_deg, rows


def _fits(spellings: bytes, wanted: str) -> dict[int, int]:
    """Return how well each row fits that does at all; 0 is best.

    A row is a line with a tab before each of its spellings. The first is the name that the map shows, and its start
    counts for more than that of a name in another language.
    """
    fits: dict[int, int] = {}
    row = counted = 0
    for match in re.finditer(re.escape(wanted.encode()), spellings):
        start, end = match.span()
        if (before := spellings[start - 1]) not in b"\t ":
            continue
        is_shown = spellings.rfind(b"\t", 0, start) == spellings.rfind(b"\n", 0, start) + 1
        if before == ord(" ") and not is_shown:
            continue
        row, counted = row + spellings.count(b"\n", counted, start), start
        fit = 3 if before == ord(" ") else 0 if spellings[end] in b"\t\n" else 1 if is_shown else 2
        fits[row] = min(fit, fits.get(row, fit))
    return fits


@functools.lru_cache(maxsize=48)
def _tile(key: str) -> _Tile:
    """A tile's file has five lines, each with one field of all its towns."""
    names, countries, *numbers = read_part(_ARCHIVE, f"{key}.towns").splitlines()
    x, y, populations = (np.fromstring(line, np.int32, sep="\t") for line in numbers)
    west, south = map(int, key.split("_"))
    position = west + x / STEPS_PER_DEG, south + y / STEPS_PER_DEG
    return _Tile(key, names.decode().split("\t"), np.frombuffer(countries, "S2"), *position, populations)


@functools.lru_cache(maxsize=24)
def _spellings(key: str) -> bytes:
    return read_part(_ARCHIVE, f"{key}.spellings")
