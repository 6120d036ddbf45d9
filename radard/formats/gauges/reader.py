"""Read rain gauges from CSV: a row for each gauge and time (long), a column for each gauge (wide), or one gauge."""

import functools
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radard.formats.gauges import headings
from radard.formats.gauges.headings import key_of, role_of
from radard.formats.gauges.intervals import Timing, is_header, step_of
from radard.formats.gauges.running_totals import amounts_of, is_running_total, may_be_running_total
from radard.formats.gauges.series import Gauge, Numbers, disjoint
from radard.formats.gauges.settings import GaugeFileSettings
from radard.formats.gauges.stations import COORDINATES, NAMES, position_of
from radard.formats.gauges.table import Table, number, read_table
from radard.model import InputError

_MISSING = re.compile(r"[-/?*.x_\u2013\u2014]*|#?n[./]?[ad]\.?|nan|null|none|nil|m|mq|missing|no ?data|l[üu]cke|#.*")
_TRACE = re.compile(r"t|tr|trace|spur|< ?0[.,]\d+")
_BAD_FLAG = re.compile(r"bad|invalid|suspect|missing|error|faulty|rejected|ungültig", re.IGNORECASE)
_SMALLEST_MARKER = 999
"""999, 999.9 and 9999 mean missing, as does any negative amount."""
_MARKERS = (999, 999.9, 9999, 9999.9, 99999)
"""A running total may be larger than the smallest marker, so there only these count."""
_MOST_GAUGES = 20_000
_NO_TABLE = "no header with a date or time column was found above rows of data"


class _Track(NamedTuple):
    """The cells of one gauge."""

    id: str
    rows: list[int]
    column: int
    facts: dict[str, str]


def read_gauges(content: bytes, settings: GaugeFileSettings, name: str = "gauge") -> tuple[list[Gauge], list[str]]:
    """Return the gauges, and notes on what was left out. `name` is for the one gauge of a file that names none."""
    table = read_table(content, is_header, _NO_TABLE, settings.code_page)
    if not table.rows:
        raise InputError("it has no rows below its header")
    timing, notes = Timing(table, settings), list[str]()
    _check_undated(table, timing, notes)
    tracks = [
        track._replace(rows=rows)
        for track in _few(_tracks(table, timing, settings.column, name, notes))
        # A blank cell says nothing, whereas a marker withdraws what an earlier file said.
        if (rows := [row for row in track.rows if table.rows[row][1][track.column]])
    ]
    stamps_of = functools.cache(timing.stamps_s)
    stamps = [stamps_of(tuple(track.rows)) for track in tracks]
    usual_step_s = min(filter(None, (step_of(each[:, 0]) for each in stamps)), default=None)
    records = []
    for track, stamps_s in zip(tracks, stamps, strict=True):
        if len(stamps_s) > 3 and 2 * len(np.unique(stamps_s[:, 0])) <= len(stamps_s) and not table.columns(*NAMES):
            raise InputError("its times repeat, as if of several gauges; head their column 'station'")
        records.append(_readings(table, track, timing.intervals_s(stamps_s, usual_step_s), notes))
    # A counter that stands still in dry weather is known by the others in its file.
    has_counters = any(is_running_total(each[:, 2]) for each in records)
    gauges = []
    for track, record in zip(tracks, records, strict=True):
        is_counter = settings.running_totals
        if is_counter is None:
            is_named = headings.names_running_total(table.header[track.column])
            is_counter = is_named or (has_counters and may_be_running_total(record[:, 2]))
        if len(readings := _in_mm(record, track.facts["unit"], is_counter=is_counter)):
            gauges.append(Gauge(track.id, position_of(track.facts, settings.crs), readings))
    if not gauges or (notes and all(np.isnan(gauge.readings[:, 2]).all() for gauge in gauges)):
        raise InputError(notes[-1] if notes else "it holds no amounts")
    return gauges, notes


