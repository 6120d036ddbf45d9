"""Small simulated radars whose gain can be changed, and that can see the sun."""

from dataclasses import replace

import numpy as np

from radard.calibration.sun import air_path_km, refracted_deg, sun_at
from radard.model import Moment, Site, Sweep, Volume
from radard.simulator.radar import Faults, Radar
from radard.simulator.weather import Cell, Weather
from tests.scans import NOON, PLACES

DRY = Weather(43.1, 10.2, NOON, ())
RAIN_BETWEEN = Weather(43.1, 10.2, NOON, (Cell(0, 0, 8000, 38),), wind_east_m_s=0, wind_north_m_s=0)
"""It stays in the middle of the three radars."""


def site(name):
    return Site(name, *PLACES[name], 100.0, {"NOD": name}, 5.3, 1.0)


def radar(name, **faults):
    faults = {"clutter_range_m": 8000, "clutter_flicker_db": 2} | faults
    return Radar(site(name), (0.5, 1.5), gates=80, gate_length_m=400, faults=Faults(**faults))


def with_gain(volume, gain_db, quantities=("DBZH", "TH")):
    def shifted(name, moment):
        return replace(moment, offset=moment.offset + gain_db) if name in quantities else moment

    sweeps = [replace(s, moments={name: shifted(name, m) for name, m in s.moments.items()}) for s in volume.sweeps]
    return replace(volume, sweeps=tuple(sweeps))


def sunny(time, elevations_deg, power_db=-35.0, error_deg=(0.0, 0.0), width_deg=(1.25, 1.05), reach_m=200_000):
    """Return a dry volume of the radar `west`, whose antenna reads too high by `error_deg`."""
    sun, sweeps = sun_at(site("west"), time), []
    random = np.random.default_rng(int(time.timestamp()))
    for elevation_deg in elevations_deg:
        sweep = Sweep(elevation_deg, time, time, 360, 100, reach_m / 100, {})
        across = (sweep.azimuths_deg - error_deg[0] - sun.azimuth_deg) * np.cos(np.radians(elevation_deg))
        up = elevation_deg - error_deg[1] - refracted_deg(sun.elevation_deg)
        power = power_db - 12.04 * ((across / width_deg[0]) ** 2 + (up / width_deg[1]) ** 2)
        power -= 0.008 * air_path_km(elevation_deg) + 20 * np.log10(sun.distance_au)
        power = power[:, np.newaxis] + random.normal(0, 0.8, (360, 100)) + random.normal(0, 0.2, (360, 1))
        dbz = power + 20 * np.log10(sweep.ranges_m / 1000) + 0.016 * sweep.ranges_m / 1000
        moments = {"DBZH": Moment.of(np.where(power > -50, dbz, -np.inf)), "ZDR": Moment.of(np.full((360, 100), 0.4))}
        sweeps.append(replace(sweep, moments=moments))
    return Volume(site("west"), time, tuple(sweeps))
