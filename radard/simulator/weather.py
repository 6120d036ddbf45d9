"""Rain cells that drift with a steady wind."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats

Metres = NDArray[np.float64]

_FAINTEST_DBZ = 0.0
_LAPSE_DB_PER_M = 0.008
"""How fast reflectivity falls above a cell's top."""


class Sky(Protocol):
    """What a simulated radar can scan."""

    @property
    def crs(self) -> str: ...
    @property
    def freezing_level_m(self) -> float:
        """Echo above it does not attenuate."""

    def dbz(self, east_m: Metres, north_m: Metres, height_m: Metres | float, time: datetime) -> Floats:
        """Return the true reflectivity at points above sea level. The heights may have more axes, in front."""


@dataclass(frozen=True)
class Cell:
    east_m: float
    north_m: float
    radius_m: float
    """Reflectivity is 10 dB below the peak at this distance from the centre."""
    peak_dbz: float
    top_m: float = 5000.0


@dataclass(frozen=True)
class Weather:
    """Positions are in the azimuthal equidistant plane round `latitude` and `longitude`, at the time `origin`."""

    latitude: float
    longitude: float
    origin: datetime
    cells: tuple[Cell, ...]
    wind_east_m_s: float = 12.0
    wind_north_m_s: float = 5.0
    span_m: float = 400_000.0
    """A cell that leaves a square of this side comes back on the other side."""
    ripple_db: float = 3.0
    """The size of the small-scale structure that travels with the rain."""

    @classmethod
    def random(cls, latitude: float, longitude: float, origin: datetime, seed: int, span_m: float = 400_000.0) -> Self:
        """Return a few areas of light rain, with showers in and between them."""
        uniform, half = np.random.default_rng(seed).uniform, span_m / 2
        kinds = 5 * [((0.06, 0.1), (24, 32), (2500, 3500))] + 36 * [((0.008, 0.02), (38, 54), (4000, 8000))]
        cells = tuple(
            Cell(uniform(-half, half), uniform(-half, half), span_m * uniform(*size), uniform(*peak), uniform(*top))
            for size, peak, top in kinds
        )
        return cls(latitude, longitude, origin, cells, span_m=span_m)

    @property
    def freezing_level_m(self) -> float:
        """It is rain all the way up."""
        return math.inf

    @property
    def crs(self) -> str:
        return f"+proj=aeqd +lat_0={self.latitude} +lon_0={self.longitude} +datum=WGS84 +units=m"

    def dbz(self, east_m: Metres, north_m: Metres, height_m: Metres | float, time: datetime) -> Floats:
        """Return the true reflectivity at points above sea level."""
        seconds = (time - self.origin).total_seconds()
        east_m, north_m, heights = np.broadcast_arrays(east_m, north_m, height_m)
        east = self._wrapped(east_m - self.wind_east_m_s * seconds).astype(np.float32)
        north = self._wrapped(north_m - self.wind_north_m_s * seconds).astype(np.float32)
        dbz = np.full(east.shape, -np.inf, np.float32)
        for cell in self.cells:
            squares = self._gap(east, cell.east_m) ** 2 + self._gap(north, cell.north_m) ** 2
            near = squares < cell.radius_m**2 * (cell.peak_dbz + self.ripple_db - _FAINTEST_DBZ) / 10
            aloft = _LAPSE_DB_PER_M * np.maximum(heights[near] - cell.top_m, 0)
            dbz[near] = np.maximum(dbz[near], cell.peak_dbz - 10 * squares[near] / cell.radius_m**2 - aloft)
        x, y = east * np.float32(math.tau / self.span_m), north * np.float32(math.tau / self.span_m)
        dbz += self.ripple_db / 2 * (np.sin(23 * x + 2 * np.sin(9 * y)) + np.sin(31 * y + 2 * np.sin(13 * x)))
        dbz[dbz < _FAINTEST_DBZ] = -np.inf
        return dbz

    def _wrapped(self, position_m: Metres) -> Metres:
        return position_m - self.span_m * np.round(position_m / self.span_m)

    def _gap(self, positions_m: Floats, centre_m: float) -> Floats:
        direct = np.abs(positions_m - np.float32(centre_m))
        return np.asarray(np.minimum(direct, np.float32(self.span_m) - direct))
