"""Recognise a BUFR file, and hand each of its messages to the reader for its layout."""

import itertools

from radard.formats.bufr import dwd, meteo_france
from radard.formats.bufr.budget import Budget
from radard.formats.bufr.classed import read_classed_image, read_classed_volume, top_view
from radard.formats.bufr.decoder import decode
from radard.formats.bufr.merging import merge
from radard.formats.bufr.odim_composite import read_odim_composite
from radard.formats.bufr.odim_volume import read_odim_volume
from radard.formats.bufr.sections import RADAR_CATEGORY, START, Message, find_messages
from radard.formats.request import Request
from radard.model import InputError, Observation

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
