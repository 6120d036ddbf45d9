"""From the rows of an export to the interval of time that each one's amount fell in."""

import re
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from radard.formats.gauges.headings import role_of
from radard.formats.gauges.series import Numbers
from radard.formats.gauges.settings import GaugeFileSettings
from radard.formats.gauges.table import Row, Table
from radard.formats.gauges.times import Clock, is_date, read_clocks, zone_in, zone_named
from radard.model import InputError

TIME_ROLES = ("start", "end", "date", "time", "year", "month", "day", "hour", "minute", "zone")

_DATE_OR_CLOCK = re.compile(r"\d{4}[-./]\d\d?[-./]\d|\d[-./]\d\d?[-./]\d{4}|(?<![-+\d])\d\d?:\d\d")
_FEWEST_OWN_STEPS = 3
"""With fewer, a step may be a gap, and the shortest in the file is safer."""
_YEAR = re.compile(r"(19|20|21)\d\d")
_ABOUT_TIME = re.compile(r"\btimes?\b|zone|\bzeit(en|angaben|bezug)\b|\borari|\bheures?\b", re.IGNORECASE)


def is_header(row: Row, following: list[Row]) -> bool:
    """A header names a time column and has a date below it, or stands right above rows that begin with one."""
    if any(_DATE_OR_CLOCK.search(cell) for cell in row):
        return False
    if named := [place for place, name in enumerate(row) if role_of(name) in TIME_ROLES[:5]]:
        below = (each[place] for each in following for place in named if place < len(each))
        return any(is_date(cell) or _YEAR.fullmatch(cell) for cell in below)
    is_above_dates = all(
        len(each) > 1 and _DATE_OR_CLOCK.search(each[0]) and is_date(each[0]) for each in following[:2]
    )
    return bool(following) and is_above_dates and not is_date(row[0]) and len(row) >= len(following[0])


class Timing:
    """The times of a table's rows. `clocks` holds one for each row, or a start and an end; None if unreadable."""

    def __init__(self, table: Table, settings: GaugeFileSettings) -> None:
        self.columns = table.columns(*TIME_ROLES) or [0]
        self._settings, stamps = settings, _stamp_columns(table)
        self._marks_start = len(stamps) == 1 and bool(
            table.columns("start") or (settings.stamp == "start" and not table.columns("end"))
        )
        zones, is_split = table.columns("zone")[:1], bool(table.columns("year")) and len(stamps[0]) > 2
        texts = [[_joined(row, each, zones, is_split) for each in stamps] for _, row in table.rows]
        known = read_clocks((text for row in texts for text in row), settings.date_order)
        self.clocks = [[known[text] for text in row] if all(text in known for text in row) else None for row in texts]
        if not any(self.clocks):
            raise InputError(f"line {table.rows[-1][0]}: {texts[-1][0][:60]!r} is no date and time")
        if not any(clock.has_time for clock in known.values()):
            raise InputError("its dates have no time of day, so it is not known when each amount fell")
        # "Export time: 14:05 CET" says nothing about the rows.
        titles = [
            line for line in map(" ".join, table.titles) if _ABOUT_TIME.search(line) and not _DATE_OR_CLOCK.search(line)
        ]
        stated = (zone_in(text) for text in [*(table.header[place] for place in self.columns), *titles])
        self._zone = next(filter(None, stated), None) or zone_named(settings.time_zone or "")
        if self._zone is None and not all(clock.zone for clock in known.values()):
            raise InputError("it does not state its time zone; set the time zone, such as UTC or Europe/Rome")

    def stamps_s(self, rows: Sequence[int]) -> Numbers:
        """Return the times of one gauge's rows, with a column for each stamp of a row."""
        columns = zip(*(self.clocks[row] or () for row in rows), strict=True)
        times = np.array([_seconds(clocks, self._zone) for clocks in columns]).T
        # Loggers stamp a second or two off the minute.
        minutes = 60 * np.round(times / 60)
        return minutes if np.abs(times - minutes).max() <= 5 else times

    def intervals_s(self, stamps_s: Numbers, usual_step_s: float | None) -> Numbers:
        """Return starts and ends. A gap between rows is missing data, never a longer interval."""
        if stamps_s.shape[1] == 2:
            return stamps_s
        times, places = np.unique(stamps_s[:, 0], return_inverse=True)
        given = self._settings.interval
        own_s = step_of(times) if len(times) > _FEWEST_OWN_STEPS else None
        if not (step_s := given.total_seconds() if given else own_s or usual_step_s):
            raise InputError("its times do not show how long each amount took to fall; set the interval")
        if self._marks_start:
            return np.column_stack([times, np.minimum(times + step_s, np.append(times[1:], np.inf))])[places]
        return np.column_stack([np.maximum(times - step_s, np.append(-np.inf, times[:-1])), times])[places]


def step_of(times_s: Numbers) -> float | None:
    """Return the commonest step, unless the times keep to none, as those of single tips of a bucket do."""
    if len(times_s) < 2:
        return None
    steps, counts = np.unique(np.diff(np.unique(times_s)), return_counts=True)
    return float(steps[counts.argmax()]) if counts.size and 2 * counts.max() >= counts.sum() else None


def _stamp_columns(table: Table) -> list[list[int]]:
    starts, ends, dates = table.columns("start"), table.columns("end"), table.columns("date")[:1]
    if starts or ends:
        is_bare = not any(is_date(row[(starts or ends)[0]]) for _, row in table.rows[:20])
        return [dates * is_bare + each for each in (starts, ends) if each]
    if not dates and table.columns("year"):
        return [table.columns("year", "month", "day", "time", "hour", "minute")]
    times = table.columns("time")[:1]
    if times and any(is_date(row[times[0]]) for _, row in table.rows[:20]):
        return [times]
    return [(dates or table.columns("day")[:1]) + (times or table.columns("hour", "minute")) or [0]]


def _joined(row: Row, columns: list[int], zones: list[int], is_split: bool) -> str:
    if len(columns) == 1 and not zones:
        return row[columns[0]]
    cells, count = [row[column] for column in columns], 3 if is_split else 1
    if len(cells) > count and not cells[count]:
        return ""
    clock = ":".join(cell.zfill(2) for cell in cells[count:])
    return " ".join(["-".join(cells[:count]), clock, *(row[column] for column in zones)]).strip()


def _seconds(clocks: Sequence[Clock], zone: tzinfo | None) -> list[float]:
    """The hour that summer time's end repeats is told apart by the order of the rows."""
    step = -1 if clocks[0].face > clocks[-1].face else 1
    times: list[float] = []
    for clock in clocks[::step]:
        local = clock.face.replace(tzinfo=clock.zone or zone)
        time_s = local.timestamp()
        times.append(max(time_s, local.replace(fold=1).timestamp()) if times and time_s <= times[-1] else time_s)
    return times[::step]
