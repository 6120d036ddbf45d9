"""What is wrong with the alerts, as far as it shows without a scan."""

from datetime import timedelta

from radard.model import InputError
from radard.settings.config import Config

_MOST_FAULTS = 10


def problems(config: Config) -> list[str]:
    """Return a line for each. None of them keeps the maps from being made."""
    settings = config.alerts
    if settings.catchments is None:
        return ["alerts.catchments: name the file of catchments that the rules are for"] if settings.rules else []
    from radard.pipeline.alerts.watchlist import Watchlist

    try:
        faults = Watchlist(settings).faults(config.grid.written_down())
    except InputError as error:
        faults = [str(error)]
    if len(faults) > _MOST_FAULTS:
        faults = [*faults[:_MOST_FAULTS], "there are more faults like these"]
    lines = [f"alerts.catchments: {settings.catchments}: {fault}" for fault in faults]
    longest_h = max((rule.duration - rule.forecast) / timedelta(hours=1) for rule in settings.rules)
    if longest_h > max(24, *config.products.srt.hours):
        lines.append(f"alerts.rules: rain is not remembered for so long; add {longest_h:g} to products.srt.hours")
    return lines
