"""Expand a list of descriptors into the steps that read or write its data."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from radard.formats.bufr.budget import Budget
from radard.formats.bufr.catalogue import Catalogue
from radard.formats.bufr.descriptors import OPERATOR, REPLICATION, Element, spell, split
from radard.model import InputError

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
