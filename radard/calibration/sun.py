"""Find the sun in routine scans (after Holleman et al. 2010).

The sun is noise that fills a ray. Its power, dBZ - 20 log10 r - 2 l r with r in km and l the gas loss that the radar
makes up for, is the same at every range. The radar constant stays in it, so only changes of the power mean anything.
"""

import math
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.calibration.solar import air_path_km, refracted_deg, sun_at
from radard.geometry.beam import beam_height_m
from radard.model import Floats, Site, Sweep, Volume

GAS_LOSS_DB_PER_KM = 0.008
"""One way."""

_SEARCH_DEG = 5.0
_LOWEST_SUN_DEG = -1.5
_HEIGHTS_M, _STRETCH_M = (8000, 4000), 20_000
_FEWEST_GATES = 10
_SHARE, _LEVEL_DB = 0.7, 2.0
_CLEAR_BEAMS, _CONTRAST_DB = 3.0, 3.0
"""This many beam widths from its centre the sun has faded, which rain, noise and strong transmitters have not."""

Reader = Callable[[Sweep], Floats]
"""Gives a sweep's unfiltered reflectivity."""


class Hit(NamedTuple):
    time: datetime
    azimuth_deg: float
    elevation_deg: float
    """Both as the antenna reports them."""
    sun_azimuth_deg: float
    sun_elevation_deg: float
    """With refraction."""
    power_db: float
    """As dBZ at 1 km, above the atmosphere and at the sun's mean distance."""
    spread_db: float
    gates: int
    zdr_db: float | None
    beam_width_deg: float
    ray_width_deg: float

    @property
    def miss_deg(self) -> tuple[float, float]:
        """The antenna's reading minus the sun's position, as angles on the sky: across and up."""
        turn_deg = (self.azimuth_deg - self.sun_azimuth_deg + 180) % 360 - 180
        return turn_deg * math.cos(math.radians(self.elevation_deg)), self.elevation_deg - self.sun_elevation_deg


def find_hits(volume: Volume, read: Reader, gas_loss_db_per_km: float = GAS_LOSS_DB_PER_KM) -> list[Hit]:
    """Return the rays that the sun fills. No data are unpacked unless a sweep passes near it."""
    sweeps = [sweep for sweep in volume.sweeps if sweep.reflectivity]
    near = [sweep for sweep in sweeps if _passes_the_sun(volume.site, sweep)]
    hits = [hit for sweep in near for hit in _Rays(sweep, read, gas_loss_db_per_km).hits(volume.site)]

    def is_transmitter(hit: Hit) -> bool:
        """Say whether the signal is also there in a sweep that is too far above or below to share a sun with it."""
        apart_deg = _CLEAR_BEAMS * hit.beam_width_deg + 1
        others = (sweep for sweep in sweeps if apart_deg < abs(sweep.elevation_deg - hit.elevation_deg) < 2 * apart_deg)
        return any(
            _Rays(sweep, read, gas_loss_db_per_km).level_at(hit.azimuth_deg) > hit.power_db - 15 for sweep in others
        )

    return [hit for hit in hits if not is_transmitter(hit)]


def _passes_the_sun(site: Site, sweep: Sweep) -> bool:
    true_deg = sun_at(site, sweep.start).elevation_deg
    return true_deg > _LOWEST_SUN_DEG and abs(refracted_deg(true_deg) - sweep.elevation_deg) <= _SEARCH_DEG


class _Rays:
    """The power along the far part of a sweep's rays."""

    def __init__(self, sweep: Sweep, read: Reader, gas_loss_db_per_km: float) -> None:
        self._sweep, ranges_km = sweep, np.maximum(sweep.ranges_m, 1) / 1000
        heights_m = beam_height_m(sweep.ranges_m, sweep.elevation_deg)
        # A beam that never gets so high is judged by its last one and two stretches.
        stretch = math.ceil(min(_STRETCH_M / sweep.gate_length_m, sweep.gates / 3))
        self._high, self._low = (
            max(int((heights_m > limit_m).sum()), count * stretch) for count, limit_m in enumerate(_HEIGHTS_M, 1)
        )
        self._dbz = read(sweep)[:, -self._low :]
        self._range_term_db = (20 * np.log10(ranges_km) + 2 * gas_loss_db_per_km * ranges_km)[-self._low :]

    def hits(self, site: Site) -> Iterator[Hit]:
        sweep, beam_deg = self._sweep, site.assumed_beam_width_deg
        turns_deg = (sweep.azimuths_deg - sun_at(site, sweep.start).azimuth_deg + 180) % 360 - 180
        is_near = np.abs(turns_deg) * math.cos(math.radians(sweep.elevation_deg)) <= _SEARCH_DEG
        for ray in np.flatnonzero(is_near).tolist():
            if not (power_db := self._steady_power(ray)).size or not self._stands_out(ray, power_db, beam_deg):
                continue
            time = sweep.start + (sweep.end - sweep.start) * float((ray - sweep.first_ray) % sweep.rays / sweep.rays)
            sun = sun_at(site, time)
            loss_db = GAS_LOSS_DB_PER_KM * air_path_km(sweep.elevation_deg) + 20 * math.log10(sun.distance_au)
            hit = Hit(
                time=time,
                azimuth_deg=float(sweep.azimuths_deg[ray]),
                elevation_deg=float(sweep.elevation_deg),
                sun_azimuth_deg=sun.azimuth_deg,
                sun_elevation_deg=refracted_deg(sun.elevation_deg),
                power_db=float(power_db.mean() + loss_db),
                spread_db=float(power_db.std()),
                gates=power_db.size,
                zdr_db=self._zdr_db(ray),
                beam_width_deg=beam_deg,
                ray_width_deg=360 / sweep.rays,
            )
            if math.hypot(*hit.miss_deg) <= _SEARCH_DEG:
                yield hit

    def level_at(self, azimuth_deg: float) -> float:
        """Return the power of a steady signal in this direction; -inf if there is none."""
        sweep = self._sweep
        power_db = self._steady_power(int((azimuth_deg - sweep.azimuth_start_deg) % 360 * sweep.rays / 360))
        return float(power_db.mean()) if power_db.size else -math.inf

    def _power(self, ray: int) -> NDArray[np.float64]:
        return np.asarray(self._dbz[ray % self._sweep.rays] - self._range_term_db)

    def _steady_power(self, ray: int) -> NDArray[np.float64]:
        """Return the gates at the ray's level if the ray is filled and level, and else none."""
        power_db = self._power(ray)
        high = power_db[-self._high :]
        if (echoes := high[np.isfinite(high)]).size < max(_SHARE * high.size, _FEWEST_GATES):
            return np.empty(0)
        level = power_db[np.abs(power_db - echoes.mean()) <= _LEVEL_DB]
        return level if level.size >= _SHARE * power_db.size else np.empty(0)

    def _stands_out(self, ray: int, power_db: NDArray[np.float64], beam_deg: float) -> bool:
        step = math.ceil(_CLEAR_BEAMS * beam_deg * self._sweep.rays / 360) + 1
        limit_db = power_db.mean() - _CONTRAST_DB
        return all((self._power(ray + side) > limit_db).mean() < 0.5 for side in (-step, step))

    def _zdr_db(self, ray: int) -> float | None:
        if "ZDR" not in self._sweep.moments:
            return None
        zdr = self._sweep.moments["ZDR"].values()[ray, -self._high :]
        known = zdr[np.isfinite(zdr)]
        return float(known.mean()) if known.size >= _SHARE * zdr.size else None
