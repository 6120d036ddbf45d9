"""Walk the descriptors of a message over its bits, and return its values as its loops nest them.

Images may be in OPERA's run-length coding: rows of parcels, each with some runs and then some single pixels.
"""

import math
import struct
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.formats.bufr.catalogue import Catalogue, Element, Operators, spell
from radard.formats.bufr.plan import Budget, Loop, Planner, Step
from radard.formats.bufr.sections import BitReader, Message, unpack
from radard.formats.times import full_year, utc_time
from radard.model import InputError, Moment


@dataclass(frozen=True)
class Runs:
    """An image that has not been expanded yet."""

    element: Element
    sequence: int
    row_numbers: list[int]
    row_lengths: list[int]
    lengths: "array[int]"
    pixels: "array[int]"

    def codes(self, rows: int, columns: int) -> NDArray[Any]:
        """Return the image, with each row where its number puts it."""
        found, order = len(self.row_numbers), np.argsort(self.row_numbers, kind="stable")
        if found != rows or any(length != columns for length in self.row_lengths):
            raise InputError(
                f"its {found} rows of {sum(self.row_lengths):,} pixels in all do not fill {rows} x {columns}"
            )
        # The number has 12 bits, so the rows of a larger image can only be in order.
        if rows < 4096 and np.any(np.diff(np.take(self.row_numbers, order)) != 1):
            raise InputError("the numbers of its rows repeat or skip")
        pixels = np.array(self.pixels, np.min_scalar_type((1 << self.element.width) - 1))
        image = np.repeat(pixels, self.lengths).reshape(rows, columns)
        return image[order] if rows < 4096 else image


def read_runs(loop: Loop, rows: int, bits: BitReader, operators: Operators, budget: Budget) -> Runs | None:
    """Read the loop if it has the run-length layout, whichever sequence spells it."""
    match loop.body:
        case (
            Element(descriptor=5031) as number,
            Loop(
                parcels,
                (Loop(runs, (Element(descriptor=31_012) as length, Element() as pixel)), Loop(singles, (same,))),
            ),
        ) if same == pixel and pixel.kind != "text":
            pixel = operators.apply(pixel)
        case _:
            return None
    number_bits, parcels_bits, runs_bits, length_bits, singles_bits = (
        operators.apply(element).width for element in (number, parcels, runs, length, singles)
    )
    image = Runs(pixel, loop.sequence, [], [], array("I"), array("I"))
    read, width, mask = bits.read, pixel.width, (1 << pixel.width) - 1
    budget.steps(rows)
    for _ in range(rows):
        image.row_numbers.append(read(number_bits))
        first = len(image.lengths)
        for _ in range(read(parcels_bits)):
            run_count = read(runs_bits)
            for _ in range(run_count):
                run = read(length_bits + width)
                image.lengths.append(run >> width)
                image.pixels.append(run & mask)
            single_count = read(singles_bits)
            budget.runs(1 + run_count + single_count)
            image.pixels.extend([read(width) for _ in range(single_count)])
            image.lengths.extend([1] * single_count)
        image.row_lengths.append(sum(image.lengths[first:]))
    return image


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
            if abs(second) > 61:
                raise ValueError
            # Producers from before 2000 put two digits in the field for four. Seconds may be negative.
            time = utc_time(full_year(year), month, day, hour, minute)
            return time + timedelta(seconds=0 if math.isnan(second) else int(second))
        except (ValueError, OverflowError):
            raise InputError("{:g}-{:02g}-{:02g} {:02g}:{:02g} is no valid date and time".format(*parts)) from None


_MAX_SPARE_BITS = 31
"""Padding to an even length leaves up to 15, and some encoders round up to four bytes."""


def decode(message: Message, budget: Budget, tables: Path | None = None) -> Record:
    steps = Planner(Catalogue(message.origin, tables), budget).expand(message.descriptors)
    bits = BitReader(message.data)
    record = _Decoder(bits, budget).walk(steps)
    if (spare := bits.end - bits.position) > _MAX_SPARE_BITS:
        raise InputError(
            f"{spare:,} bits are left over: it is damaged, or the tables for {message.origin} do not fit it"
        )
    return record


class _Decoder:
    def __init__(self, bits: BitReader, budget: Budget) -> None:
        self._bits, self._budget, self._operators = bits, budget, Operators()

    def walk(self, steps: Sequence[Step]) -> Record:
        self._budget.steps(len(steps) + 1)
        record = Record()
        for step in steps:
            if isinstance(step, int):
                self._operators.obey(step)
            elif isinstance(step, Loop):
                self._loop(step, record)
            elif width := self._operators.reference_width:
                is_negative, size = self._bits.read(1), self._bits.read(width - 1)
                self._operators.references[step.descriptor] = -size if is_negative else size
            else:
                record.values.setdefault(step.descriptor, []).append(self._value(self._operators.apply(step)))
        return record

    def _value(self, element: Element) -> float | str:
        code = self._bits.read(element.width)
        if element.kind != "text":
            return math.nan if code == element.missing else element.value(code)
        text = b"" if code == element.missing else code.to_bytes(element.width // 8)
        if element.descriptor == _HOW_NUMBER and (number := _as_double(text)) is not None:
            return repr(number)
        return text.partition(b"\0")[0].decode("latin-1").strip()

    def _loop(self, loop: Loop, record: Record) -> None:
        count = self._bits.read(self._operators.apply(loop.count).width)
        array = self._block(loop, count) or read_runs(loop, count, self._bits, self._operators, self._budget)
        if array:
            record.arrays.append(array)
        else:
            record.loops.append((loop.members, [self.walk(loop.body) for _ in range(count)]))

    def _block(self, loop: Loop, count: int) -> Block | None:
        """Pass over the loop in one go, if it holds one number and at most some operators about it."""
        self._budget.steps(len(loop.body))
        match [step for step in loop.body if not isinstance(step, int)]:
            case [Element(kind="number" | "code") as element] if not self._operators.reference_width:
                pass
            case _:
                return None
        # The operators of the first turn may last into the second. From then on nothing can change.
        stored = []
        for step in loop.body * min(count, 2):
            if isinstance(step, int):
                self._operators.obey(step)
            else:
                stored.append(self._operators.apply(element))
        if len(set(stored)) > 1:
            raise InputError(f"the coding of {spell(element.descriptor)} changes inside an array")
        element = stored[0] if stored else element
        return Block(element, self._bits.data, self._bits.skip(count * element.width), count)


_HOW_NUMBER = 30_203


def _as_double(field: bytes) -> float | None:
    """RAVE writes a number of `how` as text, and OPERA's hdf2bufr as a double. Text, read as a double, is tiny."""
    if len(field) != 8:
        return None
    (number,) = struct.unpack("<d", field)
    return float(number) if 1e-15 < abs(number) < 1e15 or not any(field) else None
