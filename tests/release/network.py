"""A small network that gives radard cause to use nearly every name it has, in the daemon and in `radard.process`."""

import json
import shutil
import sqlite3
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path

import numpy as np

import radard
from tests.catchments import receiving, square, write_geojson
from tests.running import Daemon, until
from tests.scans import MINUTE, NOON, PLACES, even, write_odim

FIXTURES = Path(__file__).parents[2] / "fixtures"
TIMES = [NOON + 15 * number * MINUTE for number in range(5)]
SLOTS = TIMES[:2]
"""Two are enough to publish every product; `verify gauges` needs the whole hour."""
SENDING_SITES = ("west", "east")

_COMMON = """
network = {name = "test", slot = "15min", wait = "0.3s"}
grid = {crs = "EPSG:32632", resolution_m = 2000, bounds = [530000, 4710000, 670000, 4810000]}
ingest = {settle = "0.1s", patience = "0.1s", decoders = 1}
freezing_level = {height_m = 3000, soundings = "soundings"}
products.srt.hours = [0.25]
products.nowcast.leads_minutes = [15, 30]
products.cappi.heights_m = [1000]
"""
_VIEWER_PRODUCTS = ["volume", "vmi", "sri", "quality", "source", "srt", "nowcast"]
_OTHER_PRODUCTS = ["ppi", "cappi", "echo_top", "vil", "vil_density", "poh", "hvmi", "csd"]
_OTHER_PRODUCTS += ["rain_forecast", "rain_chance", "cells"]


def write_inputs(folder):
    """Write an hour of scans with a broken one among them, gauges, a catchment and plain settings."""
    for site in SENDING_SITES:
        for time in TIMES:
            write_odim(scan_path(folder, site, time), _drifting_rain(time), site, time)
    (folder / "scans" / "broken.h5").write_bytes(scan_path(folder, "west", NOON).read_bytes()[:2000])
    for name in ("gauges", "soundings"):
        (folder / name).mkdir()
    rows = [f"g{number},43.0{number},10.1,{time.isoformat()},1.{number}" for number in range(6) for time in TIMES]
    (folder / "gauges" / "good.csv").write_text("\n".join(["station,latitude,longitude,time,rain (mm)", *rows]))
    (folder / "gauges" / "broken.csv").write_text("no gauges here")
    write_geojson(folder / "basins.json", square(id="basin"))
    (folder / "plain.toml").write_text(f"{_COMMON}quality.steps = []")


def scan_path(folder, site, time):
    return folder / "scans" / site / f"{site}_{time:%H%M}.h5"


@contextmanager
def running_daemon(folder):
    """Yield the daemon when it has published every slot, and what its webhook was sent. One site stays silent."""
    daemon = Daemon(folder)
    _store_a_day_of_sun_hits(folder / "state")
    with receiving() as webhook:
        # The scans are old, and would notify nobody without the long `max_age`.
        alerts = f"""
            gauges.inbox = "gauges"
            alerts.catchments = "basins.json"
            alerts.rules = [{{duration = "15min", yellow = 0.1}}]
            alerts.max_age = "36500d"
            alerts.webhook = "{webhook.url}"
        """
        output = _output(_VIEWER_PRODUCTS, ["geotiff", "odim"])
        daemon.configure(PLACES, _COMMON, steps="", output=output, more=alerts)
        try:
            daemon.start()
            shutil.copy(folder / "scans" / "broken.h5", daemon.inbox)
            for count, time in enumerate(SLOTS, start=1):
                for site in SENDING_SITES:
                    shutil.copy(scan_path(folder, site, time), daemon.inbox)
                until(lambda count=count: _count_whole_slots(daemon) == count)
            until(lambda: webhook.taken and daemon.logged("file rejected"))
            yield daemon, webhook.taken
        finally:
            if daemon.child:
                daemon.child.kill()
                daemon.child.wait()


def process_in_every_format(folder):
    """The catchments cannot be read, so that the result and the manifests tell of a failure."""
    settings = folder / "every format.toml"
    (folder / "broken.json").write_text("no catchments here")
    alerts = 'alerts = {catchments = "broken.json", rules = [{yellow = 1}]}'
    output = _output(_VIEWER_PRODUCTS + _OTHER_PRODUCTS, ["geotiff", "odim", "bufr", "png"])
    settings.write_text(_COMMON + output + alerts)
    scans = [folder / "scans" / "broken.h5", *(scan_path(folder, "west", time) for time in SLOTS)]
    return radard.process(paths=scans, output=folder / "processed", settings=settings)


def _output(products, formats):
    return f"output = {{products = {json.dumps(products)}, formats = {json.dumps(formats)}}}\n"


def _drifting_rain(time):
    """Return sweeps with light rain everywhere, and a shower that moves east."""
    azimuths, ranges_km = np.radians(np.arange(1, 360, 2))[:, np.newaxis], np.arange(40) + 0.5
    east_km = ranges_km * np.sin(azimuths) + 10 - (time - NOON) / (4 * MINUTE)
    dbz = even(25, rays=180) + 25 * np.exp(-(east_km**2 + (ranges_km * np.cos(azimuths)) ** 2) / 50)
    return {0.5: dbz, 2.0: dbz, 8.0: dbz - 10}


def _count_whole_slots(daemon):
    return sum(all(slot["sites"][site]["status"] == "ok" for site in SENDING_SITES) for slot in daemon.slots())


def _store_a_day_of_sun_hits(state):
    """The calibration metrics show their labels only when a monitor has a result, and the sun needs a day for one."""
    details = json.dumps({name: [0.1, 0.05, 30] for name in ("zdr_db", "azimuth_error_deg", "elevation_error_deg")})
    state.mkdir()
    with closing(sqlite3.connect(state / "calibration.sqlite")) as database, database:
        database.executescript((FIXTURES / "state-1" / "calibration.sql").read_text())
        yesterday = f"{NOON - timedelta(days=1):%Y-%m-%d}"
        database.execute("INSERT INTO days VALUES ('west', 'sun', ?, 0.5, 0.2, 30, ?)", (yesterday, details))
