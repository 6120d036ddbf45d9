"""`kill -9` at random moments changes no pixel. RADARD_KILLS=500 makes this the long run."""

import os
import random
import signal
import time
from dataclasses import replace

import numpy as np

from radard.formats.odim.writer import write_volume
from radard.model import Provenance
from radard.simulator.network import RADARS, weather
from tests.running import Daemon, sabotaged, until
from tests.scans import MINUTE, NOON, arrays, manifests

KILLS = int(os.environ.get("RADARD_KILLS", "6"))
SLOTS = KILLS // 2 + 2
SMALL = [replace(radar, rays=120, gates=60, gate_length_m=1500) for radar in RADARS]
SETTINGS = {
    "sites": [radar.site.id for radar in SMALL],
    "network": """
network = {slot = "5min", wait = "10min"}
grid = {crs = "EPSG:32632", resolution_m = 2500, bounds = [490000, 4625000, 835000, 4940000]}
""",
    "steps": 'ingest = {settle = "0.1s", decoders = 1}\n',
    "output": 'output.products = ["volume", "vmi", "sri", "quality", "srt", "cells", "nowcast"]\n',
}
WARM = sabotaged("from radard.service import daemon", "daemon.warm_up = lambda _: None")
"""A forked daemon has its kernels already."""


def deliver(daemon, number):
    slot = NOON + 5 * number * MINUTE
    for radar in SMALL:
        write_volume(daemon.folder / "sending", radar.scan(weather(0), slot), Provenance("", slot, slot, slot, ()))
        (daemon.folder / "sending").rename(daemon.inbox / f"{radar.site.id}_{slot:%Y%m%d%H%M}.h5")


def test_random_kills_end_with_the_products_of_an_undisturbed_run(daemon, tmp_path):
    daemon.configure(**SETTINGS)
    (tmp_path / "calm").mkdir()
    calm = Daemon(tmp_path / "calm")
    calm.configure(**SETTINGS)
    calm.start()
    try:
        for number in range(SLOTS):
            deliver(calm, number)
            until(lambda number=number: len(calm.logged("slot published")) > number)
    finally:
        calm.stop()
    slot_s = np.median([line["seconds"] for line in calm.logged("slot published")])

    chance, sent, kills_in_a_row, mid_publish = random.Random(1), 0, 0, 0
    for _ in range(KILLS):
        daemon.start(wait=chance.random() < 0.85, command=WARM)
        done = len(manifests(daemon.products))
        # A slot that is in hand at five deaths in a row is put aside as their cause.
        if kills_in_a_row >= 3:
            done = until(lambda sent=sent: len(manifests(daemon.products)) == sent and sent)
        if sent - done < 2 and sent < SLOTS:
            deliver(daemon, sent)
            sent += 1
        time.sleep(chance.uniform(0, 1.5 * slot_s + 0.1))
        daemon.stop(signal.SIGKILL)
        mid_publish += any(daemon.products.rglob(".*.part"))
        kills_in_a_row = 0 if len(manifests(daemon.products)) in (sent, done + 1) else kills_in_a_row + 1
        assert all(arrays(manifest) for manifest in manifests(daemon.products)[-1:])
    daemon.start()
    for number in range(sent, SLOTS):
        deliver(daemon, number)
    daemon.await_revisions(*[1] * SLOTS)

    print(f"{KILLS} kills, {mid_publish} of them while files were being written, {SLOTS} slots")
    for ours, theirs in zip(manifests(daemon.products), manifests(calm.products), strict=True):
        np.testing.assert_equal(arrays(ours), arrays(theirs))
    (cells,) = (content for name, content in arrays(ours).items() if "_cells_" in name)
    assert max(len(each["properties"]["track"]) for each in cells["features"]) == min(SLOTS, 13)
    assert not list(daemon.products.rglob(".*.part"))
    published = [line["slot"] for line in daemon.logged("slot published")]
    assert len(published) == len(set(published))
