"""Polar data: a volume is made of sweeps, and a sweep of moments."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from radard.model.arrays import NO_ECHO, NOT_OBSERVED, Floats
from radard.model.site import Site

REFLECTIVITIES = ("DBZH", "TH", "DBZV", "TV")
"""The quantities that can serve as reflectivity, best first."""

EARTH_RADIUS_M = 6_371_000
EFFECTIVE_RADIUS_M = 4 / 3 * EARTH_RADIUS_M
"""Of the earth over which a beam is straight in the standard atmosphere."""

How = Mapping[str, float | str | NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Moment:
    """One quantity as it was stored: value = offset + gain * code.

    Data stay packed until they are used, since a byte a gate is cheap to pass between processes and
    to hold while a slot is open.
    """

    codes: NDArray[Any]
    gain: float = 1.0
    offset: float = 0.0
    nodata: float | None = None
    undetect: float | None = None

    @classmethod
    def of(cls, values: NDArray[Any]) -> Self:
        """Wrap physical values, with -inf for no echo and NaN for not observed."""
        return cls(np.ascontiguousarray(values, np.float32))

    def values(self) -> Floats:
        """Return a new array of physical values, with -inf for no echo and NaN for not observed."""
        table = self.table()
        return self.unpack(self.codes) if table is None else table.take(self.codes)

    def table(self) -> Floats | None:
        """Return the value of every possible code, if the codes are unsigned and of 8 or 16 bits."""
        if self.codes.dtype not in (np.uint8, np.uint16):
            return None
        return _table(self.codes.itemsize, self.gain, self.offset, self.nodata, self.undetect).copy()

    def unpack(self, codes: NDArray[Any]) -> Floats:
        """Return what these codes stand for."""
        with np.errstate(over="ignore", invalid="ignore"):
            values: Floats = (codes * self.gain + self.offset).astype(np.float32, order="C")
            values[values == np.inf] = NOT_OBSERVED
            # Where a file gives both states one code, it stands for the dry sky that fills most of a scan.
            for code, state in ((self.nodata, NOT_OBSERVED), (self.undetect, NO_ECHO)):
                if code is not None:
                    values[codes == float(code)] = state
        return values


@functools.lru_cache(maxsize=64)
def _table(code_bytes: int, gain: float, offset: float, nodata: float | None, undetect: float | None) -> Floats:
    codes = np.arange(256**code_bytes)
    return Moment(codes, gain, offset, nodata, undetect).unpack(codes)


@dataclass(frozen=True)
class QualityLayer:
    """What one step found out about each gate of a sweep."""

    task: str
    moment: Moment
    arguments: str = ""


@dataclass(frozen=True)
class Sweep:
    """One turn of the antenna. Arrays are rays x gates; the rays divide the circle evenly, clockwise."""

    elevation_deg: float
    start: datetime
    end: datetime
    rays: int
    gates: int
    gate_length_m: float
    moments: Mapping[str, Moment]
    """By ODIM quantity. Holds only the quantities that the reader was asked for."""
    range_start_m: float = 0.0
    """The near edge of gate 0."""
    azimuth_start_deg: float = 0.0
    """The anticlockwise edge of ray 0, within half a ray of north."""
    first_ray: int = 0
    """The ray that was measured first. It tells the time of a ray, never its direction."""
    malfunction: bool = False
    quality: tuple[QualityLayer, ...] = ()
    prf_hz: float | None = None
    """Known only where the reader has seen the single pulses."""
    earth_radius_m: float = EFFECTIVE_RADIUS_M
    """The effective radius, which stands for the refraction of this sweep's beam."""
    how: How = field(default_factory=dict, compare=False)
    """What the input says besides, such as the Nyquist interval, by the names and in the units of ODIM 2.3's `how`.

    It is only passed on to the `volume` product, so a reader need fill it only if all quantities are asked for.
    """

    @property
    def reflectivity(self) -> Moment | None:
        return next((self.moments[name] for name in REFLECTIVITIES if name in self.moments), None)

    @property
    def range_end_m(self) -> float:
        return self.range_start_m + self.gates * self.gate_length_m

    @property
    def ranges_m(self) -> NDArray[np.float64]:
        """The slant range of each gate's centre."""
        return _ranges_m(self.range_start_m, self.gates, self.gate_length_m).copy()

    @property
    def azimuths_deg(self) -> NDArray[np.float64]:
        """The direction of each ray's centre."""
        return _azimuths_deg(self.azimuth_start_deg, self.rays).copy()


@functools.lru_cache(maxsize=256)
def _ranges_m(start_m: float, gates: int, gate_length_m: float) -> NDArray[np.float64]:
    return start_m + (np.arange(gates, dtype=np.float64) + 0.5) * gate_length_m


@functools.lru_cache(maxsize=256)
def _azimuths_deg(start_deg: float, rays: int) -> NDArray[np.float64]:
    return (start_deg + (np.arange(rays, dtype=np.float64) + 0.5) * 360 / rays) % 360


@dataclass(frozen=True)
class Volume:
    """The sweeps of one radar at one nominal time, or those of them that one file holds."""

    site: Site
    time: datetime
    sweeps: tuple[Sweep, ...]
    is_whole: bool = True
    """False if further sweeps may follow in other files."""
    has_noise: bool = False
    """True if the receiver's noise is still in the reflectivity."""
    steps_done: tuple[str, ...] = ()
    """The quality steps that radard has applied, so that a volume that comes back is not corrected twice."""
    notes: tuple[str, ...] = ()
    """What the reader had to leave out or put right."""
