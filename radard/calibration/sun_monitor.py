"""The sun monitor: gather each day's hits, and compare their fitted power with that of the first day."""

from datetime import date, datetime, timedelta

from radard.calibration.measuring import sun_hits
from radard.calibration.store import CalibrationStore
from radard.calibration.sun import Hit
from radard.calibration.sun_fit import fit_sun
from radard.pipeline.site_stage import SiteWork


def observe_sun(book: CalibrationStore, slot: datetime, work: SiteWork) -> None:
    site, day, calibrated_on = work.settings.id, slot.date(), work.settings.calibrated_on or date.min
    if day == calibrated_on or not book.is_due("sun", site, slot) or not (hits := sun_hits(work)):
        return
    book.note("sun", site, slot, [hit[1:] for hit in hits])
    fit = fit_sun([Hit(time, *each) for time, content in book.readings("sun", site, day) for each in content])
    if fit is None:
        book.sum_up(site, "sun", day, None)
        return
    since = calibrated_on + timedelta(days=1) if calibrated_on < day else date.min
    earlier = book.days(site, "sun", since, day - timedelta(days=1), count=1)
    first = earlier[0].details if earlier else {}
    book.sum_up(
        site,
        "sun",
        day,
        fit.power_db.minus(first["power_db"]) if first else fit.power_db._replace(value=0.0),
        power_db=fit.power_db,
        zdr_db=fit.zdr_db,
        azimuth_error_deg=fit.azimuth_error_deg,
        elevation_error_deg=fit.elevation_error_deg,
    )
