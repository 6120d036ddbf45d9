"""What a reader is handed."""

from dataclasses import dataclass, field
from pathlib import Path

from radard.formats.feed import FeedSettings


@dataclass(frozen=True)
class Request:
    content: bytes
    """The whole file, with any compression taken off."""
    path: Path
    """Where it arrived, less a .gz, .bz2 or .xz ending. The file itself may have gone since."""
    feed: FeedSettings = field(default_factory=FeedSettings)
    quantities: frozenset[str] | None = None
    """The ODIM quantities to decode, or None for all. An empty set asks for the headers alone."""

    def wants(self, quantity: str) -> bool:
        return self.quantities is None or quantity in self.quantities
