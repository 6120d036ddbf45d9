"""Recognise a BUFR file, hand each message to the reader for its layout, and join what the messages hold."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radard.formats.bufr import dwd, meteo_france
from radard.formats.bufr.classed import read_classed_image, read_classed_volume, top_view
from radard.formats.bufr.decoder import decode
from radard.formats.bufr.odim import read_odim_composite, read_odim_volume
from radard.formats.bufr.plan import Budget
from radard.formats.bufr.sections import RADAR_CATEGORY, START, Message, find_messages
from radard.formats.limits import MAX_SWEEPS, check_shape
from radard.formats.request import Request
from radard.model import ImageSet, InputError, Observation, Sweep, Volume

_MAX_HEADING_BYTES = 256
_MAX_MESSAGES = 1000


def recognises(request: Request) -> bool:
    """Look for the start of a message, which may follow a length or a bulletin heading."""
    return START.search(request.content, 0, _MAX_HEADING_BYTES) is not None


def read(request: Request) -> Observation:
    """Read every message. One that cannot be read is left out with a note, unless it may have been the one needed."""
    messages = list(itertools.islice(find_messages(request.content), _MAX_MESSAGES + 1))
    if not 1 <= len(messages) <= _MAX_MESSAGES:
        raise InputError(f"it holds no BUFR message, or more than {_MAX_MESSAGES}")
    budget = Budget()
    parts: list[Observation] = []
    failures: dict[int, InputError] = {}
    for number, message in enumerate(messages, 1):
        try:
            if part := _read_message(message, request, budget):
                parts.append(part)
        except InputError as error:
            failures[number] = error
    if failures and (not parts or 1 in failures):
        # Producers put reflectivity first. Without it the rest would pass for a scan that is merely empty.
        raise next(iter(failures.values()))
    if not parts:
        first = messages[0]
        raise InputError(
            f"it holds no radar sweep, reflectivity or rain in a known layout: it is of data category "
            f"{first.category}, local subcategory {first.local_subcategory}, from {first.origin}"
        )
    return merge(parts, [f"message {number} is left out: {error}" for number, error in failures.items()])


def _read_message(message: Message, request: Request, budget: Budget) -> Observation | None:
    if message.category != RADAR_CATEGORY:
        return None
    record = decode(message, budget, request.feed.bufr.tables)
    scans = record.turns(2135)
    if 29_205 in record:
        return read_odim_composite(record, request, budget)
    if any(scan.turns(30_197) for scan in scans):
        return read_odim_volume(record, message.second, request, budget)
    if any(map(top_view, scans)):
        return read_classed_volume(record, request, budget)
    if runs := top_view(record):
        return read_classed_image(record, runs, request, budget)
    if message.origin.centre == meteo_france.CENTRE:
        return meteo_france.read_meteo_france(record, message.local_subcategory, request, budget)
    return dwd.read_dwd_sweep(record, request, budget) if message.origin.centre == dwd.CENTRE else None


def merge(parts: Sequence[Observation], notes: Sequence[str]) -> Observation:
    """Sweeps go before images, which a radar only derives from them."""
    notes = [*notes, *(note for part in parts for note in part.notes)]
    if len({(part.site.id, f"{part.site.latitude:.2f} {part.site.longitude:.2f}") for part in parts}) > 1:
        raise InputError("its messages come from several radars; each needs a file of its own")
    if volumes := [part for part in parts if isinstance(part, Volume)]:
        if len(volumes) < len(parts):
            notes.append("its Cartesian images are left out, since it also holds sweeps")
        sweeps = _merge_sweeps(volumes)
        is_whole = len(sweeps) > 1 or any(volume.is_whole for volume in volumes)
        time = min(volume.time for volume in volumes)
        return replace(volumes[0], time=time, sweeps=sweeps, is_whole=is_whole, notes=tuple(notes))
    sets = [part for part in parts if isinstance(part, ImageSet)]
    newest = max(sets, key=lambda part: part.time)
    images = [image for part in sets if part.time == newest.time for image in part.images]
    if any(part.time != newest.time for part in sets):
        notes.append("it holds images of several times; only the newest are used")
    return replace(newest, images=tuple(images), notes=tuple(notes))


def _merge_sweeps(volumes: Sequence[Volume]) -> tuple[Sweep, ...]:
    sweeps = list(volumes[0].sweeps)
    for sweep in (sweep for volume in volumes[1:] for sweep in volume.sweeps):
        twin = next((at for at, other in enumerate(sweeps) if _is_same_turn(sweep, other)), None)
        if twin is None:
            sweeps.append(sweep)
        else:
            sweeps[twin] = _join(sweeps[twin], sweep)
        if len(sweeps) > MAX_SWEEPS:
            break
    if not 1 <= len(sweeps) <= MAX_SWEEPS:
        raise InputError(f"it holds no sweep, or more than {MAX_SWEEPS}")
    return tuple(sorted(sweeps, key=lambda sweep: (sweep.elevation_deg, sweep.start)))


def _is_same_turn(one: Sweep, other: Sweep) -> bool:
    """Say whether two messages hold different quantities of one sweep, perhaps with rays of twice the width."""
    fields = ("elevation_deg", "end", "gates", "gate_length_m", "range_start_m")
    fewer, more = sorted((one.rays, other.rays))
    is_alike = all(getattr(one, name) == getattr(other, name) for name in fields)
    is_alike &= abs(one.azimuth_start_deg - other.azimuth_start_deg) <= 180 / more + 1e-9
    return is_alike and more in (fewer, 2 * fewer) and not one.moments.keys() & other.moments.keys()


def _join(one: Sweep, other: Sweep) -> Sweep:
    fine, coarse = sorted((one, other), key=lambda sweep: -sweep.rays)
    check_shape(fine.rays, fine.gates)
    times = fine.rays // coarse.rays
    repeated = {
        name: replace(moment, codes=np.repeat(moment.codes, times, 0)) for name, moment in coarse.moments.items()
    }
    return replace(fine, moments={**fine.moments, **repeated})