def _few(tracks: Iterator[_Track]) -> list[_Track]:
    if len(found := list(itertools.islice(tracks, _MOST_GAUGES + 1))) > _MOST_GAUGES:
        raise InputError(f"it has more than the limit of {_MOST_GAUGES:,} gauges")
    return found


def _check_undated(table: Table, timing: Timing, notes: list[str]) -> None:
    undated = [(line, row) for (line, row), clocks in zip(table.rows, timing.clocks, strict=True) if not clocks]
    for line, row in undated:
        if any(role_of(row[column]) == role_of(table.header[column]) is not None for column in timing.columns):
            raise InputError(f"line {line} begins another table; put each into its own file")
    if lines := [line for line, row in undated if any(re.search(r"\d", row[column]) for column in timing.columns)]:
        notes.append(f"rows without a readable time are left out: {len(lines)}, the first in line {lines[0]}")


def _tracks(table: Table, timing: Timing, wanted: str | None, name: str, notes: list[str]) -> Iterator[_Track]:
    header, facts = table.header, table.facts()
    dated = [row for row, clocks in enumerate(timing.clocks) if clocks]
    free = [n for n, text in enumerate(header) if text and n not in timing.columns and not role_of(text)]
    rain = [column for column in free if headings.names_amount(header[column])]
    if keys := table.columns(*NAMES)[:1] or _varying(table, dated, table.columns(*COORDINATES)):
        column, groups = _amount_column(table, free, wanted), defaultdict(list)
        names = {row: " ".join(table.rows[row][1][key] for key in keys) for row in _rows_of_rain(table, dated)}
        for row, text in names.items():
            groups[key_of(text)].append(row)
        if "" in groups:
            line = table.rows[groups[""][0]][0]
            raise InputError(f"line {line} has nothing under {header[keys[0]]!r}; every row must name its gauge")
        for rows in groups.values():
            own = (facts if len(groups) == 1 else {}) | _unit(table, column, facts) | _facts_in(table, rows)
            yield _Track(names[rows[0]], rows, column, own)
    elif wanted or rain or (len(free) == 1 and (headings.names_rain(header[free[0]]) or facts.keys() & COORDINATES)):
        column = free[0] if len(free) == 1 and not wanted else _amount_column(table, free, wanted)
        if len(free) > 1 and not wanted:
            notes.append(f"{header[column]!r} is taken for the only gauge, and the other columns are passed over")
        title, rows = next((facts[role] for role in NAMES if role in facts), name), _rows_of_rain(table, dated)
        yield _Track(title, rows, column, facts | _unit(table, column, facts) | _facts_in(table, rows))
    else:
        gauges = [key_of(headings.without_unit(header[column])) for column in free]
        if twice := next((each for each, count in Counter(gauges).items() if count > 1), None):
            raise InputError(f"two columns are headed {twice!r}")
        labelled = [row for (_, row), clocks in zip(table.rows, timing.clocks, strict=True) if not clocks]
        for column in free:
            own = {role: row[column] for row in labelled if (role := role_of(row[0])) in COORDINATES}
            yield _Track(headings.without_unit(header[column]), dated, column, _unit(table, column, facts) | own)


def _varying(table: Table, rows: list[int], columns: list[int]) -> list[int]:
    """Gauges without names are told apart by their coordinates."""
    return columns if len({tuple(table.rows[row][1][column] for column in columns) for row in rows}) > 1 else []


def _amount_column(table: Table, free: list[int], wanted: str | None) -> int:
    header = table.header
    if wanted:
        found = [n for n, text in enumerate(header) if headings.words_of(text) == headings.words_of(wanted)]
        found = [n for n in found if key_of(header[n]) == key_of(wanted)] or found
    else:
        rain = [n for n in free if headings.names_rain(header[n])]
        amounts = [n for n in free if headings.names_amount(header[n])]
        found = [n for n in rain if n in amounts] or rain or amounts
    if len(found) != 1:
        choices = ", ".join(repr(header[n][:40]) for n in (found or free)[:12]) or "none is left"
        raise InputError(f"it is not plain which column holds the rain ({choices}); set the column")
    return found[0]


