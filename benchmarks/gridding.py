"""Volumes in memory to one composite level at 2 km, beside Py-ART: gridding.py [FOLDER OF ONE SLOT'S VOLUMES].

Both make cells of 1 km on one core. radard interpolates between the beams over a cell; Py-ART takes the nearest gate.
"""

import importlib.util
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from measuring import in_child, one_slot, print_table

from radard.geometry.extent import Coverage, GridSettings, grid_covering
from radard.geometry.lookup import look_from
from radard.geometry.plane import reach_m
from radard.geometry.projection import to_degrees
from radard.products.columns import Columns
from radard.products.composite import Tile, merge
from radard.products.hybrid_scan import Beam
from radard.products.site_maps import VolumeMaps
from radard.products.table import ProductSettings

HEIGHT_M = 2000


def with_radard(volumes, grid):
    settings = ProductSettings.model_validate({"cappi": {"heights_m": [HEIGHT_M]}})
    beams = [[Beam(sweep, sweep.reflectivity.values(), np.ones) for sweep in volume.sweeps] for volume in volumes]

    def job():
        tiles = []
        for number, (volume, own) in enumerate(zip(volumes, beams, strict=True), start=1):
            lookup = look_from(volume.site, reach_m(volume.sweeps), grid)
            maps = VolumeMaps(Columns(volume.site, own), lookup, settings, is_graded=False)
            tiles.append(Tile(number, maps, maps.bands("cappi")[0]))
        return merge(tiles, grid.shape, "max", in_decibels=True)

    return job


def with_pyart(volumes, grid):
    os.environ["PYART_QUIET"] = "1"
    import pyart

    radars = []
    for volume in volumes:
        # A Py-ART radar has one range axis, so it gets the sweeps that share the lowest one's rays and gate length.
        first = volume.sweeps[0]
        sweeps = [
            each for each in volume.sweeps if (each.rays, each.gate_length_m) == (first.rays, first.gate_length_m)
        ]
        radar = pyart.testing.make_empty_ppi_radar(first.gates, first.rays, len(sweeps))
        radar.range["data"], radar.azimuth["data"] = first.ranges_m, np.tile(first.azimuths_deg, len(sweeps))
        radar.elevation["data"] = np.repeat([sweep.elevation_deg for sweep in sweeps], first.rays)
        radar.latitude["data"][:], radar.longitude["data"][:] = volume.site.latitude, volume.site.longitude
        radar.altitude["data"][:] = volume.site.altitude_m
        dbz = np.full((len(sweeps), first.rays, first.gates), np.nan, np.float32)
        for level, sweep in zip(dbz, sweeps, strict=True):
            level[:, : sweep.gates] = sweep.reflectivity.values()[:, : first.gates]
        radar.add_field("DBZH", {"data": np.ma.masked_invalid(dbz.reshape(-1, first.gates))})
        radars.append(radar)
    longitude, latitude = to_degrees(grid.crs, 0, 0)
    limits = (HEIGHT_M, HEIGHT_M), (grid.south, grid.north), (grid.west, grid.east)
    options = {"grid_origin": (float(latitude), float(longitude)), "weighting_function": "Nearest", "fields": ["DBZH"]}
    return lambda: pyart.map.grid_from_radars(radars, (1, *grid.shape), limits, grid_origin_alt=0.0, **options)


def measure(tool, folder):
    volumes, seconds = one_slot(folder), []
    grid = grid_covering([Coverage(each.site, reach_m(each.sweeps), 1000) for each in volumes], GridSettings())
    job = {"radard": with_radard, "pyart": with_pyart}[tool](volumes, grid)
    for _ in range(4):
        began = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - began)
    return {"first": seconds[0], "warm": float(np.median(seconds[1:]))}


if __name__ == "__main__":
    if sys.argv[1:2] == ["--tool"]:
        print(json.dumps(measure(sys.argv[2], Path(sys.argv[3]) if sys.argv[3:] else None)))
    else:
        tools = [tool for tool in ("radard", "pyart") if importlib.util.find_spec(tool)]
        found = {tool: in_child(__file__, "--tool", tool, *sys.argv[1:], cores=1) for tool in tools}
        rows = [
            [tool, *(round(1000 * each[key]) for key in ("first", "warm")), round(each["peak_mb"])]
            for tool, each in found.items()
        ]
        print_table(["Gridding", "First, ms", "Warm, ms", "Peak, MB"], rows)
