"""The clock, the slot that a time lies in, and how a time is written."""

import time as clock
from datetime import UTC, datetime, timedelta

IN_NAMES = "%Y%m%dT%H%M%SZ"
"""How a time is written in a file's name."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_now() -> datetime:
    return datetime.fromtimestamp(clock.time(), UTC)


def slot_of(time: datetime, cadence: timedelta) -> datetime:
    """Return the start of the slot that holds a time."""
    return time - (time - _EPOCH) % cadence


def spell_time(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
