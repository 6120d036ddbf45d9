"""What a step remembers from slot to slot."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, Protocol, Self

from numpy.typing import NDArray

Record = Mapping[str, NDArray[Any]]
"""Named arrays, which are never changed once they are kept."""


class Memory(Protocol):
    """The past of one site, or of the composite, as seen from one slot.

    A slot sees only the records of earlier slots and replaces its own. Making a slot again, after a late
    file or a crash, therefore counts nothing twice.
    """

    def recall(self, name: str, count: int, within: timedelta | None = None) -> list[tuple[datetime, Record]]:
        """Return the latest records of earlier slots, oldest first, each with its slot."""

    def keep(self, name: str, record: Record, count: int) -> None:
        """Store this slot's record. `count` is the most that a later slot will recall."""

    def learned(self, name: str) -> Record | None:
        """Return what `radard learn` stored under this name."""

    def at(self, slot: datetime) -> Self:
        """Return the same memory as another slot sees it."""


@dataclass(frozen=True)
class ShortMemory:
    """A memory that lasts as long as the process, for commands that must leave no trace."""

    slot: datetime
    records: dict[str, dict[datetime, Record]] = field(default_factory=dict)
    learned_records: Mapping[str, Record] = field(default_factory=dict)

    def at(self, slot: datetime) -> Self:
        return replace(self, slot=slot)

    def recall(self, name: str, count: int, within: timedelta | None = None) -> list[tuple[datetime, Record]]:
        records = self.records.get(name, {})
        return [(slot, records[slot]) for slot in slots_to_recall(list(records), self.slot, count, within)]

    def keep(self, name: str, record: Record, count: int) -> None:
        records = self.records.setdefault(name, {})
        records[self.slot] = record
        for slot in sorted(records)[: -count - 1]:
            del records[slot]

    def learned(self, name: str) -> Record | None:
        return self.learned_records.get(name)


def slots_to_recall(slots: list[datetime], now: datetime, count: int, within: timedelta | None) -> list[datetime]:
    earlier = sorted(slot for slot in slots if slot < now and (within is None or now - slot <= within))
    return earlier[max(0, len(earlier) - count) :]
