"""The part of `radard check` that weighs what the settings will write against the free space."""

import contextlib
import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from radard.model.inputs import Input
from radard.model.times import slot_of
from radard.pipeline.observer import Observers
from radard.pipeline.processor import Fetch
from radard.pipeline.publisher import Publisher
from radard.pipeline.slots import SlotJob
from radard.settings.config import Config
from radard.state.disk_space import DiskOutlook, free_bytes, slot_bytes

_LEAST_FREE_BYTES = 20e6
_LEAST_FREE_SLOTS = 3
_DAY_S = 86_400
_SOON_DAYS = 90


def check_disks(
    config: Config, inputs: Sequence[Input], fetch: Fetch
) -> Iterator[tuple[Literal["problem", "warning", "ok"], str]]:
    """`inputs` are each site's newest files. The settings must be complete."""
    bytes_a_slot = max(_trial_slot_bytes(config, inputs, fetch), slot_bytes(config.output.directory))
    needs = {"output": max(_LEAST_FREE_BYTES, _LEAST_FREE_SLOTS * bytes_a_slot), "state": _LEAST_FREE_BYTES}
    for key, folder in (("output", config.output.directory), ("state", config.state.directory)):
        if (free := free_bytes(folder)) < needs[key]:
            yield "problem", f"{key}.directory: the disk of {folder} is full, with {_size(free)} free; make room"
    if not bytes_a_slot:
        return
    outlook = DiskOutlook.of(config, bytes_a_slot)
    use = (
        f"in weather like the newest scans', products take {_size(30 * _DAY_S * outlook.bytes_a_second)} a month, "
        f"and {_size(outlook.free_bytes)} are free"
    )
    if math.isinf(days := outlook.full_in_s / _DAY_S):
        yield "ok", f"output.directory: {use}; retention keeps the disk from filling"
    else:
        cure = f"{'shorten' if config.retention.products else 'set'} retention.products, or set retention.min_free_mb"
        end = f"in {days:,.0f} days" if days >= 2 else f"in {24 * days:.0f} hours"
        text = f"output.directory: {use}, so the disk is full {end}; {cure}"
        yield "warning" if days < _SOON_DAYS else "ok", text


def _trial_slot_bytes(config: Config, inputs: Sequence[Input], fetch: Fetch) -> float:
    """Publish the inputs as one slot in a temporary folder, and return its size; 0 if that cannot be done."""
    if inputs:
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(prefix="radard-") as folder:
            trial = config.in_folders(Path(folder), Path(folder))
            with Publisher(trial, config.written_grid(), fetch, Observers()) as publisher:
                publisher.publish(SlotJob(slot_of(max(item.time for item in inputs), config.slot), tuple(inputs)))
            return slot_bytes(Path(folder))
    return 0


def _size(count: float) -> str:
    return f"{count / 1e6:.0f} MB" if count < 1e9 else f"{count / 1e9:,.{1 if count < 1e10 else 0}f} GB"
