"""The daemon on the simulated network, whose scans are delivered as time passes."""

import threading
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from radard.geometry.projection import to_map
from radard.model.times import IN_NAMES, slot_of, spell_time
from radard.offline.simulate import write_catchments, write_settings, write_slot
from radard.service import daemon
from radard.settings.config import Config
from radard.settings.loading import load, validate
from radard.simulator.network import REALISTIC_RADARS, rain_system
from radard.state.product_folder import read_manifest, slot_folder

_CADENCE = timedelta(minutes=2)
_SLOTS_OF_HISTORY = 32
"""Enough to fill an hour's total, which the gauges are compared with."""
_FIRST, *_OTHERS = REALISTIC_RADARS
_RADARS = (replace(_FIRST, faults=replace(_FIRST.faults, noise_dbz_at_1_km=-30)), *_OTHERS)
"""One radar leaves its receiver's noise in, so that the operators' page has a level to show."""
_GAUGES = np.random.default_rng(0).uniform((10.7, 42.8), (11.9, 43.9), (40, 2))
"""Longitude and latitude."""
_GAUGES_KEPT = timedelta(hours=3)
_PATIENCE_S = 120
_SHOWN = """
[output]
products = ["vmi", "sri", "srt", "nowcast", "rain_forecast", "rain_chance", "cells",
    "csd", "echo_top", "vil", "poh", "quality", "source", "volume"]

[products.srt]
hours = [0.5, 1]

[products.nowcast]
leads_minutes = [5, 10, 15, 20, 30, 40, 50, 60]

[products.rain_forecast]
leads_minutes = [5, 10, 15, 20, 30, 40, 50, 60]

[retention]
products = "2h"
inbox = "1h"

[gauges]
inbox = "gauges"
min_hours = 1

[alerts]
catchments = "catchments.geojson"
cap_status = "test"
clear_after = "10min"

[[alerts.rules]]
duration = "1h"
forecast = "30min"
statistic = "max"
chance = 40
yellow = 12
orange = 20
red = 30

[[alerts.rules]]
duration = "1h"
yellow = 4
orange = 7
red = 10

[viewer]
history = "1h"
stale_after = "70min"  # The demo starts in the past.
"""


def set_up(folder: Path, listen: str) -> Config:
    validate({"http": {"listen": listen}}, folder, "--listen")
    path = write_settings(folder, _CADENCE, listen, _SHOWN, _RADARS)
    write_catchments(folder / "catchments.geojson")
    (folder / "gauges").mkdir(exist_ok=True)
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
        _write_gauges(folder / "gauges", slot)
        write_slot(folder, slot, seed=0, radars=_RADARS)
        _await_slot(slot_folder(products, max(first, slot - _CADENCE)), stopping)
        slot += _CADENCE


def _write_gauges(inbox: Path, slot: datetime) -> None:
    """Report the true rain of the time just ended. Files that no total needs any more are removed."""
    weather, (longitudes, latitudes) = rain_system(0), _GAUGES.T
    rates_mm_h = weather.rain_mm_h(*to_map(weather.crs, longitudes, latitudes), slot)
    rows = [
        f"G{number:02},{longitude:.4f},{latitude:.4f},{spell_time(slot - _CADENCE)},{spell_time(slot)},{mm:.2f}\n"
        for number, (longitude, latitude, mm) in enumerate(
            zip(longitudes, latitudes, rates_mm_h * (_CADENCE / timedelta(hours=1)), strict=True), start=1
        )
    ]
    (hidden := inbox / ".gauges.csv").write_text("".join(["station,longitude,latitude,start,end,rain (mm)\n", *rows]))
    hidden.replace(inbox / f"{slot:{IN_NAMES}}.csv")
    for path in inbox.glob("*.csv"):
        if path.stem < f"{slot - _GAUGES_KEPT:{IN_NAMES}}":
            path.unlink()


def _await_slot(folder: Path, stopping: threading.Event) -> None:
    """Given the whole past at once, the daemon would make the newest slot first, with no totals and no nowcast."""
    deadline = time.monotonic() + _PATIENCE_S
    while not (read_manifest(folder) or time.monotonic() > deadline or stopping.wait(0.05)):
        pass
