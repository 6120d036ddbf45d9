"""Folders of products whose content is known, and the viewer serving them."""

import json
from contextlib import contextmanager

import httpx
import numpy as np
from starlette.applications import Starlette

from radard.geometry.projection import to_degrees
from radard.model import Grid, Image, ImageKind, Moment, Provenance, QualityLayer, Site, Sweep, Volume, image
from radard.model.times import spell_time
from radard.pipeline.slot_output import SlotOutput
from radard.products.table import PRODUCTS
from radard.settings.loading import validate
from radard.web.server import serving
from radard.web.viewer import viewer_routes
from tests.running import free_port
from tests.scans import MINUTE, NOON

GRID = Grid("EPSG:32632", 530_000, 4_840_000, 1000, 1000, 130, 140)
POLAR = Grid("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-20 +datum=WGS84", 1_300_000, -2_000_000, 2000, 2000, 400, 300)
CELL = 40, 90
MARKUP = '<img src="x">&amp;'
WEST = Site("west", 43.0, 10.0, 100.0)
NOWCAST = ImageKind("nowcast", "dBZ", "MAX", "DBZH", "uint8", gain=0.5, offset=-32)
PROFILE = {"source": "measured", "step_m": 1000, "db": [0, 0, 6, -2, -6, -10]}
MELTING = {"freezing_level_m": 2400, "bottom_m": 1700, "top_m": 2600, "source": "bright band"}


def centre(grid, row, column):
    """Return a cell's longitude and latitude."""
    x, y = grid.west + (column + 0.5) * grid.cell_width_m, grid.north - (row + 0.5) * grid.cell_height_m
    return tuple(map(float, to_degrees(grid.crs, x, y)))


def target(grid, *values, rest=-np.inf):
    """Return a band for each value, which it has in CELL alone. The ten southern rows are not observed."""
    bands = np.full((len(values), *grid.shape), rest, np.float32)
    bands[:, -10:], bands[:, *CELL] = np.nan, values
    return bands


def rain_forecasts():
    """8 mm/h in the first quarter of an hour, and 2 mm/h in the next half."""
    chances = {"thresholds_mm": [1, 5], "lead_minutes": 60}
    return [
        Image(PRODUCTS["rain_forecast"].kind, GRID, target(GRID, 2, 3, rest=0), details={"leads_minutes": [15, 45]}),
        Image(PRODUCTS["rain_chance"].kind, GRID, target(GRID, 90, 30, rest=0), details=chances),
    ]


def publish(
    folder, time=NOON, dbz=45.0, grid=GRID, formats=("geotiff",), revision=1, east="ok", level="orange", more=()
):
    legend = {1: "west", 2: "east"}
    images = [
        Image(image.REFLECTIVITY_MAXIMUM, grid, target(grid, dbz)),
        Image(image.RAIN_RATE, grid, target(grid, dbz / 2, rest=0), details={"profile": {"west": PROFILE}}),
        Image(image.RAIN_TOTAL, grid, target(grid, 7, 19, rest=0), details={"hours": [1, 3]}),
        Image(PRODUCTS["echo_top"].kind, grid, target(grid, 8500)),
        Image(image.QUALITY, grid, target(grid, 0.8, rest=0)),
        Image(
            PRODUCTS["source"].kind,
            grid,
            target(grid, 2, 1, rest=1),
            details={"bands": ["vmi", "sri"], "legend": legend},
        ),
        Image(NOWCAST, grid, target(grid, 40, 30), details={"leads_minutes": [15, 30]}),
        *more,
    ]
    output = SlotOutput(folder, time, is_durable=False)
    origin = Provenance("test", time, time, time, (WEST,), "max", parameters={"zr_a": 100.0, "zr_b": 2.0})
    for file_format in formats:
        for each in images:
            output.add_image("composite", file_format, each, origin)
    output.add_volume("odim", volume(time), origin)
    if level:
        output.add_table("composite", "alerts", "geojson", json.dumps(catchments(level, time)).encode())
    output.add_table("composite", "gauges", "geojson", json.dumps(gauges()).encode())
    place = {"latitude": 43.0, "longitude": 10.4, "range_m": 40_000, "figures": {"noise_dbz": -30 + time.minute / 10}}
    sites = {
        "west": {"status": "ok", **place, "longitude": 10.0, "melting_layer": MELTING},
        "east": {"status": east, **(place if east == "ok" else {})},
    }
    output.publish({"network": MARKUP, "time": spell_time(time), "slot": "5min", "revision": revision, "sites": sites})


def publish_three(folder, **more):
    for number, dbz in enumerate((25, 35, 45)):
        publish(folder, NOON + 5 * (number - 2) * MINUTE, dbz, east="missing" if number == 2 else "ok", **more)


def catchments(level, time):
    def feature(name, level, west):
        ring = [[west, 42.7], [west + 0.2, 42.7], [west + 0.2, 42.9], [west, 42.9], [west, 42.7]]
        properties = {"id": name, "name": name, "level": level, "since": spell_time(time), "reason": f"{MARKUP} fell."}
        return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    features = [feature("calm", "none", 9.6), feature("unseen", "unknown", 9.9), feature(MARKUP, level, 10.2)]
    return {"type": "FeatureCollection", "features": features}


def gauges():
    """The radar has three quarters of what the sound gauges have."""
    keys = "id", "hours", "gauge_mm", "radar_mm", "left_out"
    rows = ("a", 3, 4, 3, None), ("b", 3, 8, 6, None), ("c", 3, 0, 9, "it is stuck"), ("d", 0, None, None, None)
    return {
        "type": "FeatureCollection",
        "features": [{"properties": dict(zip(keys, row, strict=True))} for row in rows],
    }


def volume(time):
    """Texture has removed the north-east quadrant from 10 to 20 km, and speckle agrees on a part of it."""
    before, flags = np.full((360, 40), 20, np.float32), np.zeros((360, 40), np.uint32)
    before[:90, 10:20], flags[:90, 10:20], flags[:10, 10:20], flags[200:210] = 50, 1, 3, 4
    is_removed = before == 50
    moments = {"DBZH": Moment.of(np.where(is_removed, np.nan, before)), "DBZH_RAW": Moment.of(before)}
    quality = (
        QualityLayer("radard.nme", Moment.of(1.0 - is_removed)),
        QualityLayer("radard.flags", Moment(flags), "bits: 0:texture,1:speckle,2:tdbz; texture: 5:x"),
    )
    return Volume(
        WEST, time, tuple(Sweep(angle, time, time, 360, 40, 1000, moments, quality=quality) for angle in (3, 0.5))
    )


def settings(folder, **tables):
    return validate(tables, folder, "test").in_folders(folder, folder / "state")


@contextmanager
def viewing(config):
    port = free_port()
    with (
        serving(Starlette(routes=viewer_routes(config, is_live=False)), ("127.0.0.1", port)),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) as client,
    ):
        yield client
