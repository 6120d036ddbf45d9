"""The alerts' part in a slot."""

from radard.pipeline.observer import FinishedSlot, Observer
from radard.settings.config import Config


class AlertsObserver:
    """Without catchments it does nothing, and imports nothing."""

    def __init__(self, config: Config) -> None:
        self._desk: Observer | None = None
        if config.alerts.catchments:
            from radard.pipeline.alerts.desk import Desk

            self._desk = Desk(config, config.alerts.catchments)

    def observe(self, slot: FinishedSlot) -> None:
        if self._desk:
            self._desk.observe(slot)

    def close(self) -> None:
        if self._desk:
            self._desk.close()
