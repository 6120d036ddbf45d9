"""From the digits in a file or its name to a time, and a check on the times that files claim."""

from datetime import UTC, datetime, timedelta

from radard.model import InputError

YEARS = range(1971, 2200)
"""Not 1970, in which a clock that was never set believes itself to be."""

_WRITTEN_YEARS = range(1950, 9999)
"""Any other number in the place of the year is a filler or damage, and no date at all."""


def full_year(year: int) -> int:
    """Give a short year its century: 70 to 99 are 1970 to 1999. Old BUFR writes the year 2000 as 100."""
    return year if year > 100 else year + (1900 if year >= 70 else 2000)


def utc_time(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0) -> datetime:
    """Return the time, or raise a ValueError. Hour 24 and second 60, which some producers write, carry over."""
    if year not in _WRITTEN_YEARS:
        raise ValueError(f"year {year} is out of range")
    if not (0 <= hour <= 24 and 0 <= minute <= 59 and 0 <= second < 61):
        raise ValueError(f"{hour:02}:{minute:02}:{second:02g} is no time of day")
    return datetime(year, month, day, tzinfo=UTC) + timedelta(hours=hour, minutes=minute, seconds=second)


def time_of_digits(digits: str, *, has_century: bool = True) -> datetime:
    """Read YYYYMMDD or YYMMDD, followed by as much of hhmmss as there is, as UTC. Raise a ValueError if it is none."""
    year, rest = (int(digits[:4]), digits[4:]) if has_century else (full_year(int(digits[:2])), digits[2:])
    if len(rest) not in (4, 6, 8, 10):
        raise ValueError(f"{digits} has too few or too many digits")
    return utc_time(year, *(int(rest[start : start + 2]) for start in range(0, len(rest), 2)))


def plausible(time: datetime) -> datetime:
    if time.year not in YEARS:
        cause = "it is dated in the future" if time.year > YEARS[-1] else "its clock was never set"
        raise InputError(f"a scan in the year {time.year} is not plausible: {cause}")
    return time
