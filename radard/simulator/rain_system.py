"""Made-up weather that is hard to measure: bands of stratiform rain, a squall line and showers that grow and die.

The rain at the ground is the truth, and reflectivity follows from it by other laws than radard's defaults. Above it
lie a lopsided bright band, whose height and strength vary from place to place, and snow up to an uneven top. None of
this has the form that the profile correction assumes.
"""

import functools
import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy import fft
from numpy.typing import NDArray

from radard.model import NO_ECHO, Floats
from radard.simulator.weather import Metres

STRATIFORM_LAW, CONVECTIVE_LAW = (230.0, 1.5), (300.0, 1.4)
"""a and b of Z = a R^b."""

_CELLS, _CELL_M = 512, 750.0
_SPAN_M = _CELLS * _CELL_M
"""The weather repeats itself after this distance."""
_LIFE_S_AT_10_KM = 3000.0
"""Structure of this size is renewed in that time, and smaller structure sooner."""
_SHOWERS, _LINE_CELLS = 110, 45
_FAINTEST_Z = 0.3


@dataclass(frozen=True)
class RainSystem:
    """Positions are in the azimuthal equidistant plane round `latitude` and `longitude`, at the time `origin`."""

    latitude: float
    longitude: float
    origin: datetime
    seed: int = 0
    freezing_level_m: float = 2400.0
    """The mean, above sea level. It varies by about 100 m."""
    wind_east_m_s: float = 12.0
    wind_north_m_s: float = 5.0

    @property
    def crs(self) -> str:
        return f"+proj=aeqd +lat_0={self.latitude} +lon_0={self.longitude} +datum=WGS84 +units=m"

    def rain_mm_h(self, east_m: Metres, north_m: Metres, time: datetime) -> Floats:
        """Return the true rain at the ground."""
        stratiform, convective, *_ = self._sample(east_m, north_m, time)
        return np.asarray(stratiform + convective)

    def dbz(self, east_m: Metres, north_m: Metres, height_m: Metres | float, time: datetime) -> Floats:
        """Return the true reflectivity at points above sea level. The heights may have more axes, in front."""
        stratiform, convective, swell, texture = self._sample(east_m, north_m, time)
        km = np.asarray(height_m / 1000, np.float32)
        level_km = self.freezing_level_m / 1000 + 0.1 * swell
        power = (
            STRATIFORM_LAW[0] * stratiform ** STRATIFORM_LAW[1] * _stratiform_shape(km, level_km, stratiform, texture)
        )
        top_km = level_km + 1.2 * np.log1p(convective)
        power += CONVECTIVE_LAW[0] * convective ** CONVECTIVE_LAW[1] / (1 + np.exp(np.minimum(2 * (km - top_km), 50)))
        return np.where(power >= _FAINTEST_Z, 10 * np.log10(np.maximum(power, _FAINTEST_Z)), NO_ECHO).astype(np.float32)

    def _sample(self, east_m: Metres, north_m: Metres, time: datetime) -> Floats:
        """Interpolate the fields, which move with the wind."""
        seconds = (time - self.origin).total_seconds()
        x, y = (east_m - self.wind_east_m_s * seconds) / _CELL_M, (north_m - self.wind_north_m_s * seconds) / _CELL_M
        left, low = np.floor(x).astype(np.intp), np.floor(y).astype(np.intp)
        across, up, fields = (x - left).astype(np.float32), (y - low).astype(np.float32), _fields(self.seed, seconds)
        corners = [
            fields.take(row % _CELLS * _CELLS + column % _CELLS, axis=1)
            for row in (low, low + 1)
            for column in (left, left + 1)
        ]
        south, north = (west + across * (east - west) for west, east in (corners[:2], corners[2:]))
        return np.asarray(south + up * (north - south))


def _stratiform_shape(km: Floats, level_km: Floats, rain_mm_h: Floats, texture: Floats) -> Floats:
    """Return reflectivity as a share of that at the ground."""
    # Flakes brighten fast as they wet, and then collapse into drops: a gamma curve that peaks 250 m down.
    fallen = np.maximum(level_km - km, 0) / 0.25
    band = (2 + 2.5 * np.log1p(rain_mm_h)) * fallen * fallen * fallen * np.exp(3 - 3 * fallen)
    aloft_km = np.maximum(km - level_km, 0)
    snow = np.exp(-(0.7 - 0.12 * texture) * aloft_km - 0.09 * aloft_km**2) * (0.7 + 0.3 * np.tanh(fallen))
    return np.asarray((snow + band) * (1 - 0.04 * np.minimum(km, level_km)))


