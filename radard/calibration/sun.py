"""Receiver drift and antenna pointing from the sun in routine scans (after Holleman et al. 2010).

The sun is noise that fills a ray. Its power, dBZ - 20 log10 r - 2 l r with r in km and l the gas loss that the radar
makes up for, is the same at every range. The radar constant stays in it, so only changes of the power mean anything.

In decibels the sun's image is a paraboloid, P = a1 x^2 + a2 y^2 + b1 x + b2 y + c, over the antenna's reading minus
the sun's position. Its top lies at the pointing errors -b / 2a, and is c - b1^2 / 4 a1 - b2^2 / 4 a2 high.

The monitor fits each day's hits, and compares their power with that of the first day.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.calibration.measured import measured_dbz, ray_time
from radard.calibration.store import CalibrationStore
from radard.geometry.sampling import gate_heights_m, rays_at
from radard.model import Floats, Site, Sweep, Volume
from radard.model.volume import EFFECTIVE_RADIUS_M
from radard.pipeline.site_stage import SiteWork
from radard.statistics.estimate import Estimate, mean_with_spread

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_RADIUS_FACTOR = 5 / 4
_REFRACTIVITY = 313e-6
_AIR_DEPTH_KM = 8.4


GAS_LOSS_DB_PER_KM = 0.008
"""One way."""

_SEARCH_DEG = 5.0
_LOWEST_SUN_DEG = -1.5
_HEIGHTS_M, _STRETCH_M = (8000, 4000), 20_000
_FEWEST_GATES = 10
_FILLED_SHARE, _STEADY_DB = 0.7, 2.0
_CLEAR_BEAMS, _CONTRAST_DB = 3.0, 3.0
"""This many beam widths from its centre the sun has faded, which rain, noise and strong transmitters have not."""

Reader = Callable[[Sweep], Floats]
"""Gives a sweep's unfiltered reflectivity."""

FEWEST_HITS = 5

_HITS_FOR_WIDTHS = 20
_SUN_DEG = 0.57
"""The diameter of the radio sun."""
_FALL_DB = 40 * math.log10(2)
"""At one half-power width from the centre."""
_LEAST_SCATTER_DB, _OUTLYING_DB, _FAR_OUT_DB = 0.3, 2.0, 10.0
_MOST_UNCERTAINTY_DB = 2.0

Numbers = NDArray[np.float64]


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
        heights_m = gate_heights_m(sweep)
        # A beam that never gets so high is tested on its last stretch and its last two.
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
            if not (power_db := self._steady_power(ray)).size or not self._is_narrow(ray, power_db, beam_deg):
                continue
            time = ray_time(sweep, ray)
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
        power_db = self._steady_power(int(rays_at(self._sweep, azimuth_deg)))
        return float(power_db.mean()) if power_db.size else -math.inf

    def _power(self, ray: int) -> NDArray[np.float64]:
        return np.asarray(self._dbz[ray % self._sweep.rays] - self._range_term_db)

    def _steady_power(self, ray: int) -> NDArray[np.float64]:
        """Return the gates at the ray's level if the ray is filled and level, and else none."""
        power_db = self._power(ray)
        high = power_db[-self._high :]
        if (echoes := high[np.isfinite(high)]).size < max(_FILLED_SHARE * high.size, _FEWEST_GATES):
            return np.empty(0)
        level = power_db[np.abs(power_db - echoes.mean()) <= _STEADY_DB]
        return level if level.size >= _FILLED_SHARE * power_db.size else np.empty(0)

    def _is_narrow(self, ray: int, power_db: NDArray[np.float64], beam_deg: float) -> bool:
        step = math.ceil(_CLEAR_BEAMS * beam_deg * self._sweep.rays / 360) + 1
        limit_db = power_db.mean() - _CONTRAST_DB
        return all((self._power(ray + side) > limit_db).mean() < 0.5 for side in (-step, step))

    def _zdr_db(self, ray: int) -> float | None:
        if "ZDR" not in self._sweep.moments:
            return None
        zdr = self._sweep.moments["ZDR"].values()[ray, -self._high :]
        known = zdr[np.isfinite(zdr)]
        return float(known.mean()) if known.size >= _FILLED_SHARE * zdr.size else None


class SunFit(NamedTuple):
    power_db: Estimate
    azimuth_error_deg: Estimate
    elevation_error_deg: Estimate
    """Positive where the antenna's reading is higher than where it points."""
    zdr_db: Estimate | None
    widths_deg: tuple[float, float]
    has_fitted_widths: bool


