"""A grid's projection as a PROJ string, which is all that ODIM and BUFR have room for."""

import functools
import re
import warnings

import pyproj

from radard.geometry.projection import WGS84, to_degrees
from radard.model import Grid, RadardError

_SAYS_NOTHING = re.compile(r" \+(no_defs|type=crs|units=m|[xy]_0=0|towgs84=0(,0)*)(?!\S)")
_LONG_ANGLE = re.compile(r"(\+(?:lat|lon)\w*=)(-?\d+\.\d{7,})")
_FALSE_ORIGIN = re.compile(r" \+[xy]_0=\S+")
_SAME_PLACE_M = 2


@functools.lru_cache(maxsize=256)
def proj_string(grid: Grid) -> str:
    """Return the projection with its datum's shift to WGS 84, which PROJ leaves out, and which can exceed 100 m."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            text = pyproj.CRS(grid.crs).to_proj4().replace(" +type=crs", "")
    except pyproj.exceptions.CRSError as error:
        raise RadardError(f"{grid.crs!r} has no PROJ string") from error
    centre = (grid.west + grid.east) / 2, (grid.south + grid.north) / 2
    truth = to_degrees(grid.crs, *centre)

    def miss_m(candidate: str) -> float:
        return float(WGS84.inv(*truth, *to_degrees(candidate, *centre))[2])

    if not miss_m(text) > _SAME_PLACE_M:
        return text
    shifted = [f"{text} +towgs84={shift}" for shift in _shifts(grid.crs, text, centre)]
    return next((candidate for candidate in shifted if miss_m(candidate) <= _SAME_PLACE_M), shifted[-1])


@functools.lru_cache(maxsize=256)
def short_proj_string(grid: Grid, room: int) -> str:
    """Return the plainest spelling that has room, or failing that the shortest. None moves a cell by over 0.1 m.

    The last resort has no false origin, which an image that is placed by its corners can do without.
    """
    if grid.crs.startswith("+") and len(grid.crs) <= room and grid.crs.isascii():
        return grid.crs
    whole = _SAYS_NOTHING.sub("", proj_string(grid))
    rounded = _LONG_ANGLE.sub(lambda match: f"{match[1]}{round(float(match[2]), 6)}", whole)
    if len(rounded) <= room:
        return whole if len(whole) <= room else rounded
    code = pyproj.CRS(grid.crs).to_epsg(min_confidence=100)
    return f"+init=epsg:{code}" if code else _FALSE_ORIGIN.sub("", rounded)


def _shifts(crs: str, unshifted: str, centre: tuple[float, float]) -> list[str]:
    """Return the published shift that PROJ uses at the centre, if there is one, and then one that is exact there."""
    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    truth, shifts = transformer.transform(*centre), []
    if helmert := re.search(r"proj=helmert(.*?)step", transformer.get_last_used_operation().definition):
        terms = dict(re.findall(r"(\w+)=(\S+)", helmert[1]))
        turn = -1 if terms.get("convention") == "coordinate_frame" else 1
        signs = {"x": 1, "y": 1, "z": 1} | ({"rx": turn, "ry": turn, "rz": turn, "s": 1} if "rx" in terms else {})
        shifts.append(",".join(f"{sign * float(terms.get(name, 0)):.7g}" for name, sign in signs.items()))
    ellipsoid = pyproj.CRS(unshifted).get_geod() or WGS84
    ends = [
        pyproj.Transformer.from_pipeline(f"+proj=cart +a={earth.a} +b={earth.b}").transform(longitude, latitude, 0)
        for earth, (longitude, latitude) in ((WGS84, truth), (ellipsoid, to_degrees(unshifted, *centre)))
    ]
    return [*shifts, ",".join(f"{there - here:.1f}" for there, here in zip(*ends, strict=True))]
