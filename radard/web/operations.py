"""What the operators' page shows: arrivals, rejected files, figures, profiles, gauges, filters and calibration."""

import contextlib
import sqlite3
from datetime import UTC, datetime, timedelta
from typing import Any

from radard.calibration.store import daily_series
from radard.model.times import slot_of, spell_time
from radard.pipeline.filter_counts import last_days, last_slots
from radard.quality.steps import FIGURES
from radard.settings.config import Config
from radard.web.answer import Answer
from radard.web.overview import cadence_of, period, sites_of
from radard.web.product_archive import NotThereError, Slot
from radard.web.queries import PeriodQuery, SiteQuery
from radard.web.records import arrivals, rejected_files

_MOST_COLUMNS = 288
_CALIBRATION_SHOWN = timedelta(days=180)
_DAYS_OF_FILTERS = 366


def operations(config: Config, query: PeriodQuery) -> Answer:
    slots = period(config, query)
    cadence, state = cadence_of(config, slots[-1] if slots else None), config.state.directory
    times, published = _times(slots, cadence, config.viewer.history), {slot.time: slot for slot in slots}
    try:
        came, rejected, trouble = arrivals(state, times[0], times[-1], cadence), rejected_files(state), None
        first_day = f"{times[-1] - _CALIBRATION_SHOWN:%Y-%m-%d}"
        calibration = [row for row in daily_series(state) if row["day"] >= first_day]
    except sqlite3.Error as error:
        came, rejected, calibration, trouble = {}, [], [], f"the stored state cannot be read: {error}"

    def cell(site: str, time: datetime) -> dict[str, Any]:
        slot, (files, delay_s) = published.get(time), came.get((site, time), (0, None))
        report = slot.manifest["sites"].get(site, {}) if slot else {"status": "unpublished" if files else "missing"}
        return {
            "status": report.get("status", "missing"),
            "reason": report.get("reason"),
            "files": files or report.get("files", 0),
            "delay_s": delay_s,
            "figures": report.get("figures", {}),
            "has_volume": bool(slot) and (site, "volume") in maps[time],
        }

    maps = {slot.time: slot.maps() for slot in slots}
    return Answer.of(
        {
            "times": [spell_time(time) for time in times],
            "sites": {site["id"]: [cell(site["id"], time) for time in times] for site in sites_of(config, slots)},
            "rejected": rejected,
            "trouble": trouble,
            "calibration": calibration,
            "meanings": FIGURES,
            "profiles": _profiles(slots),
            "gauges": _gauges(slots),
        }
    )


def filters(config: Config, query: SiteQuery) -> Answer:
    state = config.state.directory
    try:
        days, slots = last_days(state, query.site, _DAYS_OF_FILTERS), last_slots(state, query.site, _MOST_COLUMNS)
    except sqlite3.Error as error:
        return Answer.of({"days": [], "slots": [], "trouble": f"the stored counts cannot be read: {error}"})
    return Answer.of(
        {
            "days": [{"time": f"{day}T00:00:00Z", **vars(counts)} for day, counts in days.items()],
            "slots": [{"time": spell_time(time), **vars(counts)} for time, counts in slots.items()],
            "trouble": None,
        }
    )


def _profiles(slots: list[Slot]) -> dict[str, Any]:
    """Return each site's newest profile of reflectivity, with its melting layer. The rain rate's entry holds them."""
    found = {}
    for slot in slots:
        for entry in (each for each in slot.manifest["products"] if each["name"] == "sri"):
            for site, profile in entry.get("profile", {}).items():
                layer = slot.manifest["sites"].get(site, {}).get("melting_layer")
                found[site] = {"time": spell_time(slot.time), **profile, "melting_layer": layer}
    return found


def _gauges(slots: list[Slot]) -> dict[str, Any] | None:
    """Return the newest comparison of the gauges with the radar."""
    for slot in reversed(slots):
        with contextlib.suppress(NotThereError, OSError, ValueError):
            pairs = [each["properties"] for each in slot.features("gauges")["features"]]
            return {"time": spell_time(slot.time), "pairs": pairs}
    return None


def _times(slots: list[Slot], cadence: timedelta, history: timedelta) -> list[datetime]:
    """Return every slot of the period, also those that were never published, and up to now if that is near."""
    now = slot_of(datetime.now(UTC), cadence)
    if not slots:
        return [now - cadence]
    last = max(slots[-1].time, now - cadence) if now - slots[-1].time < history else slots[-1].time
    count = min((last - slots[0].time) // cadence + 1, _MOST_COLUMNS)
    return [last - back * cadence for back in reversed(range(count))]
