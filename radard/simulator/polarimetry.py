"""ZDR, RHOHV and PHIDP for a simulated radar, with the noise of a short dwell and the conventions of real ones."""

import zlib
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from radard.geometry.beam import beam_height_m
from radard.model import NO_ECHO, Floats, Moment, Sweep, Volume
from radard.simulator.radar import Radar
from radard.simulator.weather import Sky

_RAIN = {"X": (3.45e-4, 0.80, 0.045), "C": (4.8e-4, 0.744, 0.027), "S": (3.6e-4, 0.625, 0.004)}
"""KDP = c Z^d in degrees per km, and the loss of ZDR in dB per degree. On purpose not what the correction assumes."""
_SAMPLES = 25
_HAIL_DBZ = 55.0
_RAIN_RHOHV, _MELTING_RHOHV, _HAIL_RHOHV = 0.99, 0.88, 0.8


class Truth(NamedTuple):
    zdr_db: Floats
    rhohv: Floats
    kdp_deg_per_km: Floats
    phidp_deg: Floats


@dataclass(frozen=True)
class PolarimetricRadar:
    radar: Radar
    zdr_bias_db: float = 0.0
    phase_offset_deg: float = 140.0
    phase_sign: int = 1
    phase_range_deg: tuple[float, float] = (-180.0, 180.0)
    freezing_level_m: float | None = None
    """The melting layer is the 500 m below it. It changes ZDR and RHOHV only."""

    def scan(self, weather: Sky, time: datetime) -> Volume:
        """Return the radar's volume with the three moments added. The same time gives the same one."""
        volume = self.radar.scan(weather, time)
        random = np.random.default_rng([zlib.crc32(self.radar.site.id.encode()), int(time.timestamp()), 2])
        return replace(volume, sweeps=tuple(self._measure(sweep, weather, time, random) for sweep in volume.sweeps))

    def truth(self, weather: Sky, time: datetime, elevation_deg: float) -> Truth:
        """Return the moments of the weather alone."""
        radar, dbz = self.radar, self.radar.truth(weather, time, elevation_deg)
        factor, exponent, _ = _RAIN[radar.site.band or "C"]
        kdp = factor * 10 ** (exponent * dbz / 10)
        phidp = (2 * np.cumsum(kdp, axis=1) - kdp) * radar.gate_length_m / 1000
        zdr, rhohv = 0.25 + 0.002 * np.maximum(dbz - 20, 0) ** 2, np.full(dbz.shape, _RAIN_RHOHV, np.float32)
        if self.freezing_level_m is not None:
            heights_m = beam_height_m((np.arange(radar.gates) + 0.5) * radar.gate_length_m, elevation_deg)
            is_melting = np.abs(radar.site.altitude_m + heights_m - (self.freezing_level_m - 250)) <= 250
            zdr[:, is_melting], rhohv[:, is_melting] = zdr[:, is_melting] + 1.2, _MELTING_RHOHV
        zdr[dbz >= _HAIL_DBZ], rhohv[dbz >= _HAIL_DBZ] = 0.0, _HAIL_RHOHV
        return Truth(*(np.asarray(each, np.float32) for each in (zdr, rhohv, kdp, phidp)))

    def _measure(self, sweep: Sweep, weather: Sky, time: datetime, random: np.random.Generator) -> Sweep:
        radar, dbz, normal = self.radar, sweep.moments["DBZH"].values(), random.standard_normal
        truth, shape = self.truth(weather, time, sweep.elevation_deg), dbz.shape
        zdr = truth.zdr_db - radar.faults.attenuation * _RAIN[radar.site.band or "C"][2] * truth.phidp_deg
        is_ground = radar.clutter(sweep.elevation_deg) > radar.truth(weather, time, sweep.elevation_deg)
        zdr = np.where(is_ground, 3.5 * normal(shape), zdr)
        phidp = np.where(is_ground, 70 * normal(shape), truth.phidp_deg)
        snr_db = np.maximum(dbz - radar.faults.faintest_dbz_at_1_km - 20 * np.log10(sweep.ranges_m / 1000), -10)
        rhohv = np.where(is_ground, random.beta(3, 1.2, shape), truth.rhohv) / (1 + 10 ** (-snr_db / 10))
        jitter = np.sqrt((1 - rhohv**2) / (2 * _SAMPLES))
        phidp = self.phase_offset_deg + self.phase_sign * phidp + np.degrees(jitter / rhohv) * normal(shape)
        low, high = self.phase_range_deg
        measured = {
            "ZDR": zdr + self.zdr_bias_db + 20 / np.log(10) * jitter * normal(shape),
            "RHOHV": np.clip(rhohv + np.sqrt(1 - rhohv**2) * jitter * normal(shape), 0, 1),
            "PHIDP": low + (phidp - low) % (high - low),
        }
        added = {name: Moment.of(np.where(dbz > NO_ECHO, values, dbz)) for name, values in measured.items()}
        return replace(sweep, moments={**sweep.moments, **added})
