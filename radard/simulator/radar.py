"""A radar that measures the made-up weather, with the faults that real ones have."""

import zlib
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from radard.geometry.beam import beam_height_m, beam_sigma_m, ground_distance_m
from radard.geometry.projection import to_map, travel
from radard.model import Floats, Mask, Moment, Site, Sweep, Volume
from radard.simulator.faults import FLAWLESS, Faults, ghosts, rings, sea, spokes, targets
from radard.simulator.weather import Metres, Sky

__all__ = ["FLAWLESS", "Faults", "Radar"]

_RAIN_LOSS = {"X": (1.064e-4, 0.800), "C": (4.32e-5, 0.744), "S": (1.09e-5, 0.625)}
_SWEEP_TIME = timedelta(seconds=4)
_INTERFERENCE = ("spokes", "rings")
"""These are no echoes, so rain along the ray does not weaken them."""
_ACROSS_BEAM = np.linspace(-2.4, 2.4, 13)
"""Where a wide beam is sampled, in standard deviations from its axis."""


@dataclass(frozen=True)
class Radar:
    site: Site
    elevations_deg: tuple[float, ...] = (0.5, 1.5, 3.0, 6.0)
    rays: int = 360
    gates: int = 240
    gate_length_m: float = 450.0
    faults: Faults = field(default_factory=Faults)
    is_beam_wide: bool = False
    """Whether a gate is the mean over the site's beam. If not, it is the value on the axis."""

    def scan(self, weather: Sky, time: datetime) -> Volume:
        """Return the volume as the radar delivers it, in steps of half a decibel. The same time gives the same one."""
        random = np.random.default_rng([zlib.crc32(self.site.id.encode()), int(time.timestamp())])
        sweeps = []
        for number, elevation_deg in enumerate(self.elevations_deg):
            is_liquid = (
                self.site.assumed_altitude_m + beam_height_m(self._ranges_m, elevation_deg) < weather.freezing_level_m
            )
            echo, false_echo = self._in_beam(weather, time, elevation_deg), self.false_echo(time, elevation_deg)
            dbz = self._measure(echo, false_echo, random, is_liquid)
            codes = np.where(dbz > -32, np.clip(np.round((dbz + 32) * 2), 1, 254), 0).astype(np.uint8)
            start, moments = time + number * _SWEEP_TIME, {"DBZH": Moment(codes, 0.5, -32, nodata=255, undetect=0)}
            sweeps.append(
                Sweep(elevation_deg, start, start + _SWEEP_TIME, self.rays, self.gates, self.gate_length_m, moments)
            )
        return Volume(self.site, time, tuple(sweeps), has_noise=self.faults.noise_dbz_at_1_km is not None)

    def truth(self, weather: Sky, time: datetime, elevation_deg: float) -> Floats:
        """Return the true reflectivity on the axis of each gate."""
        heights_m = self.site.altitude_m + beam_height_m(self._ranges_m, elevation_deg)
        return weather.dbz(*self._places_m(weather, elevation_deg), heights_m, time)

    def _in_beam(self, weather: Sky, time: datetime, elevation_deg: float) -> Floats:
        """Return the reflectivity that the beam takes in, less what hills cut off."""
        if not self.is_beam_wide:
            return np.where(
                self._is_hidden(elevation_deg), np.float32(-np.inf), self.truth(weather, time, elevation_deg)
            )
        from scipy.ndimage import gaussian_filter1d

        sigma_deg = float(np.degrees(beam_sigma_m(1, self.site.assumed_beam_width_deg)))
        angles_deg, weights = elevation_deg + sigma_deg * _ACROSS_BEAM, np.exp(-(_ACROSS_BEAM**2) / 2)
        heights_m = self.site.altitude_m + np.array([beam_height_m(self._ranges_m, angle) for angle in angles_deg])
        parts = weather.dbz(*self._places_m(weather, elevation_deg), heights_m[:, None], time)
        power = np.zeros(parts.shape[1:], np.float32)
        for dbz, angle_deg, weight in zip(parts, angles_deg, weights / weights.sum(), strict=True):
            power += np.float32(weight) * np.exp(dbz * np.float32(np.log(10) / 10)) * ~self._is_hidden(angle_deg)
        with np.errstate(divide="ignore"):
            return np.asarray(10 * np.log10(gaussian_filter1d(power, sigma_deg * self.rays / 360, axis=0, mode="wrap")))

    def _is_hidden(self, elevation_deg: float) -> Mask:
        is_hidden, azimuths_deg = (
            np.zeros((self.rays, self.gates), np.bool_),
            (np.arange(self.rays) + 0.5) * 360 / self.rays,
        )
        for hill in self.faults.hills:
            aside = ((azimuths_deg - hill.azimuth_deg + 180) % 360 - 180) / (hill.width_deg / 2)
            is_below = (np.abs(aside) < 1) & (elevation_deg < hill.top_deg * (1 - aside**2))
            is_hidden |= np.outer(is_below, self._ranges_m > hill.range_m)
        return is_hidden

    def _places_m(self, weather: Sky, elevation_deg: float) -> tuple[Metres, Metres]:
        """Return how far east and north each gate lies in the weather's plane."""
        # Over a radar's range a geodesic is straight in the weather's plane, to within metres.
        reach_m, azimuths_deg = self.gates * self.gate_length_m, (np.arange(self.rays) + 0.5) * 360 / self.rays
        origin = to_map(weather.crs, self.site.longitude, self.site.latitude)
        ends = to_map(weather.crs, *travel(self.site, azimuths_deg, reach_m))
        shares = ground_distance_m(self._ranges_m, elevation_deg) / reach_m
        east, north = (start + np.outer(end - start, shares) for start, end in zip(origin, ends, strict=True))
        return east, north

    def clutter(self, elevation_deg: float) -> Floats:
        """Return the ground's echo, which is the same in every scan."""
        random, shape = np.random.default_rng(zlib.crc32(self.site.id.encode())), (self.rays, self.gates)
        patches = np.kron(random.random((self.rays // 6 + 1, self.gates // 4 + 1)) < 0.2, np.ones((6, 4), bool))
        dbz = random.normal(38, 12, shape) - 15 * elevation_deg
        is_clutter = patches[: self.rays, : self.gates] & (self._ranges_m < self.faults.clutter_range_m) & (dbz > 0)
        return np.where(is_clutter, dbz, -np.inf).astype(np.float32)

    def false_echo(self, time: datetime, elevation_deg: float) -> dict[str, Floats]:
        """Return each kind of echo that the faults put into a sweep, before attenuation."""
        faults, rays, ranges_m = self.faults, self.rays, self._ranges_m
        site, scan = zlib.crc32(self.site.id.encode()), int(time.timestamp())

        def passing(source: int, angle_deg: float = elevation_deg) -> np.random.Generator:
            return np.random.default_rng([site, scan, source, round(100 * (angle_deg + 90))])

        found = {"ground": self.clutter(elevation_deg)}
        if faults.clutter_flicker_db:
            found["ground"] += passing(1).normal(0, faults.clutter_flicker_db, (rays, self.gates)).astype(np.float32)
        if faults.spokes:
            fixed = np.random.default_rng([site, 2])
            found["spokes"] = spokes(faults.spokes, rays, ranges_m, elevation_deg, fixed, passing(2))
        if faults.rings:
            found["rings"] = rings(faults.rings, rays, ranges_m, passing(3))
        if faults.targets:
            found["targets"] = targets(faults.targets, rays, ranges_m, passing(4))
        if faults.ghosts:
            found["ghosts"] = ghosts(faults.ghosts, rays, ranges_m, elevation_deg, passing(5, 0))
        if faults.sea_sector_deg:
            found["sea"] = sea(faults.sea_sector_deg, rays, ranges_m, elevation_deg, passing(6))
        return found

    @property
    def _ranges_m(self) -> Floats:
        return (np.arange(self.gates, dtype=np.float32) + 0.5) * np.float32(self.gate_length_m)

    def _measure(
        self, truth: Floats, false_echo: dict[str, Floats], random: np.random.Generator, is_liquid: Mask
    ) -> Floats:
        faults, power = self.faults, 10 ** (truth / 10)
        received = power + sum(10 ** (dbz / 10) for kind, dbz in false_echo.items() if kind not in _INTERFERENCE)
        if faults.attenuation and self.site.band:
            a, b = _RAIN_LOSS[self.site.band]
            loss_db = 2 * a * power**b * self.gate_length_m / 1000 * is_liquid
            received *= 10 ** (-(np.cumsum(loss_db, axis=1) - loss_db / 2) / 10)
        received += sum(10 ** (dbz / 10) for kind, dbz in false_echo.items() if kind in _INTERFERENCE)
        if faults.noise_dbz_at_1_km is not None:
            received += 10 ** (faults.noise_dbz_at_1_km / 10) * (self._ranges_m / 1000) ** 2
        faintest_dbz = faults.faintest_dbz_at_1_km + 20 * np.log10(self._ranges_m / 1000)
        received += (random.random(truth.shape) < faults.speck_share) * 10 ** (faintest_dbz / 10 + 1)
        with np.errstate(divide="ignore"):
            dbz = 10 * np.log10(received) + faults.jitter_db * random.standard_normal(truth.shape)
        return np.where(dbz >= faintest_dbz, dbz, -np.inf).astype(np.float32)
