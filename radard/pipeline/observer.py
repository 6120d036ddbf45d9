"""How alerts, calibration monitors and gauge adjustment take part in a slot."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

from radard.model import Floats
from radard.pipeline.product_writer import ProductWriter, Scope
from radard.pipeline.reports import SlotReport
from radard.pipeline.site_stage import SiteWork
from radard.pipeline.slots import SlotJob


@dataclass(frozen=True)
class FinishedSlot:
    """A slot whose maps are made, just before its manifest is written."""

    job: SlotJob
    works: Sequence[SiteWork]
    """The sites that were corrected, each also with its data as they came."""
    composite: Scope | None
    """None if no site sees the grid."""
    writer: ProductWriter
    """Makes any product on demand, and holds the output that more files can be added to."""
    report: SlotReport
    adjusters: list[Callable[[Floats, float], Floats]] = field(default_factory=list)
    """The gauges' observer leaves here what adjusts a total of so many hours, for the observers after it."""


class Observer(Protocol):
    def observe(self, slot: FinishedSlot) -> None:
        """Is called again for a revision and after a crash, and must then count nothing twice."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Observers:
    """All that the processor is handed from the layers above it."""

    by_name: Mapping[str, Observer] = field(default_factory=dict)
    """In the order in which they are called."""
    automatic_offset_db: Callable[[str, datetime], float] = lambda site, slot: 0.0