@functools.lru_cache(maxsize=4)
def _fields(seed: int, seconds: float) -> Floats:
    """Return the stratiform and convective rain and two fields of unit variance, each flattened."""
    swell, texture = _noise(seed, seconds, 2.0, 60_000), _noise(seed + 1, seconds, 1.3, 1500)
    turns = np.arange(_CELLS, dtype=np.float32) * np.float32(math.tau / _CELLS)
    front = np.cos(turns - turns[:, None] + 0.35 * swell)
    stratiform = np.maximum(np.exp(0.9 * front + 0.25 * swell + 0.55 * texture) - 0.85, 0)
    # Shifting each cell a little makes round showers ragged.
    ragged = _noise(seed + 2, seconds, 1.0, 2500)
    rows, columns = np.indices(ragged.shape) + np.round(2 * np.array([ragged, ragged.T])).astype(np.intp)
    convective = _showers(seed, seconds)[rows % _CELLS, columns % _CELLS] * np.exp(0.3 * ragged[::-1])
    return np.stack([stratiform, convective, swell, texture]).reshape(4, -1).astype(np.float32)


def _noise(seed: int, seconds: float, slope: float, finest_m: float) -> Floats:
    """Return noise of unit variance with a power-law spectrum, whose waves each turn at their own rate."""
    amplitudes, phases, rates = _waves(seed, slope, finest_m)
    angles = ((phases + rates * seconds) % math.tau).astype(np.float32)
    field = fft.irfft2(amplitudes * (np.cos(angles) + 1j * np.sin(angles)), (_CELLS, _CELLS))
    return np.asarray(field / field.std(), np.float32)


@functools.lru_cache(maxsize=6)
def _waves(seed: int, slope: float, finest_m: float) -> tuple[Floats, NDArray[np.float64], NDArray[np.float64]]:
    random = np.random.default_rng([abs(seed), 1])
    per_m = np.hypot(fft.fftfreq(_CELLS, _CELL_M)[:, None], fft.rfftfreq(_CELLS, _CELL_M))
    amplitudes = np.maximum(per_m * _SPAN_M, 3) ** -slope * np.exp(-np.minimum((per_m * finest_m) ** 2, 30))
    amplitudes[0, 0] = 0
    rates = random.standard_normal(per_m.shape) * (per_m * 10_000) ** 0.7 * math.pi / _LIFE_S_AT_10_KM
    return amplitudes.astype(np.float32), random.uniform(0, math.tau, per_m.shape), rates


def _showers(seed: int, seconds: float) -> Floats:
    """Each lives for up to 90 minutes, and is then born anew elsewhere. Some keep to a line ahead of the band."""
    rain, offsets = np.zeros((_CELLS, _CELLS), np.float32), np.arange(-24, 25)
    for number, (life_s, start) in enumerate(
        np.random.default_rng([abs(seed), 2]).uniform((1800, 0), (5400, 1), (_SHOWERS, 2))
    ):
        generation, age = divmod(seconds / life_s + start, 1)
        random = np.random.default_rng([abs(seed), 3, number, int(generation) % 2**32])
        x, y = random.uniform(0, _CELLS, 2)
        radius, peak_mm_h = random.uniform(1.5, 4.5), random.uniform(5, 40)
        if number < _LINE_CELLS:
            x, radius, peak_mm_h = y + _CELLS / 5 + random.normal(0, 4), radius + 2, 1.5 * peak_mm_h
        rows, columns = int(y) + offsets, int(x) + offsets
        squares = ((rows[:, None] - y) ** 2 + (columns - x) ** 2) / radius**2
        shower = peak_mm_h * math.sin(math.pi * age) ** 2 * np.exp(-squares / 2)
        rain[np.ix_(rows % _CELLS, columns % _CELLS)] += np.maximum(shower - 0.1, 0)
    return rain
