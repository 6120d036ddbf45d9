"""."""

from radard.pipeline.observer import FinishedSlot
from radard.settings.config import Config


class AlertsObserver:
    def __init__(self, config: Config) -> None:
        self._config = config

    def observe(self, slot: FinishedSlot) -> None:
        return None

    def close(self) -> None:
        return None
