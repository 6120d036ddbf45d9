"""The text layout: a header such as "LAWR 170720084630 UTC ave = 30 ...", and a line of dBZ for each ray."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from radard.formats.lawr.scan import QUANTITY, USUAL_AVERAGING_S, USUAL_ELEVATION_DEG, Scan, centres_from_edges
from radard.formats.limits import MAX_GATES, MAX_RAYS, check_shape
from radard.formats.request import Request
from radard.formats.text import decode, opening
from radard.formats.waves import LIGHT_SPEED_M_S
from radard.model import NOT_OBSERVED, Floats, InputError

_HEADER = re.compile(r"""^[ \t"']*LAWR[ \t,;"']+([0-9]{14}|[0-9]{12})\b[ \t,;"']*(.*)""", re.IGNORECASE | re.MULTILINE)
_MAX_BYTES = 64 << 20
_MAX_HEADER_LENGTH = 1000
_HOURS_AHEAD = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_USUAL = {"ave": USUAL_AVERAGING_S, "smpl": 5e6, "ovr": 2.0, "strt": 0.0, "elev": USUAL_ELEVATION_DEG, "n_p": 360.0}
_MISSING_BEYOND_DBZ = 900
"""Such numbers as -999 and 9999 mark a missing value."""


def is_listing(content: bytes) -> bool:
    return _HEADER.search(opening(content).replace("\r", "\n").replace("\xa0", " ")) is not None


def read_listing(request: Request) -> Scan:
    if len(request.content) > _MAX_BYTES:
        raise InputError(f"its {len(request.content):,} bytes are too many for one LAWR scan")
    text = decode(request.content).replace("\xa0", " ")
    header = _HEADER.search(text)
    if header is None:
        raise InputError('it has no header such as "LAWR 170720084630 UTC ..."')
    details = header[2][:_MAX_HEADER_LENGTH]
    keys = _USUAL | _keys(details)
    rows = _rows(text[header.end() :], first_line=text.count("\n", 0, header.end()) + 1)
    if len(rows) != keys["n_p"] or not rows:
        raise InputError(f"it has {len(rows)} rays where its header announces {keys['n_p']:g}")
    if keys["smpl"] <= 0:
        raise InputError("its header gives no sampling rate")
    gates = len(_fields(next(iter(rows.values())))) - 1
    check_shape(len(rows), gates)
    labels = [_numbers(number, _fields(row[:40])[:1])[0] for number, row in rows.items()]
    sample_m = LIGHT_SPEED_M_S / 2 / keys["smpl"]
    return Scan(
        time=_time(header[1], details),
        elevation_deg=keys["elev"],
        centres_deg=centres_from_edges(np.array(labels, np.float64)),
        gates=gates,
        gate_length_m=sample_m * keys["ovr"],
        range_start_m=sample_m * keys["strt"],
        dbz=_values(rows, gates) if request.wants(QUANTITY) else None,
        averaging_s=keys["ave"],
    )


def _keys(details: str) -> dict[str, float]:
    pairs = re.findall(r"\b(\w+)\W{0,3}=\W{0,3}?([-+]?[0-9]+(?:[.,][0-9]+)?(?:e\+?[0-9]+)?)", details.lower())
    return {key: float(number.replace(",", ".")) for key, number in pairs}


def _time(digits: str, details: str) -> datetime:
    named = re.match(r"([A-Z][\w/+:-]*)(?![\w/+:-]|\W{0,3}=)", details.upper())
    zone = named[1] if named else "UTC"
    if zone not in _HOURS_AHEAD:
        raise InputError(f"its time zone, {zone!r}, is none of {', '.join(_HOURS_AHEAD)}")
    digits = digits if len(digits) == 14 else f"20{digits}"
    try:
        return datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}").replace(tzinfo=UTC) - timedelta(
            hours=_HOURS_AHEAD[zone]
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{digits} in its header is no valid date and time") from error


def _rows(body: str, first_line: int) -> dict[int, str]:
    """Return each ray's line by its number, from the azimuth on. Empty lines and comments are passed over."""
    rows = {}
    for number, line in enumerate(body.split("\n", 2 * MAX_RAYS), first_line):
        line = line.replace('"', "").strip(" \t,;")
        if line[:3].lower() == "ppw":
            rows[number] = line[3:].lstrip() or "?"
        elif line and not line.startswith("#"):
            raise InputError(f'line {number} does not begin with "ppw" and an azimuth')
    return rows


def _fields(row: str) -> list[str]:
    """Split at tabs, semicolons or spaces, beside which a comma is a decimal one, or else at commas."""
    separator = next((mark for mark in "\t;" if mark in row), "," if "." in row and "," in row else None)
    fields = (row if separator == "," else row.replace(",", ".")).split(separator, MAX_GATES + 1)
    return fields or [""]


def _numbers(line: int, fields: list[str]) -> list[float]:
    try:
        return list(map(float, fields))
    except ValueError:
        return [_number(line, field) for field in fields]


def _number(line: int, field: str) -> float:
    if field.strip().lower() in ("", "na", "n/a", "null"):
        return np.nan
    try:
        return float(field.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{field[:20]!r} in line {line} is no number") from None


def _values(rows: dict[int, str], gates: int) -> Floats:
    values = np.empty((len(rows), gates))
    for ray, (line, row) in enumerate(rows.items()):
        fields = _fields(row)[1:]
        if len(fields) != gates:
            raise InputError(f"line {line} has {len(fields)} values where the first ray has {gates}")
        values[ray] = _numbers(line, fields)
    values[np.isfinite(values) & (np.abs(values) > _MISSING_BEYOND_DBZ)] = NOT_OBSERVED
    return values.astype(np.float32)
