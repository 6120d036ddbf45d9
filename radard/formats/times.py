"""A check on the times that files claim."""

from datetime import datetime

from radard.model import InputError

YEARS = range(1971, 2200)
"""Not 1970, in which a clock that was never set believes itself to be."""


def plausible(time: datetime) -> datetime:
    if time.year not in YEARS:
        raise InputError(f"a scan in the year {time.year} is not plausible")
    return time
