"""The sequences that ODIM volumes and composites share: identifiers, `how` attributes and compressed arrays."""

import math
import zlib
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from radard.formats.bufr.budget import Budget
from radard.formats.bufr.record import Block, Record
from radard.formats.bufr.station import read_site
from radard.formats.odim.source import parse_source
from radard.model import NO_ECHO, NOT_OBSERVED, Floats, InputError, Site

NODATA = np.finfo(np.float64).max
"""Undetect is its negative."""

_QUANTITY_CODES = {0: "DBZH", 4: "DBZH", 20: "RATE", 21: "ACRR", 40: "VRADH", 91: "TH", 92: "WRADH", 93: "RATE"}
_OLD_NAMES = {"DBZ": "DBZH", "VRAD": "VRADH", "WRAD": "WRADH", "SQI": "SQIH", "SNR": "SNRH", "ACCR": "ACRR"}


class How:
    """The attributes of a 3 21 209. A text that is too long for one entry goes on in the next of the same name."""

    def __init__(self, record: Record) -> None:
        self._parts: dict[str, list[str]] = {}
        for descriptor in (30_203, 30_202):
            for entry in record.turns(descriptor):
                self._parts.setdefault(entry.text(30_201), []).append(entry.text(descriptor))

    def text(self, name: str) -> str:
        return unquote("".join(self._parts.get(name, ())))

    def number(self, name: str, default: float = math.nan) -> float:
        try:
            number = float(self.text(name))
        except ValueError:
            return default
        return number if math.isfinite(number) else default

    def within(self, name: str, least: float, most: float) -> float | None:
        return number if least <= (number := self.number(name)) <= most else None

    def flag(self, name: str) -> bool:
        return self.text(name).lower() == "true" or self.number(name) == 1


def read_odim_site(record: Record, position: int | None) -> Site:
    how = How(record)
    pairs = (parse_source(f"{entry.text(1192)}:{entry.text(1193)}") for entry in record.turns(1192))
    identifiers = {kind: value for pair in pairs for kind, value in pair.items()} | parse_source(how.text("source"))
    site = read_site(record, identifiers, position)
    return replace(
        site,
        id=how.text("site") or site.id,
        wavelength_cm=how.within("wavelength", 0.8, 25),
        beam_width_deg=how.within("beamwV", 0.1, 30) or how.within("beamwidth", 0.1, 30),
        antenna_speed_deg_s=how.within("antspeed", 0.01, 1000) or 6 * (how.within("rpm", 0.01, 200) or 0) or None,
    )


def quantity_of(data: Record) -> str:
    """Return the present ODIM name. Tables 7 and 8 give a code instead, and leave it missing for the quality index."""
    if 30_200 in data:
        name = data.text(30_200).upper()
        return _OLD_NAMES.get(name, name)
    code = data.number(30_196)
    return "QIND" if math.isnan(code) else _QUANTITY_CODES.get(int(code), f"code {code:.0f}")


def inflate(data: Record, rows: int, columns: int, budget: Budget) -> NDArray[np.float64]:
    """Return the doubles of a 3 21 206, whose chunks form one zlib stream."""
    if (method := data.number(30_197)) != 0:
        raise InputError(f"compression method {method:g} is unknown; 0, zlib, is read")
    budget.array(rows, columns)
    turns = (turn for _, turns in data.loops for turn in turns)
    chunks = [chunk.flat().tobytes() for turn in turns if isinstance(chunk := turn.array(30_198), Block)]
    stream, size = zlib.decompressobj(), 8 * rows * columns
    try:
        doubles = stream.decompress(b"".join(chunks), size + 1)
    except zlib.error as error:
        raise InputError("its compressed data are damaged") from error
    if len(doubles) != size or not stream.eof:
        raise InputError(f"its compressed data do not inflate to {rows} x {columns} values")
    return np.frombuffer(doubles, "<f8").reshape(rows, columns)


def read_values(data: Record, rows: int, columns: int, budget: Budget) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        # Undetect overflows to the very value that stands for no echo.
        values = inflate(data, rows, columns, budget).astype(np.float32)
    values[values == -NO_ECHO] = NOT_OBSERVED
    return values
