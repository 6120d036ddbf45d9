"""What all layouts say in the same way: the radar, the geometry of a sweep, and the grid of an image."""

import math
from collections.abc import Mapping
from dataclasses import replace

from radard.formats.bufr.decoder import Record
from radard.formats.georeference import centred_among, metric_crs
from radard.formats.limits import check_geometry
from radard.formats.odim.attributes import name_from
from radard.formats.rays import Angles, even_centres, map_rays
from radard.formats.request import Request
from radard.model import Grid, InputError, Moment, Site, Sweep
from radard.model.site import wavelength_cm


def read_site(record: Record, identifiers: Mapping[str, str], position: int | None = 0) -> Site:
    """Describe the radar. `position` says which of the message's positions is the radar's; a composite has none."""
    block, station = record.number(1001), record.number(1002)
    # Station 0 stands for a whole country, or for no number at all.
    identifiers = {**({"WMO": f"{block:02.0f}{station:03.0f}"} if block >= 0 and station > 0 else {}), **identifiers}
    latitude = longitude = math.nan
    if position is not None:
        latitude, longitude = (
            [*record.numbers(*descriptors)[position:], math.nan][0] for descriptors in ((5001, 5002), (6001, 6002))
        )
    if latitude == longitude == 0 or not (abs(latitude) <= 90 and abs(longitude) <= 360):
        latitude = longitude = math.nan
    name = name_from(identifiers)
    if position is None:
        name = f"org{identifiers['ORG']}" if "ORG" in identifiers else "mosaic"
    frequency, beam_width, speed = record.number(2121), record.number(2106), record.number(2109)
    return Site(
        id=name,
        latitude=latitude,
        longitude=longitude,
        altitude_m=record.number(7001, 7002),
        identifiers=identifiers,
        wavelength_cm=wavelength_cm(frequency) if frequency > 1e9 else None,
        beam_width_deg=beam_width if beam_width > 0 else None,
        antenna_speed_deg_s=speed if speed > 0 else None,
    )


_MAX_RANGE_START_M = 25_000


def check_sweep(sweep: Sweep) -> None:
    check_geometry(sweep.elevation_deg, sweep.rays, sweep.gates, sweep.gate_length_m)
    if not -sweep.gate_length_m <= sweep.range_start_m <= _MAX_RANGE_START_M:
        raise InputError(f"a first gate at {sweep.range_start_m / 1000:g} km is not plausible")


def check_full_turn(rays: int, step_deg: float, resolution_deg: float) -> None:
    """Refuse a sector whose rays have no angles of their own, since nothing says where it points."""
    if abs(step_deg - 360 / rays) > 0.51 * resolution_deg:
        raise InputError(f"its {rays} rays of {step_deg:g} degrees are not one full turn")


def filled(sweep: Sweep, moments: Mapping[str, Moment], request: Request, centres_deg: Angles | None = None) -> Sweep:
    """Return the sweep with its moments, on the rays that the site asks for."""
    if centres_deg is None:
        if request.feed.rays in (None, sweep.rays):
            return replace(sweep, moments=moments)
        centres_deg = even_centres(sweep.rays, sweep.azimuth_start_deg)
    ray_map = map_rays(centres_deg, request.feed.rays)
    return replace(
        sweep,
        rays=ray_map.rays,
        moments={quantity: ray_map.apply(moment) for quantity, moment in moments.items()},
        azimuth_start_deg=ray_map.azimuth_start_deg,
        first_ray=ray_map.nominal(sweep.first_ray),
    )


_PROJECTIONS = {0: "gnom", 1: "stere", 2: "lcc", 4: "aeqd", 5: "laea"}
_WMO_PROJECTIONS = {0: "gnom", 1: "stere", 2: "lcc", 3: "merc"}


def coded_crs(record: Record, latitude: float, longitude: float) -> str:
    """Return the projection of a run-length image. Without an origin, it is centred on the position given."""
    code = record.required("the projection", 29_201, 29_001)
    name = (_PROJECTIONS if 29_201 in record else _WMO_PROJECTIONS).get(int(code))
    if name is None:
        raise InputError(f"projection type {code:.0f} is not read")
    origin = record.number(29_204, 29_194), record.number(29_203, 29_193)
    # The coarse origin of a single radar's image is its position, rounded to a kilometre.
    is_rounded = 29_204 not in record and abs(origin[0] - latitude) < 0.0051 and abs(origin[1] - longitude) < 0.0051
    if not is_rounded and not math.isnan(sum(origin)):
        latitude, longitude = origin
    if math.isnan(latitude + longitude):
        raise InputError("the origin of its projection is missing")
    first, second, major, minor = (record.number(descriptor) for descriptor in (29_197, 29_198, 29_199, 29_200))
    terms = {"lat_0": latitude, "lon_0": longitude}
    terms |= (
        {"lat_1": first, "lat_2": second} if name == "lcc" else {"lat_ts": first} if name in ("stere", "merc") else {}
    )
    given = " ".join(f"+{key}={value:.10g}" for key, value in terms.items() if not math.isnan(value))
    earth = f"+a={major:.0f} +b={minor if minor > 0 else major:.0f}" if major > 0 else "+R=6371000"
    return metric_crs(f"+proj={name} {given} {earth} +units=m")


def sized_grid(record: Record, crs: str) -> Grid:
    """Return a grid of the message's size, with its north-west corner at the origin of the projection."""
    width, height = record.required("the pixel width", 5033), record.required("the pixel height", 6033)
    if min(width, height) <= 0:
        raise InputError(f"pixels of {width:g} x {height:g} m are not plausible")
    rows, columns = record.required("the number of rows", 30_022), record.required("the number of columns", 30_021)
    return Grid(crs, 0.0, 0.0, width, height, int(rows), int(columns))


def placed_grid(record: Record, crs: str, west: float = math.nan, north: float = math.nan) -> Grid:
    """Return the grid that the four corners give. `west` and `north` are its edges, if the message has them."""
    grid = sized_grid(record, crs)
    latitudes, longitudes = record.numbers(5001, 5002)[:4], record.numbers(6001, 6002)[:4]
    if not len(latitudes) == len(longitudes) == 4:
        raise InputError("its four corners are missing")
    return centred_among(grid, longitudes, latitudes, 1e-5 if 5001 in record else 1e-2, (west, north))
