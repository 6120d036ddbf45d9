"""The network of the stored states in fixtures/. To add a release's: python -m tests.state.stored_state NUMBER."""

import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from radard.formats.odim.writer import write_volume
from radard.model import Provenance
from radard.simulator.network import RADARS
from radard.simulator.weather import Cell, Weather
from tests.running import RADARD, Daemon, until
from tests.scans import MINUTE, NOON

FIXTURES = Path(__file__).parents[2] / "fixtures"
SLOTS = 8
SMALL = [replace(radar, rays=60, gates=30, gate_length_m=3000, elevations_deg=(0.5, 2.0)) for radar in RADARS]
RAIN = Weather(43.2, 10.7, NOON, (Cell(0, 0, 40_000, 38),), wind_east_m_s=2, wind_north_m_s=0)
BASIN = {"type": "Polygon", "coordinates": [[[10.6, 43.1], [10.8, 43.1], [10.8, 43.3], [10.6, 43.3], [10.6, 43.1]]]}


def configure(daemon):
    feature = {"type": "Feature", "properties": {"name": "basin"}, "geometry": BASIN}
    (daemon.folder / "basin.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    daemon.configure(
        [radar.site.id for radar in SMALL],
        'network = {slot = "5min"}\n'
        'grid = {crs = "EPSG:32632", resolution_m = 5000, bounds = [560000, 4700000, 720000, 4860000]}\n',
        steps="",
        output='output = {products = ["srt", "nowcast", "cells"], scopes = ["composite"], formats = ["geotiff"]}\n',
        more="products.srt.hours = [0.5]\n"
        'alerts = {catchments = "basin.geojson", rules = [{duration = "10min", yellow = 0.3}]}',
    )


def write_slot(folder, number, weather=RAIN):
    time = NOON + 5 * number * MINUTE
    for radar in SMALL:
        write_volume(folder / ".sending", radar.scan(weather, time), Provenance("", time, time, time, ()))
        (folder / ".sending").rename(folder / f"{radar.site.id}_{number}.h5")


def restore(fixture, state):
    """Databases are kept as SQL, which can be read in a review."""
    shutil.copytree(fixture, state)
    for dump in state.glob("*.sql"):
        with closing(sqlite3.connect(dump.with_suffix(".sqlite"))) as database:
            database.executescript(dump.read_text())


def store(work, fixture):
    daemon = Daemon(work)
    configure(daemon)
    (work / "dry").mkdir()
    for number in range(-6, 0):
        write_slot(work / "dry", number, replace(RAIN, cells=()))
    subprocess.run([*RADARD, "learn", "clutter", work / "dry", "-c", daemon.settings], check=True)
    daemon.start()
    for number in range(SLOTS):
        write_slot(daemon.inbox, number)
        until(lambda number=number: len(daemon.logged("slot published")) > number)
    daemon.stop()
    shutil.copytree(work / "state", fixture, ignore=shutil.ignore_patterns("spool", "lock", "*.sqlite*"))
    for path in (work / "state").glob("*.sqlite"):
        with closing(sqlite3.connect(path)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            dump = "\n".join([*database.iterdump(), f"PRAGMA user_version = {version};\n"])
        (fixture / f"{path.stem}.sql").write_text(dump.replace(bytes(work).hex().upper(), b"/radar".hex().upper()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        store(Path(directory), FIXTURES / f"state-{int(sys.argv[1])}")
