"""A real Dask scheduler with two worker processes, on loopback."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest
from numpy.testing import assert_equal

from radard.formats.odim.writer import write_volume
from radard.model import Provenance
from radard.simulator.network import RADARS, weather
from tests.running import RADARD, free_port, until
from tests.scans import MINUTE, NOON, arrays, manifests

SLOTS = 28
SETTINGS = """
ingest.decoders = 1
grid.resolution_m = 4000
output = {products = ["vmi", "sri", "srt", "nowcast"], scopes = ["composite"], formats = ["geotiff"]}
products.srt.hours = [0.5]
"""


@pytest.fixture
def cluster():
    address = f"tcp://127.0.0.1:{free_port()}"
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL}
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = subprocess.Popen([*dask, "scheduler", "--host", address, *local], **quiet)
    worker = [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *local]
    workers = [subprocess.Popen(worker, **quiet) for _ in range(2)]
    yield address, workers
    for child in (*workers, scheduler):
        child.kill()
        child.wait()


def test_a_cluster_gives_the_serial_products_despite_a_lost_worker_and_an_interruption(tmp_path, process, cluster):
    address, workers = cluster
    (tmp_path / "in").mkdir()
    for time in (NOON + 5 * number * MINUTE for number in range(SLOTS)):
        for radar in RADARS:
            volume = replace(radar, rays=90, gates=50, gate_length_m=2000).scan(weather(0), time)
            write_volume(tmp_path / f"in/{radar.site.id}{time:%H%M}.h5", volume, Provenance("", time, time, time, ()))
    serial, spread = process(SETTINGS).manifests, tmp_path / "spread"
    command = [*RADARD, "process", "in", "-o", spread, "-c", "radard.toml", "--scheduler", address, "--run-length", "7"]

    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as interrupted:
        assert "slot published" in interrupted.stderr.readline()
        done = len(manifests(spread))
        until(lambda: len(manifests(spread)) > done)
        workers[0].kill()
        interrupted.kill()
    resumed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert (resumed.returncode, resumed.stdout.splitlines()) == (0, list(map(str, manifests(spread))))
    assert len(resumed.stderr.splitlines()) < SLOTS
    assert (spread / "latest").resolve() == manifests(spread)[-1].parent
    for ours, theirs in zip(manifests(spread), serial, strict=True):
        assert json.loads(ours.read_text())["revision"] == 1
        assert_equal(arrays(ours), arrays(theirs))
