"""What a simulated radar gets wrong, and the echoes that are not weather.

Each source gives dBZ as rays x gates, with -inf for nothing. `fixed` yields the same numbers in every
scan of a site, and `passing` new ones in each.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from radard.geometry.beam import beam_height_m
from radard.model import Floats

_SEA_SCALE_HEIGHT_M = 100
"""Sea clutter falls by 3 dB for each such rise of the beam."""
_GHOST_RADIUS_M = 1200


@dataclass(frozen=True)
class Hill:
    azimuth_deg: float
    width_deg: float
    range_m: float
    top_deg: float
    """The elevation of its top, as the radar sees it."""


@dataclass(frozen=True)
class Faults:
    attenuation: bool = True
    jitter_db: float = 0.7
    """The spread of a measurement about the truth."""
    clutter_range_m: float = 20_000.0
    """Ground clutter lies in fixed patches out to here, and fades with elevation."""
    speck_share: float = 0.001
    faintest_dbz_at_1_km: float = -35.0
    clutter_flicker_db: float = 0.0
    """The spread of ground clutter from scan to scan."""
    spokes: int = 0
    """Transmitters, each in a fixed direction and one to three rays wide."""
    rings: int = 0
    """Arcs of interference at one range, new in each sweep."""
    targets: int = 0
    """Aircraft and birds: a few gates each, in one sweep of one scan."""
    ghosts: int = 0
    """Smooth, shallow patches such as a duct brings, which look like showers to one radar. New in each scan."""
    sea_sector_deg: tuple[float, float] | None = None
    """The sea lies clockwise from the first azimuth to the second."""
    noise_dbz_at_1_km: float | None = None
    """The receiver's noise, which is then left in the data."""
    hills: tuple[Hill, ...] = ()
    """They cut off the part of the beam below their top."""


FLAWLESS = Faults(attenuation=False, jitter_db=0, clutter_range_m=0, speck_share=0, faintest_dbz_at_1_km=-200)


def sea_rays(sector_deg: tuple[float, float], rays: int) -> np.typing.NDArray[np.bool_]:
    first, last = sector_deg
    return np.asarray(((np.arange(rays) + 0.5) * 360 / rays - first) % 360 <= ((last - first) % 360 or 360))


def spokes(
    count: int, rays: int, ranges_m: Floats, elevation_deg: float, fixed: Generator, passing: Generator
) -> Floats:
    """A transmitter's power does not depend on range, so its reflectivity grows with r^2."""
    dbz = _nothing(rays, ranges_m)
    for _ in range(count):
        struck = (fixed.integers(rays) + np.arange(fixed.integers(1, 4))) % rays
        level_dbz = fixed.uniform(-12, 2) - 4 * elevation_deg + 20 * np.log10(ranges_m / 1000)
        dbz[struck] = level_dbz + passing.normal(0, 1.5, (len(struck), len(ranges_m)))
    return dbz


def rings(count: int, rays: int, ranges_m: Floats, passing: Generator) -> Floats:
    dbz = _nothing(rays, ranges_m)
    for _ in range(count):
        arc = (passing.integers(rays) + np.arange(passing.integers(rays // 6, rays) + 1)) % rays
        dbz[arc, passing.integers(len(ranges_m))] = passing.uniform(20, 35) + passing.normal(0, 1.5, len(arc))
    return dbz


def targets(count: int, rays: int, ranges_m: Floats, passing: Generator) -> Floats:
    dbz = _nothing(rays, ranges_m)
    for _ in range(count):
        ray, gate = passing.integers(rays), passing.integers(len(ranges_m))
        dbz[(ray + np.arange(3)) % rays, gate : gate + 2] = passing.uniform(25, 45) - np.array([[3], [0], [3]])
    return dbz


def ghosts(count: int, rays: int, ranges_m: Floats, elevation_deg: float, passing: Generator) -> Floats:
    """Give `passing` the same seed for every sweep of a scan."""
    dbz = _nothing(rays, ranges_m)
    places = np.outer(np.exp(2j * np.pi * (np.arange(rays) + 0.5) / rays), ranges_m)
    for _ in range(count):
        centre = passing.uniform(0.1, 0.6) * ranges_m[-1] * np.exp(2j * np.pi * passing.random())
        patch = passing.uniform(35, 45) - 12 * elevation_deg - 10 * (np.abs(places - centre) / _GHOST_RADIUS_M) ** 2
        dbz = np.maximum(dbz, np.where(patch > 0, patch, -np.inf).astype(np.float32))
    return dbz


def sea(
    sector_deg: tuple[float, float], rays: int, ranges_m: Floats, elevation_deg: float, passing: Generator
) -> Floats:
    mean_dbz = 38 - 3 * beam_height_m(ranges_m, elevation_deg) / _SEA_SCALE_HEIGHT_M - 6 * elevation_deg
    dbz = mean_dbz + passing.normal(0, 4, (rays, len(ranges_m)))
    return np.where(sea_rays(sector_deg, rays)[:, np.newaxis] & (dbz > 0), dbz, -np.inf).astype(np.float32)


def _nothing(rays: int, ranges_m: Floats) -> Floats:
    return np.full((rays, len(ranges_m)), -np.inf, np.float32)
