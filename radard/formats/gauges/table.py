"""Find the table in an export: its separator, its header, and what the title lines above it say."""

import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from radard.formats.gauges.headings import role_of
from radard.formats.limits import IN_FORCE
from radard.formats.text import decode
from radard.formats.wrapping import unwrap
from radard.model import InputError

Row = list[str]

_LONGEST_CELL = 1000
"""No name or number is longer, and the patterns that read one are slow on very long text."""
_SEPARATORS = (";", "\t", ",", "|", " ")
_MOST_TITLE_LINES, _LOOK_AHEAD = 2000, 8
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,. '])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\0"), None) | {0xA0: " ", 0x202F: " ", 0x2212: "-"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1B) if code != 0xFF0C}
_QUOTED_BREAK = re.compile(r'(^|[,;\t|])("[^"\n]{0,100})\n([^"\n,;\t|]{1,100}")(?=[,;\t|]|$)', re.MULTILINE)


@dataclass(frozen=True)
class Table:
    titles: list[Row]
    header: Row
    rows: list[tuple[int, Row]]
    """Each with its line number, and at least as wide as the header."""
    separator: str

    def columns(self, *roles: str) -> list[int]:
        """Return the columns with these roles, in the order of the roles."""
        return [place for role in roles for place, name in enumerate(self.header) if role_of(name) == role]

    def facts(self) -> dict[str, str]:
        """Return by role what the titles say, as "Station: Torp" or as a row of names above a row of values."""
        facts: dict[str, str] = {}
        for row, below in zip(self.titles, [*self.titles[1:], []], strict=False):
            line = (self.separator.join(row)).strip(f"#{self.separator} ")
            if any(role_of(one) and role_of(other) for one, other in itertools.pairwise(row)):
                pairs = list(zip(row, below, strict=False))
            else:
                pairs = re.findall(r"^([^:=;,\t|]+)[:=;,\t| ]*[:=;,\t|] *(.+)", line[:300])
            facts |= {role: value for name, value in pairs if (role := role_of(name)) and role not in facts}
        return facts


def read_table(
    content: bytes, is_header: Callable[[Row, list[Row]], bool], lacking: str, code_page: str | None = None
) -> Table:
    """`is_header` is given a row and those that follow it. `lacking` is the message if no row will do."""
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a workbook or a zip archive; save the table as CSV")
    text = decode(inflated(content), code_page).translate(_INVISIBLE | _FULL_WIDTH)
    text = _QUOTED_BREAK.sub(r"\1\2 \3", text) if '"' in text else text
    opening = "\n".join(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES])
    for separator in _SEPARATORS:
        start = [row for _, row in _rows(opening, separator)] if separator in opening else []
        for place, row in enumerate(start):
            if len(row) > 1 and is_header(row, start[place + 1 : place + _LOOK_AHEAD]):
                _check_cells(len(row) * text.count("\n"))
                body = [(line, each) for line, each in list(_rows(text, separator))[place + 1 :] if each != row]
                header = [row[0].lstrip("# "), *row[1:]]
                return Table(start[:place], header, list(_fitted(body, len(row), separator)), separator)
    raise InputError(lacking if text.strip() else "it is empty")


def inflated(content: bytes) -> bytes:
    """Return the content without compression. Refuse, before any of it is parsed, one that has too many cells."""
    content = unwrap(content, "gauge_mb")
    lines = max(content.count(b"\n"), content.count(b"\r"))
    # A comma may be a decimal mark, but then another separator is at least as frequent.
    _check_cells(lines + max(content.count(separator.encode()) for separator in _SEPARATORS if separator != " "))
    return content


def _check_cells(cells: int) -> None:
    if cells > (most := IN_FORCE.get().gauge_cells):
        raise InputError(f"its {cells:,} cells are past the limit of {most:,} (limits.gauge_cells); split it up")


def number(text: str) -> float:
    """Return NaN for what is no number. A lone comma or point is the decimal mark: no gauge catches 1,234 mm."""
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return math.nan


def _rows(text: str, separator: str) -> Iterator[tuple[int, Row]]:
    """Split line by line, so that a stray quote cannot swallow the rest of the file."""
    for line, content in enumerate(io.StringIO(text), start=1):
        if separator == " ":
            content = re.sub(r"(?<=\d\d) (?=\d\d?:\d\d)", "T", content.strip().lstrip("# "))
        try:
            is_plain = separator != " " and '"' not in content
            cells = content.split(separator) if is_plain else _quoted(content, separator)
        except csv.Error as error:
            raise InputError(f"line {line}: {error}") from error
        row = [cell.strip()[:_LONGEST_CELL] for cell in cells]
        if '"' in content or "'" in content:
            row = [cell.removeprefix('="').strip("'\"") for cell in row]
        while row and not row[-1]:
            row.pop()
        if row:
            yield line, row


def _quoted(line: str, separator: str) -> Row:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _fitted(rows: list[tuple[int, Row]], width: int, separator: str) -> Iterator[tuple[int, Row]]:
    for line, row in rows:
        if (row[0].startswith("#") and not row[0][1:].isdecimal()) or row[0].lower() in ("total", "sum", "summe"):
            continue
        if len(row) > width and row[width][:1].isdecimal():
            cure = "; a decimal comma needs quotes or another separator" * (separator == ",")
            raise InputError(f"line {line} has {len(row)} fields and the header {width}{cure}")
        if len(row) < width and separator == " " and row[0][:1].isdecimal():
            raise InputError(f"line {line} lacks a field, and blanks do not show which; mark missing values")
        yield line, row if len(row) >= width else row + [""] * (width - len(row))