def fit_sun(hits: Sequence[Hit]) -> SunFit | None:
    """Return None if the hits are too few, or lie so that they do not pin down the top."""
    if len(hits) < FEWEST_HITS:
        return None
    misses, power = np.array([hit.miss_deg for hit in hits]), np.array([hit.power_db for hit in hits])
    expected = -_FALL_DB / _image_widths_deg(hits[-1]) ** 2
    # A transmitter some degrees away would have the leverage to pull the fit onto itself, so it has to go first.
    tops = power - (misses - np.median(misses, axis=0)) ** 2 @ expected
    kept = np.flatnonzero(np.abs(tops - np.median(tops)) <= _FAR_OUT_DB)
    while kept.size >= max(FEWEST_HITS, len(hits) / 2):
        free = _solve(misses[kept], power[kept], None) if kept.size >= _HITS_FOR_WIDTHS else None
        is_free = free is not None and bool((np.abs(free.a / expected - 1) < 0.6).all())
        if (solution := free if is_free else _solve(misses[kept], power[kept], expected)) is None:
            return None
        errors = np.abs(solution.residuals)
        if errors.max() <= max(_OUTLYING_DB, 5 * np.median(errors)):
            fit = _describe(solution, [hits[index] for index in kept.tolist()], is_free)
            return fit if fit.power_db.uncertainty <= _MOST_UNCERTAINTY_DB else None
        kept = np.delete(kept, errors.argmax())
    return None


class _Solution(NamedTuple):
    a: Numbers
    b: Numbers
    c: float
    covariance: Numbers
    """Of c, b1, b2, a1 and a2."""
    residuals: Numbers


def _image_widths_deg(hit: Hit) -> Numbers:
    """The beam is blurred by the sun's disc, and in azimuth by the turn during a ray. Variances add."""
    blurs = _SUN_DEG**2 / 16 + np.array([hit.ray_width_deg**2 / 12, 0])
    return np.asarray(np.sqrt(hit.beam_width_deg**2 + 8 * math.log(2) * blurs))


def _solve(misses: Numbers, power: Numbers, a: Numbers | None) -> _Solution | None:
    terms = np.column_stack([np.ones(len(power)), misses, *([misses**2] if a is None else [])])
    target, count = power if a is None else power - misses**2 @ a, terms.shape[1]
    found, _, rank, _ = np.linalg.lstsq(terms, target, rcond=1e-6)
    if rank < count:
        return None
    residuals, covariance = target - terms @ found, np.zeros((5, 5))
    variance = max(residuals @ residuals / (len(power) - count), _LEAST_SCATTER_DB**2)
    covariance[:count, :count] = variance * np.linalg.inv(terms.T @ terms)
    return _Solution(found[3:] if a is None else a, found[1:3], float(found[0]), covariance, residuals)


def _describe(solution: _Solution, hits: list[Hit], has_fitted_widths: bool) -> SunFit:
    a, b = solution.a, solution.b
    x, y = -b / (2 * a)

    def estimate(value: float, gradient: list[float], scale: float = 1.0) -> Estimate:
        deviation = math.sqrt(np.array(gradient) @ solution.covariance @ gradient)
        return Estimate(float(value * scale), deviation * scale, len(hits))

    to_azimuth = 1 / float(np.mean([math.cos(math.radians(hit.elevation_deg)) for hit in hits]))
    across_deg, up_deg = np.sqrt(-_FALL_DB / a).tolist()
    return SunFit(
        power_db=estimate(solution.c - (b**2 / (4 * a)).sum(), [1, x, y, x * x, y * y]),
        azimuth_error_deg=estimate(x, [0, -0.5 / a[0], 0, -x / a[0], 0], to_azimuth),
        elevation_error_deg=estimate(y, [0, 0, -0.5 / a[1], 0, -y / a[1]]),
        zdr_db=mean_with_spread(np.array([hit.zdr_db for hit in hits], float), FEWEST_HITS),
        widths_deg=(across_deg, up_deg),
        has_fitted_widths=has_fitted_widths,
    )


def sun_hits(work: SiteWork) -> list[Hit]:
    assert isinstance(work.observation, Volume)
    gas_loss = work.settings.gas_loss_db_per_km if work.settings.raw else GAS_LOSS_DB_PER_KM
    return find_hits(work.observation, functools.partial(measured_dbz, work, unfiltered=True), gas_loss)


def observe_sun(store: CalibrationStore, slot: datetime, work: SiteWork) -> None:
    site, day, calibrated_on = work.settings.id, slot.date(), work.settings.calibrated_on or date.min
    if day == calibrated_on or not store.is_due("sun", site, slot) or not (hits := sun_hits(work)):
        return
    store.save_reading("sun", site, slot, [hit[1:] for hit in hits])
    fit = fit_sun([Hit(time, *each) for time, content in store.readings("sun", site, day) for each in content])
    if fit is None:
        store.save_day(site, "sun", day, None)
        return
    since = calibrated_on + timedelta(days=1) if calibrated_on < day else date.min
    earlier = store.days(site, "sun", since, day - timedelta(days=1), count=1)
    first = earlier[0].details if earlier else {}
    store.save_day(
        site,
        "sun",
        day,
        fit.power_db.minus(first["power_db"]) if first else fit.power_db._replace(value=0.0),
        power_db=fit.power_db,
        zdr_db=fit.zdr_db,
        azimuth_error_deg=fit.azimuth_error_deg,
        elevation_error_deg=fit.elevation_error_deg,
    )
