"""Tipping-bucket gauges under the made-up weather."""

import csv
import io
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from radard.geometry.projection import to_map
from radard.model import Floats, Site
from radard.simulator.weather import Weather

_TIP_MM = 0.1
_MINUTE = timedelta(minutes=1)


def rain_mm_h(dbz: Floats) -> Floats:
    """The made-up rain follows Z = 200 R^1.6."""
    return np.asarray((10 ** (dbz / 10) / 200) ** (1 / 1.6), np.float32)


def gauge_export(
    weather: Weather,
    sites: Sequence[Site],
    start: datetime,
    end: datetime,
    *,
    minutes: int = 10,
    catch: float = 1.0,
    wind_m_s: float | None = None,
) -> bytes:
    """Return a long CSV of amounts over so many minutes. `catch` is the share of the rain that gets into a gauge."""
    east, north = to_map(weather.crs, [site.longitude for site in sites], [site.latitude for site in sites])
    heights_m, count = np.array([site.altitude_m for site in sites]), (end - start) // _MINUTE
    rates = [rain_mm_h(weather.dbz(east, north, heights_m, start + (n + 0.5) * _MINUTE)) for n in range(count)]
    tips = np.floor(np.cumsum(rates, axis=0, dtype=np.float64)[minutes - 1 :: minutes] * catch / 60 / _TIP_MM)
    table = csv.writer(text := io.StringIO())
    table.writerow(["station", "latitude", "longitude", "time", "rain (mm)", "wind (m/s)"])
    for number, amounts_mm in enumerate(np.diff(tips, axis=0, prepend=0) * _TIP_MM, start=1):
        time = (start + number * minutes * _MINUTE).isoformat()
        for site, amount_mm in zip(sites, amounts_mm, strict=True):
            table.writerow([site.id, site.latitude, site.longitude, time, f"{amount_mm:.1f}", wind_m_s])
    return text.getvalue().encode()
