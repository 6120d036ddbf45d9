"""The values of a message, as its loops nest them."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from numpy.typing import NDArray

from radard.formats.bufr.bits import unpack
from radard.formats.bufr.descriptors import Element, spell
from radard.formats.bufr.run_length import Runs
from radard.model import InputError, Moment


@dataclass(frozen=True)
class Block:
    """A loop over one number, which is unpacked only if it is wanted."""

    element: Element
    data: bytes = field(repr=False)
    start: int
    count: int

    def flat(self) -> NDArray[Any]:
        return unpack(self.data, self.start, self.element.width, self.count)

    def codes(self, rows: int, columns: int) -> NDArray[Any]:
        if self.count != rows * columns:
            raise InputError(f"an array of {self.count:,} values does not fill {rows} x {columns}")
        return self.flat().reshape(rows, columns)


def as_moment(codes: NDArray[Any], element: Element, undetect: int | None = None) -> Moment:
    """Give codes the meaning that table B gives them."""
    return Moment(codes, 10.0**-element.scale, element.value(0), element.missing, undetect)


@dataclass(slots=True)
class Record:
    """A message, or one turn of a loop. A missing number is NaN."""

    values: dict[int, list[float | str]] = field(default_factory=dict)
    loops: list[tuple[frozenset[int], list["Record"]]] = field(default_factory=list)
    """The elements of each loop's body, and its turns."""
    arrays: list[Block | Runs] = field(default_factory=list)

    def __contains__(self, descriptor: int) -> bool:
        return descriptor in self.values

    def numbers(self, *descriptors: int) -> list[float]:
        """Return the values of the first of the descriptors that occurs."""
        values = next((self.values[descriptor] for descriptor in descriptors if descriptor in self.values), [])
        return [math.nan if isinstance(value, str) else value for value in values]

    def number(self, *descriptors: int) -> float:
        """Return the first value that any of the descriptors has, or NaN."""
        firsts = (value for descriptor in descriptors for value in self.numbers(descriptor)[:1])
        return next((value for value in firsts if not math.isnan(value)), math.nan)

    def required(self, what: str, *descriptors: int) -> float:
        if math.isnan(number := self.number(*descriptors)):
            raise InputError(f"{what} ({' or '.join(map(spell, descriptors))}) is missing")
        return number

    def text(self, descriptor: int) -> str:
        return next((value for value in self.values.get(descriptor, []) if isinstance(value, str)), "")

    def turns(self, *descriptors: int, which: int = 0) -> list["Record"]:
        """Return the turns of the first (or a later) loop whose own body has one of the descriptors."""
        found = [turns for body, turns in self.loops if any(descriptor in body for descriptor in descriptors)]
        return found[which] if which < len(found) else []

    def array(self, *descriptors: int) -> Block | Runs | None:
        return next((array for array in self.arrays if array.element.descriptor in descriptors), None)

    def time(self, which: int = 0) -> datetime:
        """Return the first (or a later) date and time. Seconds are optional."""
        parts = [[*self.numbers(descriptor)[which:], math.nan][0] for descriptor in range(4001, 4006)]
        second = [*self.numbers(4006, 4007)[which:], 0.0][0]
        try:
            year, month, day, hour, minute = map(int, parts)
            # Producers from before 2000 put two digits in the field for four.
            year += 0 if year > 100 else 1900 if year >= 70 else 2000
            if not 1950 <= year < 9999 or not 0 <= hour <= 24 or not 0 <= minute <= 59 or abs(second) > 61:
                raise ValueError
            clock = timedelta(hours=hour, minutes=minute, seconds=0 if math.isnan(second) else int(second))
            return datetime(year, month, day, tzinfo=UTC) + clock
        except (ValueError, OverflowError):
            raise InputError("{:g}-{:02g}-{:02g} {:02g}:{:02g} is no valid date and time".format(*parts)) from None
