"""The readers that plug-ins add, and the checks on what they return."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from radard.model import InputError, Sweep, Volume
from radard.model.options import Settings
from radard.plugins import Reader
from radard.plugins.loading import Plugin, PluginError


def recognises(plugin: Plugin[Reader], content: bytes) -> bool:
    """A reader that fails on a file of another format must not keep that file from its own reader."""
    try:
        return plugin.call(lambda reader: bool(reader.recognises(content)))
    except PluginError:
        return False


def read(
    plugin: Plugin[Reader], content: bytes, path: Path, settings: Settings, quantities: frozenset[str] | None
) -> Volume:
    try:
        return plugin.call(lambda reader: _checked(reader.read(content, path, settings), quantities))
    except PluginError as error:
        raise InputError(str(error.__cause__ if isinstance(error.__cause__, InputError) else error)) from error


def _checked(volume: Volume, quantities: frozenset[str] | None) -> Volume:
    if not (isinstance(volume, Volume) and volume.sweeps):
        raise TypeError("it must return a Volume with at least one sweep")
    sweeps = tuple(_checked_sweep(sweep, quantities) for sweep in volume.sweeps)
    return replace(volume, time=_in_utc(volume.time), sweeps=sweeps)


def _checked_sweep(sweep: Sweep, quantities: frozenset[str] | None) -> Sweep:
    """The kernels trust a sweep's shape, and would read past the end of a smaller array."""
    for name, moment in sweep.moments.items():
        if moment.codes.shape != (sweep.rays, sweep.gates) or not moment.codes.size:
            raise ValueError(f"{name} has the shape {moment.codes.shape}, in a sweep of {sweep.rays} x {sweep.gates}")
    is_placed = math.isfinite(sweep.gate_length_m + sweep.range_start_m + sweep.azimuth_start_deg)
    if not (is_placed and sweep.gate_length_m > 0 and abs(sweep.elevation_deg) <= 90):
        raise ValueError("a sweep needs a gate length above 0, and an elevation within 90 degrees")
    moments = {name: each for name, each in sweep.moments.items() if quantities is None or name in quantities}
    return replace(sweep, moments=moments, start=_in_utc(sweep.start), end=_in_utc(sweep.end))


def _in_utc(time: datetime) -> datetime:
    if time.utcoffset() is None:
        raise ValueError("its times must have a time zone")
    return time.astimezone(UTC)
