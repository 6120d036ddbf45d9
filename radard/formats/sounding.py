"""Read radiosonde profiles: the University of Wyoming's listing, as text or HTML, and CSV."""

import csv
import html
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

from radard.formats.text import decode
from radard.formats.times import YEARS, utc_time
from radard.model import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TITLE = re.compile(r"\bat\s+(\d\d)\s*(?:Z|UTC)\s+(\d\d?\s+[a-z]{3,9}\s+\d{4})", re.I)
_STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_/.]?(\d\d)[-_/.]?(\d\d)[-_/T ]?(\d\d)(?:[-_:]?(\d\d)(?:\d\d)?)?(?!\d)")
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt)?(?:([+-]\d\d):?(\d\d)?)?")

_HEIGHT = re.compile(r"(?:geopotential|geometric)?(?:height|hght|altitude|alt|z|gph)(m|gpm|masl|km|ft|feet)?")
_TEMPERATURE = re.compile(r"(?:air)?(?:temperature|temp|tmp|t)(?:deg|degrees?)?(c|celsius|k|kelvin|f)?")
_TIME = re.compile(r"(date|time|datetime|timestamp|valid|validtime|launchtime)(?:utc)?")
_METRES_IN = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_LISTING_WIDTH = 7
_LONGEST_FLIGHT = timedelta(hours=2.5)


@dataclass(frozen=True)
class Sounding:
    time: datetime
    levels: tuple[tuple[float, float], ...]
    """Height above sea level in metres, and temperature in degrees Celsius; lowest first."""


def read_soundings(content: bytes, name: str = "") -> list[Sounding]:
    """Return the soundings in a file. Its name gives the time if its content does not."""
    text = decode(content)
    if re.search(r"<(?:pre|html)\b", text, re.I):
        text = _without_markup(text)
    lines = text.replace("\N{MINUS SIGN}", "-").replace("\xa0", " ").split("\n")
    soundings = []
    for time, levels in list(_listings(lines)) or _tables(lines):
        usable = sorted({(height, temp) for height, temp in levels if -500 <= height <= 60_000 and -120 < temp < 60})
        if len(usable) >= 2:
            soundings.append(Sounding(time or _time_in_name(name), tuple(usable)))
    if not soundings:
        raise InputError("it holds no two levels with a plausible height and temperature")
    return soundings


_Found = tuple[datetime | None, list[tuple[float, float]]]


def _without_markup(page: str) -> str:
    try:
        return html.unescape(re.sub(r"<[^<>]*>", "", re.sub(r"(?i)</?(?:pre|h\d)\b[^<>]*>", "\n", page)))
    except ValueError as error:
        raise InputError("its HTML is damaged: the number of a character has thousands of digits") from error


def _listings(lines: list[str]) -> Iterator[_Found]:
    time = None
    for number, line in enumerate(lines):
        if title := _TITLE.search(line):
            time = _parse_time(f"{title[2]} {title[1]}:00", number)
        elif line.upper().split()[:3] == ["PRES", "HGHT", "TEMP"]:
            yield time, list(_listed_levels(lines, number))
            time = None


def _listed_levels(lines: list[str], header: int) -> Iterator[tuple[float, float]]:
    """A missing value is a blank, so a row with gaps is read by column. Only a row with a line end is whole."""
    columns, end = len(lines[header].split()), lines[header].upper().index("TEMP") + len("TEMP")
    for number in range(header + 1, len(lines)):
        line = lines[number]
        cells = line.split()
        if cells and (cells[0].upper() == "PRES" or _TITLE.search(line)):
            return
        if not cells or math.isnan(_number(cells[0])):
            continue
        if len(cells) == columns and (columns > 3 or number < len(lines) - 1):
            yield _number(cells[1]), _number(cells[2])
        elif len(line) >= end and line[end - 1] != " " and not line[end : end + 1].strip():
            middle = max(end - _LISTING_WIDTH, 0)
            yield _number(line[max(middle - _LISTING_WIDTH, 0) : middle]), _number(line[middle:end])


def _tables(lines: list[str]) -> list[_Found]:
    for number, line in enumerate(lines[:100]):
        for separator in ",;\t| ":
            names = [re.sub("[^a-z]", "", cell.lower()) for cell in _cells(line, separator)]
            if any(map(_HEIGHT.fullmatch, names)) and any(map(_TEMPERATURE.fullmatch, names)):
                return _table(lines, number, separator, names)
    raise InputError("it is no Wyoming listing, and no table with columns for height and temperature")


