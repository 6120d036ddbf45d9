"""The automatic correction: one value a site and day, fixed when the day's first slot asks for it."""

import statistics
from datetime import date, datetime, timedelta

from radard.calibration.store import FILE, CalibrationStore
from radard.settings.calibration import CalibrationSettings
from radard.settings.config import Config
from radard.settings.site import SiteSettings
from radard.state.database import reading

_DAYS, _WITHIN = 3, timedelta(days=14)
_MOST_UNCERTAINTY_DB = 1.0


def correction_db(
    book: CalibrationStore, site: SiteSettings, day: date, settings: CalibrationSettings, *, fix: bool = True
) -> float:
    """Move towards the median of the last three sound days, or stay put if there are fewer.

    Late data for an earlier day change nothing once the value is fixed, so a slot made twice has the same pixels.
    """
    since = site.calibrated_on if site.calibrated_on and site.calibrated_on <= day else date.min
    if since == day:
        return 0.0
    fixed_on, offset_db = book.correction(site.id, day) or (date.min, 0.0)
    if fixed_on != day:
        offset_db = offset_db if fixed_on > since else 0.0
        first = max(day - _WITHIN, since + timedelta(days=1))
        found = [each.offset_db for each in book.days(site.id, settings.correct_by, first, day - timedelta(days=1))]
        sound = [each.value for each in found if each.uncertainty <= _MOST_UNCERTAINTY_DB][-_DAYS:]
        if len(sound) == _DAYS:
            # Overlap sees the whole error, of which the operator has set a part. Clutter sees only the drift.
            wanted_db = statistics.median(sound) - (site.offset_db if settings.correct_by == "overlap" else 0)
            offset_db += _within(wanted_db - offset_db, settings.max_daily_change_db)
        offset_db = _within(round(offset_db, 2), settings.max_correction_db)
        if fix:
            book.fix_correction(site.id, day, offset_db)
    return _within(offset_db, settings.max_correction_db)


def read_correction_db(config: Config, site: str, slot: datetime) -> float:
    """Return the correction that the daemon applies to a slot, and leave its database as it is."""
    if config.calibration.correct_by == "none":
        return 0.0
    with reading(config.state.directory / FILE) as database:
        if database is None:
            return 0.0
        return correction_db(CalibrationStore(database), config.site(site), slot.date(), config.calibration, fix=False)


def _within(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))
