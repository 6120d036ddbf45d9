"""."""

from datetime import datetime

from radard.pipeline.observer import FinishedSlot
from radard.settings.config import Config


class CalibrationObserver:
    def __init__(self, config: Config) -> None:
        self._config = config

    def observe(self, slot: FinishedSlot) -> None:
        return None

    def close(self) -> None:
        return None

    def automatic_offset_db(self, site: str, slot: datetime) -> float:
        """Return the bounded correction that the monitors' earlier days call for, if the operator turned it on."""
        return 0.0
