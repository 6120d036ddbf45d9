"""Where the sun is, as a radar sees it."""

import math
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from radard.geometry.beam import EFFECTIVE_RADIUS_M
from radard.model import Site

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_RADIUS_FACTOR = 5 / 4
_REFRACTIVITY = 313e-6
_AIR_DEPTH_KM = 8.4


class Sun(NamedTuple):
    azimuth_deg: float
    elevation_deg: float
    """Without refraction."""
    distance_au: float


def sun_at(site: Site, time: datetime) -> Sun:
    """Follow the Astronomical Almanac's short formulae (Michalsky 1988), good to 0.01 degrees from 1950 to 2050."""
    days = (time - _J2000) / timedelta(days=1)
    anomaly = math.radians(357.528 + 0.9856003 * days)
    longitude = math.radians(280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly))
    obliquity = math.radians(23.439 - 4e-7 * days)
    ascension = math.atan2(math.cos(obliquity) * math.sin(longitude), math.cos(longitude))
    declination = math.asin(math.sin(obliquity) * math.sin(longitude))
    hour_angle = math.radians(280.46062 + 360.98564737 * days + site.longitude) - ascension
    latitude, meridian = math.radians(site.latitude), math.cos(declination) * math.cos(hour_angle)
    east = -math.cos(declination) * math.sin(hour_angle)
    north = math.cos(latitude) * math.sin(declination) - math.sin(latitude) * meridian
    up = math.sin(latitude) * math.sin(declination) + math.cos(latitude) * meridian
    return Sun(
        math.degrees(math.atan2(east, north)) % 360,
        math.degrees(math.atan2(up, math.hypot(east, north))),
        1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2 * anomaly),
    )


def refracted_deg(elevation_deg: float) -> float:
    """Return the elevation from which the radio waves of a source beyond the atmosphere arrive.

    Refractivity falls evenly from N at the ground to 0, as over an earth of k = 5/4 times its radius (Holleman and
    Huuskonen 2013). A source at true elevation e is then lifted by
    (k - 1) / (2k - 1) cos e (sqrt(sin^2 e + (4k - 2) / (k - 1) N) - sin e).
    """
    k, elevation = _RADIUS_FACTOR, math.radians(elevation_deg)
    path = math.sqrt(math.sin(elevation) ** 2 + (4 * k - 2) / (k - 1) * _REFRACTIVITY) - math.sin(elevation)
    return math.degrees(elevation + (k - 1) / (2 * k - 1) * math.cos(elevation) * path)


def air_path_km(elevation_deg: float) -> float:
    """Return the length of a beam's way through an atmosphere that is as dense as at the ground throughout."""
    radius_km, sine = EFFECTIVE_RADIUS_M / 1000, math.sin(math.radians(elevation_deg))
    return math.sqrt((radius_km * sine) ** 2 + 2 * radius_km * _AIR_DEPTH_KM + _AIR_DEPTH_KM**2) - radius_km * sine