def _table(lines: list[str], header: int, separator: str, names: list[str]) -> list[_Found]:
    (height, height_unit), (temperature, unit) = _column(_HEIGHT, names), _column(_TEMPERATURE, names)
    times = [column for column, name in enumerate(names) if _TIME.fullmatch(name)]
    found: list[_Found] = []
    stamp, time, below_m = "", None, math.inf
    for number in range(header + 1, len(lines)):
        cells = _cells(lines[number], separator)
        # The last line may have been cut short in the middle of a number.
        if len(cells) < (len(names) if number == len(lines) - 1 else max(height, temperature, *times) + 1):
            continue
        height_m, degrees = _number(cells[height]) * _METRES_IN.get(height_unit, 1), _number(cells[temperature])
        if math.isnan(height_m + degrees):
            continue
        if any(cell.strip() for cell in cells[len(names) :]):
            raise InputError(f"line {number + 1} has more cells than the header; quote numbers with a decimal comma")
        if (written := " ".join(cells[column].strip() for column in times).strip()) and written != stamp:
            stamp, time = written, _parse_time(written, number)
        start = found[-1][0] if found else None
        # Rows may each have a time of their own, as the balloon rises.
        if not found or (time and start and (abs(time - start) > _LONGEST_FLIGHT or below_m - height_m > 8000)):
            found.append((time, []))
        found[-1][1].append((height_m, _celsius(degrees, unit)))
        below_m = height_m
    return found


def _column(pattern: re.Pattern[str], names: list[str]) -> tuple[int, str]:
    return next((column, match[1] or "") for column, name in enumerate(names) if (match := pattern.fullmatch(name)))


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _number(cell: str) -> float:
    """Nobody measures a balloon to the millimetre, so "1,219" is a thousand and more, and "12,5" is not."""
    text = re.sub(r"[\s']", "", cell)
    try:
        return float(text.replace(",", "" if re.fullmatch(r"[1-9]\d?,\d{3}(\.\d*)?", text) else "."))
    except ValueError:
        return math.nan


def _celsius(degrees: float, unit: str) -> float:
    if unit == "f":
        return (degrees - 32) / 1.8
    return degrees - 273.15 if unit.startswith("k") or (not unit and degrees > 150) else degrees


def _time_in_name(name: str) -> datetime:
    for stamp in _STAMP.finditer(name):
        with suppress(ValueError):
            return utc_time(*(int(part or 0) for part in stamp.groups()))
    raise InputError("it gives no time; add a `time` column, or put the time in its name, as in 2024050412")


def _parse_time(written: str, line: int) -> datetime:
    """Times are UTC unless they carry an offset."""
    text = written.lower()
    try:
        if not (clock := _CLOCK.search(text)):
            return _time_in_name(written)
        hour = int(clock[1]) % 12 + 12 * (clock[3] == "pm") if clock[3] else int(clock[1])
        offset = timedelta(hours=int(clock[4] or 0), minutes=int((clock[4] or "+")[0] + (clock[5] or "0")))
        year, month, day = _date(text[: clock.start()] + " " + text[clock.end() :])
        if year >= YEARS.stop:
            raise ValueError
        return utc_time(year, month, day, hour, int(clock[2])).replace(tzinfo=timezone(offset)).astimezone(UTC)
    except (ValueError, OverflowError, InputError):
        raise InputError(
            f"line {line + 1}: the time {written[:40]!r} is unclear; write it as 2024-05-04 12:00"
        ) from None


def _date(text: str) -> tuple[int, int, int]:
    """Return year, month and day, or raise a ValueError if day and month could be either way round."""
    numbers = [int(digits) for digits in re.findall(r"\d+", re.sub(r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", text))]
    if month := next((number for number, name in enumerate(_MONTHS, start=1) if name in text), None):
        day, year = sorted(numbers)
        return year, month, day
    first, second, third = numbers
    if first > 31:
        return first, second, third
    if second > 12:
        return third, first, second
    if first > 12 or first == second or "." in text:
        return third, second, first
    raise ValueError
