"""The data as the radar measured them. Calibration uses these, so that a correction cannot hide a drift."""

from datetime import datetime

from radard.model import Floats, Sweep
from radard.pipeline.site_stage import SiteWork
from radard.quality.noise import subtract_noise

MOST_BLOCKAGE = 0.1
"""Gates that the terrain blocks by more than this share are not compared with another instrument."""


def is_measurable(work: SiteWork) -> bool:
    """Calibration needs a polar volume, with its noise either removed by the radar or measured."""
    return work.volume is not None and (not work.volume.measured.has_noise or "noise_dbz" in work.volume.figures)


def measured_dbz(work: SiteWork, sweep: Sweep, *, unfiltered: bool) -> Floats:
    moment = sweep.moments["TH"] if unfiltered and "TH" in sweep.moments else sweep.reflectivity
    assert moment is not None
    dbz, site = moment.values(), work.settings
    if work.volume and work.volume.measured.has_noise:
        subtract_noise(sweep, dbz, work.volume.figures["noise_dbz"], site.quality.noise, site.gas_loss_db_per_km)
    return dbz


def ray_time(sweep: Sweep, ray: int) -> datetime:
    """Return when a ray was measured, if the antenna turned evenly."""
    return sweep.start + (sweep.end - sweep.start) * float((ray - sweep.first_ray) % sweep.rays / sweep.rays)
