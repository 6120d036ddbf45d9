"""The base of every table in the settings file, and the kinds of value that they share."""

import os
import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from radard.model.waiting import NoAnswerError, promptly

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_TERM = r"\s*(\d{1,9}(?:[.,]\d+)?)\s*([a-z]+)\s*"


class Settings(BaseModel):
    """A table of the settings file. Every field has a description: the reference is made from them."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def parse_duration(value: object) -> timedelta:
    """Read a length of time such as "30s", "5 min", "1h30min" or "-2min"."""
    if isinstance(value, timedelta):
        return value
    text = str(value).strip().lower()
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text.removeprefix("+"))
    terms = re.findall(_TERM, text)
    if not re.fullmatch(f"(?>{_TERM})+", text) or any(unit not in _SECONDS_IN for _, unit in terms):
        raise ValueError('write a length of time with its unit, such as "30s", "5min" or "1h"')
    seconds = sum(float(number.replace(",", ".")) * _SECONDS_IN[unit] for number, unit in terms)
    if seconds > 36500 * 86400:
        raise ValueError("that is more than a century")
    return timedelta(seconds=sign * seconds)


def spell_duration(duration: timedelta) -> str:
    """Write a length of time as `parse_duration` reads it."""
    seconds = duration.total_seconds()
    for unit in ("d", "h", "min"):
        if seconds and seconds % _SECONDS_IN[unit] == 0:
            return f"{seconds // _SECONDS_IN[unit]:.0f}{unit}"
    return f"{seconds:.10g}s"


def overlaid(base: Any, changes: Any) -> Any:
    """Return a table of settings with another laid over it, table by table."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: overlaid(base.get(key), value) for key, value in changes.items()}


def in_rising_order(numbers: tuple[float, ...]) -> tuple[float, ...]:
    """Sort a list of heights, periods or the like, and drop its repeats."""
    return tuple(sorted(set(numbers)))


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _odd(number: int) -> int:
    if number % 2 == 0:
        raise ValueError("must be odd, so that the window has a centre")
    return number


def _not_negative(duration: timedelta) -> timedelta:
    if duration < timedelta(0):
        raise ValueError("must not be negative")
    return duration


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    path = folder / path.expanduser()
    try:
        return promptly(path, path.resolve)
    except NoAnswerError:
        return Path(os.path.abspath(path))  # noqa: PTH100


AnyCase = BeforeValidator(_lower_case)
"""Annotates a choice of names, so that "Max" means "max"."""

OddInt = Annotated[int, Field(ge=3, le=101), AfterValidator(_odd)]
Share = Annotated[float, Field(ge=0, le=1)]
Offset = Annotated[timedelta, BeforeValidator(parse_duration)]
Duration = Annotated[Offset, AfterValidator(_not_negative)]
Location = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path, relative to the settings file."""
