"""The daemon on the simulated network, whose scans are delivered as time passes."""

import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

from radard.pipeline.records import slot_of
from radard.pipeline.simulation import write_settings, write_slot
from radard.service import daemon
from radard.settings.config import Config
from radard.settings.loading import load, validate

_CADENCE = timedelta(seconds=30)
_SLOTS_OF_HISTORY = 4


def set_up(folder: Path, listen: str) -> Config:
    validate({"http": {"listen": listen}}, folder, "--listen")
    return load(write_settings(folder, _CADENCE, listen))


def run(folder: Path, config: Config, stopping: threading.Event) -> None:
    feeder = threading.Thread(target=_feed, args=(folder, stopping), name="feed")
    feeder.start()
    try:
        daemon.run(config, stopping)
    finally:
        stopping.set()
        feeder.join()


def _feed(folder: Path, stopping: threading.Event) -> None:
    """Begin a few slots in the past, so that there is something to look at from the start."""
    slot = slot_of(datetime.now(UTC), _CADENCE) - _SLOTS_OF_HISTORY * _CADENCE
    while not stopping.wait(max(0, (slot - datetime.now(UTC)).total_seconds())):
        write_slot(folder, slot, seed=0)
        slot += _CADENCE
