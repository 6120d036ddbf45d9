"""The alerts' observer, and the check of their settings.

The libraries for polygons are slow to import, so they are imported only if the settings name catchments.
"""

from datetime import timedelta

from radard.formats.limits import in_force
from radard.model import InputError
from radard.pipeline.observer import FinishedSlot, Observer
from radard.settings.config import Config

_MOST_FAULTS = 10


class AlertsObserver:
    """Without catchments it does nothing."""

    def __init__(self, config: Config, *, is_daemon: bool = False) -> None:
        self._engine: Observer | None = None
        if config.alerts.catchments:
            from radard.alerts.engine import AlertEngine

            self._engine = AlertEngine(config, config.alerts.catchments, is_daemon=is_daemon)

    def observe(self, slot: FinishedSlot) -> None:
        if self._engine:
            self._engine.observe(slot)

    def close(self) -> None:
        if self._engine:
            self._engine.close()


def problems(config: Config) -> list[str]:
    """Return a line for each. None of them keeps the maps from being made."""
    settings = config.alerts
    if settings.catchments is None:
        return ["alerts.catchments: name the file of catchments that the rules are for"] if settings.rules else []
    from radard.alerts.rules import CatchmentRules

    try:
        with in_force(config.limits):
            faults = CatchmentRules(settings).faults(config.grid.written_down())
    except InputError as error:
        faults = [str(error)]
    if len(faults) > _MOST_FAULTS:
        faults = [*faults[:_MOST_FAULTS], "there are more faults like these"]
    lines = [f"alerts.catchments: {settings.catchments}: {fault}" for fault in faults]
    longest_h = max((rule.duration - rule.forecast) / timedelta(hours=1) for rule in settings.rules)
    if longest_h > max(24, *config.products.srt.hours):
        lines.append(f"alerts.rules: rain is not remembered for so long; add {longest_h:g} to products.srt.hours")
    return lines
