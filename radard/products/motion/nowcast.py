"""The nowcast: the last map, faded and carried along the motion (Picciotti et al. 2018, product 3)."""

import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from radard.model import Floats, Image, ImageKind
from radard.model.kernel import kernel
from radard.products.motion.fading import Fading
from radard.products.motion.flow import carry
from radard.products.motion.growth import growth_on_the_way
from radard.products.motion.settings import MotionSettings
from radard.products.motion.swath import UNSEEN, coded, mean_rate
from radard.products.motion.thumbnail import FLOOR_DBZ, above_floor
from radard.products.motion.tracking import Motion, motion_of
from radard.products.product import NotMadeError, Scene
from radard.products.rain_rate import RainSettings, rain_rate, reflectivity_of

NOWCAST = ImageKind("nowcast", "dBZ", "MAX", "DBZH", "uint8", gain=0.5, offset=-32)

_FAINTEST_DB = 0.5
_RAIN_STEP_MINUTES = 5


def make_nowcast(scene: Scene, settings: MotionSettings) -> Image:
    leads = settings.nowcast.leads_minutes
    values = forecast(scene, leads)
    times = [scene.time + timedelta(minutes=lead) for lead in leads]
    names, periods = tuple(f"+{lead} min" for lead in leads), tuple((time, time) for time in times)
    return Image(NOWCAST, scene.grid, values, names, details={"leads_minutes": list(leads)}, band_periods=periods)


def forecast(scene: Scene, leads_minutes: Sequence[float]) -> Floats:
    """Return the column maximum in dBZ at each lead, in rising order. Rain from outside the coverage is NaN."""
    motion = motion_of(scene)
    bands = np.empty((len(leads_minutes), *scene.grid.shape), np.float32)
    list(_extrapolate(scene.maps("vmi")[0], motion, leads_minutes, list(bands)))
    return bands


def rain_to_come(scene: Scene, settings: MotionSettings, minutes: float) -> Floats:
    """Return the rain expected in the next minutes, in mm, or NaN where any of it would come from unobserved cells.

    It is the surface rain that is forecast, since the column maximum holds hail and the bright band. A scene
    without a past has no forecast, and gives NaN throughout. The result must not be changed.
    """
    try:
        motion_of(scene)
    except NotMadeError:
        return np.full(scene.grid.shape, np.nan, np.float32)
    return scene.once(("rain to come", minutes), lambda: _sum_forecast(scene, settings, minutes))


def _sum_forecast(scene: Scene, settings: MotionSettings, minutes: float) -> Floats:
    motion = motion_of(scene)
    rate = (scene.maps("sri") or [rain_rate(scene.maps("vmi")[0], settings.sri)])[0]
    # The way to decibels and back must change nothing: the rate has had its cap, and its choice of law.
    law = RainSettings(a=settings.sri.a, b=settings.sri.b, max_dbz=100)
    times = [*range(0, math.ceil(minutes), _RAIN_STEP_MINUTES), minutes]
    maps = _extrapolate(reflectivity_of(rate, law), motion, times[1:], (len(times) - 1) * [np.empty_like(rate)])
    total, earlier = 0 * rate, coded(rate)
    for (last, lead), dbz in zip(itertools.pairwise(times), maps, strict=True):
        later = coded(rain_rate(dbz, law))
        total += mean_rate(earlier, later, motion.flow, 60 * (lead - last)) * np.float32((lead - last) / 60)
        total[later == UNSEEN] = np.nan
        earlier = later
    return total


def _extrapolate(dbz: Floats, motion: Motion, leads_minutes: Sequence[float], outs: list[Floats]) -> Iterator[Floats]:
    """Fill and yield one of `outs` for each lead."""
    flow, now, leads_s = motion.flow, motion.now, [60 * lead for lead in leads_minutes]
    values = above_floor(dbz)
    fading, sources = Fading(values, motion), flow.nodes()
    growths = growth_on_the_way(motion.growth_db_s, now.factor * 2**now.growth_level, flow, leads_s)
    for out, growth_db, (last, lead) in zip(outs, growths, itertools.pairwise([0, *leads_s]), strict=True):
        sources = flow.upstream(lead - last, sources)
        carry(fading.after(lead, growth_db, values), sources, flow.spacing, out)
        _to_dbz(out.reshape(-1), np.float32(FLOOR_DBZ))
        yield out


@kernel
def _to_dbz(values: Floats, floor_dbz: np.float32) -> None:
    for index in range(len(values)):
        value = values[index]
        values[index] = np.float32(-np.inf) if value < np.float32(_FAINTEST_DB) else value + floor_dbz
