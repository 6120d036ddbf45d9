"""The values of ODIM's shared sequences, in the order in which they are written."""

import math
import string
import zlib
from collections.abc import Iterator, Mapping
from datetime import datetime
from urllib.parse import quote

import numpy as np

from radard.formats.bufr.encoder import Value
from radard.formats.bufr.odim_parts import NODATA
from radard.model import Floats

_CHUNK_BYTES = 65_534
_TEXT_CHARACTERS = 16
_NUMBER_CHARACTERS = 8
_PLAIN = string.punctuation.replace("%", "")


def time_values(*times: datetime) -> Iterator[Value]:
    for time in times:
        yield from time.utctimetuple()[:6]


def identifier_values(pairs: list[tuple[str, str]]) -> Iterator[Value]:
    """Sequence 3 21 204. Pairs that it cannot hold are left to `how/source`."""
    fitting = [pair for pair in pairs if fits_identifier(*pair)][:255]
    yield len(fitting)
    for pair in fitting:
        yield from pair


def fits_identifier(kind: str, value: str) -> bool:
    return len(kind) <= 3 and len(value) <= _TEXT_CHARACTERS and (kind + value).isascii()


def how_values(attributes: Mapping[str, float | str | None]) -> Iterator[Value]:
    """Sequence 3 21 209.

    A number that needs more than 8 characters goes among the texts. A text is percent-encoded, so that no space is
    taken for padding, and cut into as many entries of one name as it needs.
    """
    texts: list[tuple[str, str]] = []
    numbers: list[tuple[str, str]] = []
    for name, value in attributes.items():
        if value is None or value == "" or (not isinstance(value, str) and math.isnan(value)):
            continue
        text = quote(value, _PLAIN, errors="replace") if isinstance(value, str) else repr(float(value))
        if not isinstance(value, str) and len(text) <= _NUMBER_CHARACTERS:
            numbers.append((name, text))
        else:
            texts += [(name, text[at : at + _TEXT_CHARACTERS]) for at in range(0, len(text), _TEXT_CHARACTERS)]
    for entries in (texts, numbers):
        if len(entries) > 255:
            raise OverflowError(f"its attributes take {len(entries)} entries, where BUFR has room for 255")
        yield len(entries)
        for entry in entries:
            yield from entry


def array_values(values: Floats) -> Iterator[Value]:
    """Sequence 3 21 206: little-endian doubles in one zlib stream, cut into chunks."""
    doubles = np.nan_to_num(values.astype("<f8", order="C"), copy=False, nan=NODATA, posinf=NODATA, neginf=-NODATA)
    stream = zlib.compress(doubles.data)
    yield 0
    yield math.ceil(len(stream) / _CHUNK_BYTES)
    for at in range(0, len(stream), _CHUNK_BYTES):
        yield stream[at : at + _CHUNK_BYTES]
