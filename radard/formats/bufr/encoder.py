"""Turn values into the bits of section 4, by the same tables that read them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from radard.formats.bufr.catalogue import REPLICATION, SEQUENCE, Catalogue, Element, Operators, join, split
from radard.formats.bufr.plan import Budget, Loop, Planner, Step
from radard.formats.bufr.sections import BitWriter

Value = float | str | bytes
"""A loop takes its count and then the values of its turns; one over bytes takes them all at once. NaN is missing."""


def encode(descriptors: Sequence[int], values: Iterable[Value], catalogue: Catalogue) -> bytes:
    """Raise an OverflowError if a value does not fit its element."""
    bits = BitWriter()
    _walk(Planner(catalogue, Budget()).expand(descriptors), iter(values), bits, Operators())
    return bits.finish()


def substitute(descriptors: Sequence[int], changes: Mapping[int, Sequence[int]], catalogue: Catalogue) -> list[int]:
    """Put lists of descriptors in place of elements, spelling out only the sequences that hold one of them."""
    result: list[int] = []
    rest = list(descriptors)
    while rest:
        descriptor = rest.pop(0)
        f, x, y = split(descriptor)
        if f == REPLICATION:
            count = [] if y else [rest.pop(0)]
            body, rest = substitute(rest[:x], changes, catalogue), rest[x:]
            result += [join(f, len(body), y), *count, *body]
        elif f == SEQUENCE and isinstance(members := catalogue[descriptor], tuple):
            changed = substitute(members, changes, catalogue)
            result += [descriptor] if changed == list(members) else changed
        else:
            result += changes.get(descriptor, [descriptor])
    return result


def _walk(steps: Sequence[Step], values: Iterator[Value], bits: BitWriter, operators: Operators) -> None:
    for step in steps:
        if isinstance(step, int):
            operators.obey(step)
        elif isinstance(step, Loop):
            value = next(values)
            count = len(value) if isinstance(value, bytes) else int(value)
            bits.write(_code(step.count, count), step.count.width)
            if isinstance(value, bytes):
                bits.write(int.from_bytes(value), 8 * count)
                continue
            for _ in range(count):
                _walk(step.body, values, bits, operators)
        elif width := operators.reference_width:
            reference = operators.references[step.descriptor] = int(next(values))
            bits.write((reference < 0) << width - 1 | abs(reference), width)
        else:
            element = operators.apply(step)
            bits.write(_code(element, next(values)), element.width)


def _code(element: Element, value: Value) -> int:
    if isinstance(value, str | bytes):
        text = value.encode("ascii") if isinstance(value, str) else value
        if 8 * len(text) > element.width:
            raise OverflowError(f"the {element.name} {value!r} has more than {element.width // 8} characters")
        return int.from_bytes(text.ljust(element.width // 8))
    if math.isnan(value) and element.missing is not None:
        return element.missing
    code: int = round(value * 10**element.scale) - element.reference
    if not 0 <= code < (element.missing or 1 << element.width):
        raise OverflowError(f"{value:g} is outside the range of the element {element.name!r}")
    return code
