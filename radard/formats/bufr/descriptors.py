"""Descriptors, and what table B says about one.

A descriptor F X Y is held as the number that its six digits spell, and written as `3_21_206`. Python has no
leading zeros, so the element 0 21 001 is `21_001`.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

from radard.model import InputError

ELEMENT, REPLICATION, OPERATOR, SEQUENCE = range(4)
MAX_NUMBER_BITS = 32


def join(f: int, x: int, y: int) -> int:
    return f * 100_000 + x * 1000 + y


def split(descriptor: int) -> tuple[int, int, int]:
    return descriptor // 100_000, descriptor // 1000 % 100, descriptor % 1000


def spell(descriptor: int) -> str:
    return "{} {:02} {:03}".format(*split(descriptor))


@dataclass(frozen=True)
class Element:
    """How one value is stored: value = (code + reference) / 10^scale, in `width` bits."""

    descriptor: int
    name: str
    kind: Literal["number", "code", "text"]
    scale: int
    reference: int
    width: int

    @property
    def missing(self) -> int | None:
        """The code of all ones, except in counts, single bits and the bytes of ODIM's arrays, where it is data."""
        is_data = self.descriptor // 1000 == 31 or self.width == 1 or self.descriptor == 30_198
        return None if is_data else (1 << self.width) - 1

    def value(self, code: int) -> float:
        number = code + self.reference
        return float(number / 10**self.scale if self.scale > 0 else number * 10**-self.scale)


@dataclass
class Operators:
    """The changes that the operators 2 01, 2 02, 2 03 and 2 08 have made so far."""

    width: int = 0
    scale: int = 0
    text_width: int = 0
    reference_width: int = 0
    """While this is not 0, each element carries its new reference in so many bits, in place of a value."""
    references: dict[int, int] = field(default_factory=dict)

    def obey(self, operator: int) -> None:
        _, x, y = split(operator)
        if x == 1:
            self.width = y and y - 128
        elif x == 2:
            self.scale = y and y - 128
        elif x == 3:
            self.reference_width = y % 255
            if y == 0:
                self.references.clear()
        elif x == 8:
            self.text_width = 8 * y
        else:
            raise InputError(f"it uses the operator {spell(operator)}, which radard does not read")

    def apply(self, element: Element) -> Element:
        """Return the element as it is stored at this point of the message."""
        if element.kind == "text":
            return replace(element, width=self.text_width) if self.text_width else element
        if element.kind == "number" and (self.width or self.scale or self.references):
            reference = self.references.get(element.descriptor, element.reference)
            width, scale = element.width + self.width, element.scale + self.scale
            element = Element(element.descriptor, element.name, "number", scale, reference, width)
        if not (1 <= element.width <= MAX_NUMBER_BITS and abs(element.scale) <= 20 and abs(element.reference) < 2**40):
            raise InputError(f"the width, scale or reference of {spell(element.descriptor)} is not plausible")
        return element
