"""Walk the descriptors of a message over its bits."""

import math
from collections.abc import Sequence
from pathlib import Path

from radard.formats.bufr.bits import BitReader
from radard.formats.bufr.budget import Budget
from radard.formats.bufr.catalogue import Catalogue
from radard.formats.bufr.descriptors import Element, Operators, spell
from radard.formats.bufr.plan import Loop, Planner, Step
from radard.formats.bufr.record import Block, Record
from radard.formats.bufr.run_length import read_runs
from radard.formats.bufr.sections import Message
from radard.model import InputError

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
