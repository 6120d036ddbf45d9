"""One round storm that moves east towards Piombino, taken through the whole chain."""

import numpy as np

import radard
from radard.settings.loading import load
from tests.catchments import write_geojson
from tests.scans import GEOD, MINUTE, NOON, PLACES, write_odim

PIOMBINO = 10.526, 42.925
PEAK_DBZ, RADIUS_M, TOP_M, KM_H = 50, 5000, 5000, 36
"""The echo has 35 dBZ at the radius."""
GAP_M = 20_000
"""From the storm's centre to Piombino at noon, which is the last slot."""
BASIN = "Cornia 河"

_SETTINGS = """
network = {name = "storm", slot = "5min"}
grid = {crs = "EPSG:32632", resolution_m = 1000, bounds = [570000, 4720000, 660000, 4800000]}
quality.steps = []
freezing_level.height_m = 3000
viewer.time_zone = "UTC"
[output]
products = ["vmi", "sri", "nowcast", "rain_forecast", "rain_chance", "cells", "volume"]
[alerts]
catchments = "basins.json"
rules = [{duration = "15min", statistic = "max", yellow = 1, orange = 50, red = 80}]
"""


def west_of_piombino(distance_m):
    return GEOD.fwd(*PIOMBINO, 270, distance_m)[:2]


def centre(minutes=0):
    return west_of_piombino(GAP_M - minutes * KM_H / 0.06)


def _sweep(elevation_deg, minutes):
    ranges_m, azimuths_deg = np.meshgrid(500 * (np.arange(80) + 0.5), np.arange(360) + 0.5)
    angle, ones = np.radians(elevation_deg), np.ones_like(ranges_m)
    gates = GEOD.fwd(*(each * ones for each in PLACES["east"][::-1]), azimuths_deg, ranges_m * np.cos(angle))[:2]
    distances_m = GEOD.inv(*(each * ones for each in centre(minutes)), *gates)[2]
    dbz = PEAK_DBZ - 15 * (distances_m / RADIUS_M) ** 2
    return np.where((dbz > 5) & (ranges_m * np.sin(angle) < TOP_M), dbz, -np.inf)


def _basin(name, west_m, east_m):
    (west, middle), (east, _) = west_of_piombino(west_m), west_of_piombino(east_m)
    ring = [[x, middle + y] for x, y in ((west, -0.06), (east, -0.06), (east, 0.06), (west, 0.06), (west, -0.06))]
    return {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def process_storm(folder):
    for minutes in range(-15, 1, 5):
        sweeps = {angle: _sweep(angle, minutes) for angle in (0.5, 4, 10, 16, 22, 30)}
        write_odim(folder / f"in/{-minutes}.h5", sweeps, "east", NOON + minutes * MINUTE, gate_m=500)
    write_geojson(folder / "basins.json", _basin(BASIN, 26_000, 14_000), _basin("Ahead", 6000, 2000))
    (folder / "radard.toml").write_text(_SETTINGS)
    assert radard.process(folder / "in", folder / "out", folder / "radard.toml").failed == []
    return load(folder / "radard.toml").in_folders(folder / "out", folder / "out/state")
