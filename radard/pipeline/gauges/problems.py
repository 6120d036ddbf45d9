"""What is wrong with the gauge adjustment, as far as it shows without a scan."""

import time

from radard.settings.config import Config

_MOST_FILES, _MOST_NAMES = 10, 5
_RECENT_S = 3 * 86_400


def problems(config: Config) -> list[str]:
    """Return a line for each. None of them keeps the maps from being made."""
    settings = config.gauges
    if settings.inbox is None:
        return []
    from radard.pipeline.gauges.files import GaugeFiles
    from radard.pipeline.gauges.pairs import place

    lines = []
    if "srt" not in config.output.wanted("composite"):
        lines.append('gauges.inbox: adjusted totals need "srt" in output.products and "composite" in output.scopes')
    if any(site.inbox and settings.inbox.is_relative_to(site.inbox) for site in config.sites):
        lines.append(f"gauges.inbox: {settings.inbox} is in a site's inbox; give it a folder of its own")
    if not settings.inbox.is_dir():
        return [*lines, f"gauges.inbox: {settings.inbox} is no folder; create it or mend the path"]
    files = GaugeFiles([settings.inbox], config)
    gauges = files.gauges(time.time() - _RECENT_S)
    for path, reason in sorted(files.rejected.items())[:_MOST_FILES]:
        lines.append(f"gauges.{'stations' if path == settings.stations else 'inbox'}: {path}: {reason}")
    if unplaced := [repr(gauge.id) for gauge in gauges if not gauge.position]:
        names = ", ".join(unplaced[:_MOST_NAMES]) + " and more" * (len(unplaced) > _MOST_NAMES)
        lines.append(f"gauges.stations: no position is known for {names}; add them to a list of stations")
    if len(gauges) > len(unplaced) and (grid := config.grid.written_down()) and not place(gauges, grid).gauges:
        lines.append("gauges.inbox: no gauge stands on the grid; see that latitude and longitude are not swapped")
    return lines