def _rows_of_rain(table: Table, rows: list[int]) -> list[int]:
    """Some exports mix several quantities, and name each row's."""
    for column in table.columns("parameter")[:1]:
        kinds = {table.rows[row][1][column] for row in rows}
        if len(rain := kinds if len(kinds) == 1 else set(filter(headings.names_rain, kinds))) != 1:
            raise InputError(f"it is not plain which {table.header[column]!r} is the rain; export that one alone")
        return [row for row in rows if table.rows[row][1][column] in rain]
    return rows


def _facts_in(table: Table, rows: list[int]) -> dict[str, str]:
    columns = {role: found[0] for role in (*COORDINATES, "unit") if (found := table.columns(role))}
    return {
        role: text
        for role, column in columns.items()
        if (text := next(filter(None, (table.rows[row][1][column] for row in reversed(rows))), ""))
    }


def _unit(table: Table, column: int, facts: dict[str, str]) -> dict[str, str]:
    """The unit stands in the heading, in a row below it, or in a title."""
    heading, below = table.header[column], table.rows[0][1][column]
    explained = (" ".join(row) for row in table.titles if re.match(rf"[# ]*{re.escape(heading)} *[:=]", row[0]))
    texts = [heading, below if math.isnan(number(below)) else "", *explained, facts.get("unit", "")]
    return {"unit": next((text for text in texts if "mm" in text.lower() or headings.mm_per_unit(text) != 1), "")}


def _readings(table: Table, track: _Track, intervals_s: Numbers, notes: list[str]) -> Numbers:
    """The values are still in the file's unit."""
    rows, unit = [table.rows[row][1] for row in track.rows], track.facts["unit"]
    amounts = [_amount(row[track.column]) for row in rows]
    if None in amounts:
        line, row = table.rows[track.rows[amounts.index(None)]]
        notes.append(f"line {line}: {row[track.column][:40]!r} is no amount, and counts as missing")
    values = np.array(amounts, float)
    if re.search(r"-1 (for|voor) <", unit):
        values[values == -1] = 0
    values[(values < 0) | (values[:, np.newaxis] == _MARKERS).any(axis=1)] = np.nan
    spans_s, winds = intervals_s[:, 1] - intervals_s[:, 0], np.full(len(rows), np.nan)
    # In a wide table a flag belongs to the gauge on its left.
    flags = table.columns("flag")
    for column in flags if len(flags) == 1 else set(flags) & {track.column + 1}:
        values[[bool(_BAD_FLAG.fullmatch(row[column])) for row in rows]] = np.nan
    for column in table.columns("wind")[:1]:
        winds = np.array([number(row[column]) for row in rows]) * headings.m_s_per_unit(table.header[column])
        winds[(winds < 0) | (winds > 90)] = np.nan
    if (spans_s <= 0).any():
        notes.append(f"line {table.rows[track.rows[int(spans_s.argmin())]][0]}: the interval ends before it starts")
    return disjoint(np.column_stack([intervals_s, values, winds])[spans_s > 0])


def _in_mm(readings: Numbers, unit: str, *, is_counter: bool) -> Numbers:
    readings = amounts_of(readings) if is_counter else readings
    starts_s, ends_s, values, _ = readings.T
    values[values >= _SMALLEST_MARKER] = np.nan
    values *= headings.mm_per_unit(unit) * ((ends_s - starts_s) / 3600 if headings.is_rate(unit) else 1)
    return readings


@functools.lru_cache(maxsize=4096)
def _amount(text: str) -> float | None:
    """Return NaN for a marker of a missing value, and None for what is not understood."""
    text = text.lower()
    if not math.isnan(value := number(text.removesuffix("mm").strip())):
        return value
    return 0.0 if _TRACE.fullmatch(text) else math.nan if _MISSING.fullmatch(text) else None
