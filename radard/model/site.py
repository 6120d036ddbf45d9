"""A radar: where it stands and what is known about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

Band = Literal["X", "C", "S"]

LIGHT_SPEED_M_S = 299_792_458.0


@dataclass(frozen=True)
class Site:
    """A reader fills in what its file says, and the settings then add to it or overrule it.

    An unknown position or altitude is NaN, an unknown `id` is empty, and any other unknown is None.
    """

    id: str = ""
    latitude: float = math.nan
    longitude: float = math.nan
    altitude_m: float = math.nan
    identifiers: Mapping[str, str] = field(default_factory=dict)
    """As in ODIM's `source`: {"NOD": "behel", "WMO": "06475"}."""
    wavelength_cm: float | None = None
    beam_width_deg: float | None = None
    antenna_speed_deg_s: float | None = None
    mds_dbm: float | None = None
    radome_corrected: bool | None = None
    calibrated_on: date | None = None

    @property
    def is_placed(self) -> bool:
        return abs(self.latitude) <= 90 and abs(self.longitude) <= 360

    @property
    def assumed_altitude_m(self) -> float:
        """The antenna's altitude, or sea level where it is not known. With terrain, use `antenna_altitude_m`."""
        return 0.0 if math.isnan(self.altitude_m) else self.altitude_m

    @property
    def assumed_beam_width_deg(self) -> float:
        """The beam's width, or the usual one degree where it is not known."""
        return self.beam_width_deg or 1.0

    @property
    def band(self) -> Band | None:
        """The IEEE letter band: X is 8 to 12 GHz, C is 4 to 8 and S is 2 to 4."""
        if self.wavelength_cm is None or not 2.5 <= self.wavelength_cm <= 15:
            return None
        return "X" if self.wavelength_cm < 3.75 else "C" if self.wavelength_cm < 7.5 else "S"


def wavelength_cm(frequency_hz: float) -> float:
    return 100 * LIGHT_SPEED_M_S / frequency_hz
