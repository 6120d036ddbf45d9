"""Dates, times and time zones as gauge exports spell them."""

import contextlib
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from radard.formats.times import YEARS, full_year, utc_time
from radard.model import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]

_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "GMT", "UT", "TU", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "WEST", "BST"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 2),
    "EEST": 3,
    "JST": 9,
    "EDT": -4,
    "EST": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
}
_MONTH_NAMES = (
    "jan gen ene",
    "feb fev fév",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mag mei maj",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez déc dic",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PART = r"(\d{1,4}|[^\W\d]{3,10})"
_STAMP = re.compile(
    rf"(?:(\d{{4}})(\d\d)(\d\d)[ t_]?"
    rf"|{_PART}(?:st|nd|rd|th)?[-./, ]+{_PART}(?:st|nd|rd|th)?[-./, ]+(\d{{1,4}})(?!\d)\.?[ t_,]*)"
    r"(?:(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?)? ?(?:([ap])\.?m\.?|uhr|h)? ?([a-z+-][\w:+/ -]*)?"
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


class Clock(NamedTuple):
    """What a stamp says. `face` is labelled UTC, but is in `zone`, or in the file's zone if that is None."""

    face: datetime
    zone: tzinfo | None
    has_time: bool = True


class _Parts(NamedTuple):
    date: tuple[int, int, int]
    order: DateOrder | None
    seconds: float | None
    zone: tzinfo | None


def zone_named(name: str) -> tzinfo | None:
    """Read "UTC", "+01:00", "UTC+1", "Europe/Rome" or an abbreviation, which stands for a fixed offset."""
    name = name.strip()
    if name.upper() in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[name.upper()]))
    if found := re.fullmatch(r"(?:UTC|GMT)? ?([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper()):
        return timezone(int(f"{found[1]}1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
    for spelling in (name, name.title()) if re.fullmatch(r"[A-Za-z]+(/[\w+-]{1,30}){1,2}", name) else ():
        with contextlib.suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(spelling)
    return None


def zone_in(text: str) -> tzinfo | None:
    """Return the zone that a heading or a title names. "CET/CEST" names none, since it does not say when."""
    words = re.findall(r"[A-Za-z]+/[\w/]+|(?:UTC|GMT)? ?[+-] ?\d[\d:]*|[A-Za-z]{2,}", text, re.IGNORECASE)
    zones = [zone for word in words if (zone := zone_named(word))]
    return zones[0] if len(set(zones)) == 1 else None


def is_date(text: str) -> bool:
    return _parts(text) is not None or _counted(text) is not None


def read_clocks(texts: Iterable[str], order: DateOrder | None) -> dict[str, Clock]:
    """Read all the stamps of a file, leaving out those that are none. One date such as 13/02 decides for all."""
    parts = {text: _parts(text) for text in dict.fromkeys(texts)}
    open_ones = {text: each for text, each in parts.items() if each and not each.order}
    order = order or (_order_of(open_ones) if open_ones else "ymd")
    clocks = {text: (each and _clock(each, each.order or order)) or _counted(text) for text, each in parts.items()}
    return {text: clock for text, clock in clocks.items() if clock}


def _order_of(parts: dict[str, _Parts]) -> DateOrder:
    """Return the order in which most of the dates exist."""
    orders: list[DateOrder] = ["dmy", "mdy"]
    if re.match(r"\d\d-\d\d-\d\d(?!\d)", next(iter(parts))):
        orders.append("ymd")
    readings = {order: [_clock(each, order) for each in parts.values()] for order in orders}
    fewest = min(each.count(None) for each in readings.values())
    best = {order: each for order, each in readings.items() if each.count(None) == fewest}
    for text, *clocks in zip(parts, *best.values(), strict=True):
        if len(set(clocks)) > 1:
            raise InputError(f"the date {text!r} can be read in several ways; set the date order: {' or '.join(best)}")
    return next(iter(best))


def _parts(text: str) -> _Parts | None:
    if len(text) > 60 or not (found := _STAMP.fullmatch(_WEEKDAY.sub("", " ".join(text.lower().split())))):
        return None
    fields, (hour, minute, second, half, zone_name) = found.groups()[:6], found.groups()[6:]
    words = [each for each in fields if each]
    numbers = [int(word) if word.isdecimal() else _MONTHS.get(word[:4]) or _MONTHS.get(word[:3], 0) for word in words]
    order: DateOrder | None = None
    if not words[0].isdecimal():
        order = "mdy"
    elif len(words[0]) == 4:
        order = "ymd"
    elif not words[1].isdecimal() or (len(words[2]) == 4 and f"{words[0]}.{words[1]}." in text):
        order = "dmy"
    zone, seconds = zone_named(zone_name) if zone_name else None, None
    if hour:
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        minutes, rest = int(minute or 0), float((second or "0").replace(",", "."))
        if (seconds := 3600 * hours + 60 * minutes + rest) > 86_400 or minutes > 59 or rest > 60:
            return None
    if (zone_name and not zone) or not all(numbers[:2]):
        return None
    return _Parts((numbers[0], numbers[1], numbers[2]), order, seconds, zone)


def _clock(parts: _Parts, order: DateOrder) -> Clock | None:
    year, month, day = (parts.date[order.index(letter)] for letter in "ymd")
    if (year := full_year(year)) not in YEARS:
        return None
    try:
        face = utc_time(year, month, day) + timedelta(seconds=round(parts.seconds or 0))
    except ValueError:
        return None
    return Clock(face, parts.zone, parts.seconds is not None)


def _counted(text: str) -> Clock | None:
    """Read seconds or milliseconds since 1970, or a spreadsheet's count of days."""
    if re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", text):
        return Clock(datetime.fromtimestamp(int(text[:10]), UTC), UTC)
    if re.fullmatch(r"[3-5]\d{4}([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        return Clock(_SPREADSHEET_EPOCH + timedelta(seconds=round(86_400 * days)), None, days % 1 != 0)
    return None
