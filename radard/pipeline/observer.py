"""How alerts, calibration monitors and gauge adjustment take part in a slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from radard.pipeline.printing import Printer, Scope
from radard.pipeline.records import Order
from radard.pipeline.reports import SlotReport
from radard.pipeline.site_stage import SiteWork


@dataclass(frozen=True)
class FinishedSlot:
    """A slot whose maps are made, just before its manifest is written."""

    order: Order
    works: Sequence[SiteWork]
    """The sites that were corrected, each also with its data as they came."""
    composite: Scope | None
    """None if no site sees the grid."""
    printer: Printer
    """Makes any product on demand, and holds the edition that more files can be added to."""
    report: SlotReport


class Observer(Protocol):
    def observe(self, slot: FinishedSlot) -> None:
        """Is called again for a revision and after a crash, and must then count nothing twice."""

    def close(self) -> None: ...
