"""The daemon on the simulated network, whose scans are delivered as time passes."""

import threading
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from radard.model.times import slot_of
from radard.offline.simulate import write_catchments, write_settings, write_slot
from radard.service import daemon
from radard.settings.config import Config
from radard.settings.loading import load, validate
from radard.simulator.network import REALISTIC_RADARS
from radard.state.product_folder import read_manifest, slot_folder

_CADENCE = timedelta(seconds=30)
_SLOTS_OF_HISTORY = 12
"""Enough to fill the shortest rain total."""
_FIRST, *_OTHERS = REALISTIC_RADARS
_RADARS = (replace(_FIRST, faults=replace(_FIRST.faults, noise_dbz_at_1_km=-30)), *_OTHERS)
"""One radar leaves its receiver's noise in, so that the operators' page has a level to show."""
_PATIENCE_S = 120
_SHOWN = """
[output]
products = ["vmi", "sri", "srt", "nowcast", "rain_forecast", "rain_chance",
    "csd", "echo_top", "vil", "poh", "quality", "source", "volume"]

[products.srt]
hours = [0.1, 0.5, 1]

[products.nowcast]
leads_minutes = [5, 10, 15, 20, 30, 40, 50, 60]

[products.rain_forecast]
leads_minutes = [5, 10, 15, 20, 30, 40, 50, 60]

[retention]
products = "1h"
inbox = "1h"

[alerts]
catchments = "catchments.geojson"
cap_status = "test"
clear_after = "5min"

[[alerts.rules]]
duration = "35min"
forecast = "30min"
statistic = "max"
yellow = 7
orange = 12
red = 18

[viewer]
history = "30min"
stale_after = "8min"  # The demo starts in the past.
"""


def set_up(folder: Path, listen: str) -> Config:
    validate({"http": {"listen": listen}}, folder, "--listen")
    path = write_settings(folder, _CADENCE, listen, _SHOWN, _RADARS)
    write_catchments(folder / "catchments.geojson")
    return load(path)


def run(folder: Path, config: Config, stopping: threading.Event) -> None:
    feeder = threading.Thread(target=_feed, args=(folder, config.output.directory, stopping), name="feed")
    feeder.start()
    try:
        daemon.run(config, stopping)
    finally:
        stopping.set()
        feeder.join()


def _feed(folder: Path, products: Path, stopping: threading.Event) -> None:
    """Begin a few slots in the past, so that there is something to look at from the start."""
    slot = first = slot_of(datetime.now(UTC), _CADENCE) - _SLOTS_OF_HISTORY * _CADENCE
    while not stopping.wait(max(0, (slot - datetime.now(UTC)).total_seconds())):
        write_slot(folder, slot, seed=0, radars=_RADARS)
        _await_slot(slot_folder(products, max(first, slot - _CADENCE)), stopping)
        slot += _CADENCE


def _await_slot(folder: Path, stopping: threading.Event) -> None:
    """Given the whole past at once, the daemon would make the newest slot first, with no totals and no nowcast."""
    deadline = time.monotonic() + _PATIENCE_S
    while not (read_manifest(folder) or time.monotonic() > deadline or stopping.wait(0.05)):
        pass
