"""The automatic correction: one value a site and day, fixed when the day's first slot asks for it."""

import sqlite3
import statistics
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date, datetime, timedelta

import structlog

from radard.calibration.store import CalibrationStore, read_only_store
from radard.model import SettingsError
from radard.settings.calibration import CalibrationSettings
from radard.settings.config import Config
from radard.settings.site import SiteSettings

_DAYS, _WITHIN = 3, timedelta(days=14)
_MOST_UNCERTAINTY_DB = 1.0


log = structlog.get_logger()


def correction_db(
    config: Config,
    site: str,
    slot: datetime,
    open_store: Callable[[], AbstractContextManager[CalibrationStore | None]],
    *,
    save: bool,
) -> float:
    """Return the offset to subtract from a site's data; 0 if the correction is off, or its database is unusable."""
    if config.calibration.correct_by == "none":
        return 0.0
    try:
        with open_store() as store:
            return _daily_db(store, config.site(site), slot.date(), config.calibration, save=save) if store else 0.0
    except (sqlite3.Error, SettingsError) as error:
        # A map that is a few decibels off is better than none.
        log.error("automatic correction left out", site=site, reason=str(error))
        return 0.0


def read_correction_db(config: Config, site: str, slot: datetime) -> float:
    """Return the correction that the daemon applies to a slot, and leave its database as it is."""
    return correction_db(config, site, slot, lambda: read_only_store(config.state.directory), save=False)


def _daily_db(
    store: CalibrationStore, site: SiteSettings, day: date, settings: CalibrationSettings, *, save: bool
) -> float:
    """Move towards the median of the last three days with a small uncertainty. With fewer, keep the last value.

    Late data for an earlier day change nothing once the value is fixed, so a slot made twice has the same pixels.
    """
    since = site.calibrated_on if site.calibrated_on and site.calibrated_on <= day else date.min
    if since == day:
        return 0.0
    fixed_on, offset_db = store.correction(site.id, day) or (date.min, 0.0)
    if fixed_on != day:
        offset_db = offset_db if fixed_on > since else 0.0
        first = max(day - _WITHIN, since + timedelta(days=1))
        found = [each.offset_db for each in store.days(site.id, settings.correct_by, first, day - timedelta(days=1))]
        reliable = [each.value for each in found if each.uncertainty <= _MOST_UNCERTAINTY_DB][-_DAYS:]
        if len(reliable) == _DAYS:
            # Overlap sees the whole error, of which the operator has set a part. Clutter sees only the drift.
            wanted_db = statistics.median(reliable) - (site.offset_db if settings.correct_by == "overlap" else 0)
            offset_db += _within(wanted_db - offset_db, settings.max_daily_change_db)
        offset_db = _within(round(offset_db, 2), settings.max_correction_db)
        if save:
            store.save_correction(site.id, day, offset_db)
    return _within(offset_db, settings.max_correction_db)


def _within(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))
