"""Expand a list of descriptors into the steps that read or write its data, within a limit on what a file may cost."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from radard.formats.bufr.catalogue import OPERATOR, REPLICATION, Catalogue, Element, spell, split
from radard.formats.limits import check_shape
from radard.model import InputError

MAX_STEPS = 1_000_000
"""Expanded descriptors, values outside arrays, and turns of loops."""
MAX_RUNS = 8_000_000
"""Rows, parcels and runs of run-length images."""
MAX_CELLS = 250_000_000
"""Of all the arrays that are decoded."""


class Budget:
    def __init__(self) -> None:
        self._steps = self._runs = self._cells = 0

    def steps(self, count: int) -> None:
        self._steps += count
        if self._steps > MAX_STEPS:
            raise InputError(f"it holds more than {MAX_STEPS:,} descriptors and values outside arrays")

    def runs(self, count: int) -> None:
        self._runs += count
        if self._runs > MAX_RUNS:
            raise InputError(f"its images have more than {MAX_RUNS:,} runs")

    def array(self, rows: int, columns: int) -> None:
        """Call this before an array is allocated."""
        check_shape(rows, columns)
        self._cells += rows * columns
        if self._cells > MAX_CELLS:
            raise InputError(f"its arrays hold more than {MAX_CELLS:,} cells in all")


_MAX_DEPTH = 24
_COUNTS = (31_000, 31_001, 31_002, 31_192)


@dataclass(frozen=True)
class Loop:
    """A delayed replication: the data give the count."""

    count: Element
    body: tuple["Step", ...]
    sequence: int
    """The sequence in which it stands, or 0."""

    @functools.cached_property
    def members(self) -> frozenset[int]:
        """The elements of the body, without those of loops inside it."""
        return frozenset(step.descriptor for step in self.body if isinstance(step, Element))


Step = Element | Loop | int
"""A number is an operator."""


class Planner:
    def __init__(self, catalogue: Catalogue, budget: Budget) -> None:
        self._catalogue, self._budget = catalogue, budget

    def expand(self, descriptors: Sequence[int], sequence: int = 0, depth: int = 0) -> tuple[Step, ...]:
        """Put members in place of sequences, and write out replications with a fixed count."""
        if depth > _MAX_DEPTH:
            raise InputError(f"its descriptors are nested more than {_MAX_DEPTH} deep, or a sequence holds itself")
        steps: list[Step] = []
        at = 0
        while at < len(descriptors):
            descriptor = descriptors[at]
            f, x, y = split(descriptor)
            at += 1
            self._budget.steps(1)
            if f == OPERATOR:
                steps.append(descriptor)
            elif f == REPLICATION:
                first = at + (y == 0)
                at = first + x
                if x == 0 or at > len(descriptors):
                    raise InputError(f"the replication {spell(descriptor)} lacks descriptors to repeat")
                body = self.expand(descriptors[first:at], sequence, depth + 1)
                self._budget.steps(len(body) * y)
                steps += body * y if y else [Loop(self._counter(descriptors[first - 1]), body, sequence)]
            elif isinstance(entry := self._catalogue[descriptor], Element):
                steps.append(entry)
            else:
                steps += self.expand(entry, descriptor, depth + 1)
        return tuple(steps)

    def _counter(self, descriptor: int) -> Element:
        if descriptor not in _COUNTS or not isinstance(entry := self._catalogue[descriptor], Element):
            raise InputError(f"a replication is followed by {spell(descriptor)}, which is no count")
        return entry
