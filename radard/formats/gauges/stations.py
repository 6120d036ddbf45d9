"""Where gauges stand: coordinates in an export, or a list of stations."""

import math
import re
from collections.abc import Mapping

from radard.formats.gauges.headings import key_of, role_of
from radard.formats.gauges.table import Row, number, read_table
from radard.geometry.projection import to_degrees
from radard.model import InputError

Position = tuple[float, float]
"""Latitude and longitude."""

COORDINATES = ("latitude", "longitude", "x", "y")
NAMES = ("id", "station", "name")

_DEGREES = re.compile(r"(-?[\d.,]+) ?[°º]? ?(?:([\d.,]+) ?['\u2032]? ?(?:([\d.,]+) ?[\"\u2033']*)?)? ?([NSEW])?")


def read_stations(content: bytes, crs: str | None = None, code_page: str | None = None) -> dict[str, Position]:
    """Return the position of each station under the key of its id, and under that of its name if no other has it."""
    table = read_table(
        content, _is_header, "no line names a station column with latitude and longitude, or x and y", code_page
    )
    first, *others = table.columns(*NAMES)
    columns = {role: found[0] for role in COORDINATES if (found := table.columns(role))}
    by_id, by_name = dict[str, Position](), dict[str, set[Position]]()
    for line, row in table.rows:
        try:
            position = position_of({role: row[column] for role, column in columns.items()}, crs)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from error
        if position and row[first]:
            if by_id.setdefault(key_of(row[first]), position) != position:
                raise InputError(f"line {line}: the station {row[first]!r} has another position further up")
            for column in others:
                by_name.setdefault(key_of(row[column]), set()).add(position)
    if not by_id:
        raise InputError("it gives no station's position")
    return {name: places.pop() for name, places in by_name.items() if name and len(places) == 1} | by_id


def position_of(texts: Mapping[str, str], crs: str | None) -> Position | None:
    """Read coordinates given by role. Return None if there are none."""
    latitude, longitude = (_degrees(texts.get(role, "")) for role in ("latitude", "longitude"))
    x, y = (number(texts.get(role, "")) for role in "xy")
    if math.isnan(latitude + longitude) and math.isfinite(x + y):
        if crs is None:
            raise InputError(f"x {x:.10g} and y {y:.10g} are in an unknown system; set the CRS, such as EPSG:25832")
        longitude, latitude = map(float, to_degrees(crs, x, y))
    if math.isnan(latitude + longitude) or (latitude == longitude and latitude in (0, -999, -9999)):
        return None
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(f"latitude {latitude:g} and longitude {longitude:g} are not on the earth")
    return latitude, longitude


def _degrees(text: str) -> float:
    if not math.isnan(value := number(text)) or not (found := _DEGREES.fullmatch(text[:40].upper())):
        return value
    whole, minutes, seconds = (abs(number(each or "0")) for each in found.groups()[:3])
    return (whole + minutes / 60 + seconds / 3600) * (-1 if text.startswith("-") or found[4] in ("S", "W") else 1)


def _is_header(row: Row, _: list[Row]) -> bool:
    roles = set(map(role_of, row))
    return bool(roles.intersection(NAMES)) and (roles >= {"latitude", "longitude"} or roles >= {"x", "y"})
