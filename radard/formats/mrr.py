"""Read the averaged (AVE) and processed (PRO) files of a Metek MRR-2 micro rain radar.

A profile is a header and lines of fixed width: a label of 3 characters and a field of 7 for each gate. Fields can
touch, and a missing one is blank. The spectra are passed over: `Z` already is the sixth moment of the drop spectrum.
"""

import itertools
import math
import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from radard.formats.gauges.times import zone_named
from radard.formats.text import decode
from radard.formats.times import plausible, time_of_digits
from radard.formats.wrapping import unwrap
from radard.model import InputError

_FIELD = 7
_HEADER = re.compile(r"^MRR[ \t]", re.MULTILINE)
_LINE = re.compile(r"^(H  |PIA|Z  |RR |W  |[HZW]$|RR$)(.*)", re.MULTILINE)
_LIMITS = {"H": (0, 30_000), "PIA": (0, 1000), "Z": (-100, 150), "RR": (0, 10_000), "W": (-20, 20)}
_PROCESSED_SPAN_S = 10.0


@dataclass(frozen=True, eq=False)
class Profile:
    """The arrays have a value for each gate, or NaN."""

    end: datetime
    span_s: float
    serial: str
    altitude_m: float
    """Of the instrument; NaN if the header has none."""
    valid_share: float
    """Of the spectra that were averaged."""
    heights_m: NDArray[np.float64]
    """Above the instrument, rising."""
    loss_db: NDArray[np.float64]
    dbz: NDArray[np.float64]
    """Corrected for `loss_db`."""
    rain_mm_h: NDArray[np.float64]
    fall_speed_m_s: NDArray[np.float64]


def read_mrr(content: bytes) -> tuple[list[Profile], list[str]]:
    """Return the sound profiles of a file, which may be compressed, and a note on the damaged ones."""
    before, *records = _HEADER.split(decode(unwrap(content)).replace("\xa0", " "))
    if not records:
        raise InputError("it is no MRR-2 file: no line begins with 'MRR'")
    if _LINE.search(before):
        # The file begins within a profile, which then counts among the damaged ones.
        records.insert(0, f"\n{before}")
    profiles, faults = [], []
    for number, record in enumerate(records, start=1):
        try:
            profiles.append(_profile(record))
        except InputError as error:
            faults.append(f"profile {number}: {error}")
    if not profiles:
        raise InputError(faults[-1])
    return profiles, [f"{len(faults)} of {len(records)} profiles are left out; {fault}" for fault in faults[:1]]


def _profile(record: str) -> Profile:
    header, _, body = record.partition("\n")
    words = header.split()
    fields = dict(reversed(list(itertools.pairwise(words))))
    if fields.get("TYP") == "RAW":
        raise InputError("it holds raw spectra and no reflectivity; use the .ave or .pro files")
    found = [(label.strip(), line) for label, line in _LINE.findall(body)]
    lines = dict(found)
    if len(found) > len(lines):
        raise InputError("it runs into the next one, whose header is lost")
    if missing := [label for label in _LIMITS if label not in lines]:
        raise InputError(f"it has no line {missing[0]}")
    gates = len(lines["H"].rstrip()) // _FIELD
    heights_m, *columns = (_values(label, lines[label].rstrip(), gates) for label in _LIMITS)
    if gates < 3 or not (np.diff(heights_m) > 0).all():
        raise InputError("its heights do not rise")
    span_s = _number(fields, "AVE", _PROCESSED_SPAN_S)
    if not 0 < span_s <= 3600:
        raise InputError(f"an averaging time of {span_s:g} s is not plausible")
    altitude_m, valid_share = _number(fields, "ASL", math.nan), _number(fields, "MDQ", 100) / 100
    return Profile(_time(words), span_s, fields.get("DSN", ""), altitude_m, valid_share, heights_m, *columns)


def _time(words: list[str]) -> datetime:
    if len(words) < 2 or not re.fullmatch("[0-9]{12}", words[0]):
        raise InputError("its header does not begin with YYMMDDhhmmss and a time zone")
    if (zone := zone_named(words[1])) is None:
        raise InputError(f"the time zone {words[1][:20]!r} is not known")
    try:
        return plausible(time_of_digits(words[0], has_century=False).replace(tzinfo=zone))
    except ValueError as error:
        raise InputError(f"{words[0]} is no time") from error


def _number(fields: dict[str, str], name: str, default: float) -> float:
    if name not in fields:
        return default
    if not re.fullmatch(r"-?[0-9]{1,6}(\.[0-9]*)?", fields[name]):
        raise InputError(f"{name} in its header is {fields[name][:20]!r}, which is no number")
    return float(fields[name])


def _values(label: str, line: str, gates: int) -> NDArray[np.float64]:
    # Numbers stand at the right of their fields, so a line that has lost or gained characters ends inside one.
    if len(line) % _FIELD or len(line) > gates * _FIELD:
        raise InputError(f"line {label} is cut short or out of its columns")
    try:
        values = np.array([float(line[at : at + _FIELD].strip() or "nan") for at in range(0, gates * _FIELD, _FIELD)])
    except ValueError as error:
        raise InputError(f"line {label} holds something that is no number") from error
    lowest, highest = _LIMITS[label]
    return np.where((values >= lowest) & (values <= highest), values, np.nan)
