"""A micro rain radar under the made-up weather, which writes files as a Metek MRR-2 does, less the spectra."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from radard.geometry.projection import to_map
from radard.model import Site
from radard.simulator.gauges import rain_mm_h
from radard.simulator.weather import Weather

_GATES = 31
_BRIGHT_BAND_DB, _BRIGHT_BAND_DEPTH_M = 8, 400
_NEAR_FIELD_DB = (-6, -3)


@dataclass(frozen=True)
class MicroRainRadar:
    site: Site
    offset_db: float = 0.0
    """By how much it reads high, in reflectivity and rain rate alike."""
    step_m: int = 50
    span_s: int = 60
    jitter_db: float = 1.0
    freezing_level_m: float = 4000.0

    def record(self, weather: Weather, ends: Iterable[datetime]) -> bytes:
        """Return an AVE file with a profile for each of these UTC times."""
        return "".join(f"{line}\r\n" for end in ends for line in self._profile(weather, end)).encode()

    def _profile(self, weather: Weather, end: datetime) -> list[str]:
        heights_m = self.step_m * np.arange(1.0, _GATES + 1)
        east, north = (np.full(_GATES, each) for each in to_map(weather.crs, self.site.longitude, self.site.latitude))
        dbz = weather.dbz(east, north, self.site.altitude_m + heights_m, end - timedelta(seconds=self.span_s / 2))
        depths_m = self.freezing_level_m - self.site.altitude_m - heights_m
        errors_db = np.random.default_rng(int(end.timestamp())).normal(self.offset_db, self.jitter_db, _GATES)
        errors_db[: len(_NEAR_FIELD_DB)] += _NEAR_FIELD_DB
        errors_db[(depths_m > 0) & (depths_m < _BRIGHT_BAND_DEPTH_M)] += _BRIGHT_BAND_DB
        speeds = np.where(np.isfinite(dbz), np.interp(depths_m, (0, _BRIGHT_BAND_DEPTH_M), (1.5, 6)), np.nan)
        rates, measured = rain_mm_h(dbz) * 10 ** (errors_db / 10), dbz + errors_db
        columns = {"PIA": np.zeros(_GATES), "z": measured, "Z": measured, "RR": rates, "W": speeds}
        return [
            f"MRR {end:%y%m%d%H%M%S} UTC AVE {self.span_s:5} STP {self.step_m:5} ASL {self.site.altitude_m:5.0f} "
            "SMP 125e3 SVS 6.0.0.10 DVS 6.10 DSN 0000000001 CC 1000000 MDQ 100 TYP AVE",
            "H  " + "".join(f"{height:7.0f}" for height in heights_m),
            *(
                f"{label:3}" + "".join(f"{value:7.2f}" if np.isfinite(value) else " " * 7 for value in values)
                for label, values in columns.items()
            ),
        ]
