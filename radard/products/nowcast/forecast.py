"""The nowcast: the last map, faded and carried along the motion (Picciotti et al. 2018, product 3).

Each scale of the rain fades with lead time, as fast as it has just been seen to. The idea is that of S-PROG. Here a
band that kept a correlation r over the time T, following the motion, has the weight r^(t / T) at the lead time t.

Growth and decay over wide areas are taken to stay where they are while the rain passes through. That is how hills,
coasts, slow fronts and the far edge of a radar's view act.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from radard.model import Floats, Image, ImageKind
from radard.model.kernel import kernel
from radard.model.options import Settings, in_rising_order
from radard.products.nowcast.advection import UNSEEN, Flow, between_nodes, carry, coded, mean_rate
from radard.products.nowcast.motion import Motion, motion_of
from radard.products.nowcast.pyramid import FLOOR_DBZ, above_floor, enlarge, split
from radard.products.product import NotMadeError, Product, Scene
from radard.products.rain_rate import RainSettings, rain_rate, reflectivity_of

_BINS_PER_DB, _BINS = 4, 4 * 90
_NEARBY_CELLS = 3
_HEADROOM_DB = 3.0
"""By this much a peak may exceed the thumbnail's cells, which are means."""


class Fading:
    """A map of dB above the floor, as it is expected to look later, before it is moved."""

    def __init__(self, values: Floats, motion: Motion) -> None:
        now = motion.now
        self._finer = now.factor.bit_length() - 1
        *self._fine, thumbnail = split(values, self._finer)
        self._bands = split(thumbnail, now.levels)
        self._growth_level = now.growth_level
        rates = _rates_per_s(motion)
        # Scales that are too fine to be remembered live half as long as the next larger one.
        self._rates = [rates[0] * 2.0 ** (self._finer - level) for level in range(self._finer)] + rates
        self._seen = np.flatnonzero(np.isfinite(thumbnail))
        sample = values[:: now.factor, :: now.factor]
        self._ranks = [_ranks(_bins(each[np.isfinite(each)])) for each in (thumbnail, sample)]
        self._ceiling = _largest_nearby(thumbnail)

    def after(self, seconds: float, growth_db: Floats, out: Floats) -> Floats:
        """Return the map after this time and growth. `out`, of the map's shape, may be used to hold it."""
        weights = [math.exp(-rate * seconds) for rate in self._rates]
        values = self._bands[-1]
        for level in reversed(range(len(self._bands) - 1)):
            if level + 1 == self._growth_level:
                values = values + growth_db
            values = enlarge(values, self._bands[level], weights[self._finer + level])
        faded = 1 - weights[self._finer - 1] if self._finer else 0
        headroom = np.minimum(self._ceiling, np.float32(faded * _HEADROOM_DB))
        values = np.minimum(self._matched(values, faded), self._ceiling + headroom)
        for level in reversed(range(self._finer)):
            values = enlarge(values, self._fine[level], weights[level], None if level else out)
        return values

    def _matched(self, values: Floats, faded: float) -> Floats:
        """Give the smoothed map the observed distribution again: smoothing in dB would lose rain and spread drizzle.

        As the finest detail fades, the thumbnail takes over the peaks that it held.
        """
        bins = _bins(values.take(self._seen))
        ranks, wanted = _ranks(bins), (1 - faded) * self._ranks[0] + faded * self._ranks[1]
        table = np.interp((ranks[:-1] + ranks[1:]) / 2, wanted, np.arange(_BINS + 1) - 0.5) / _BINS_PER_DB
        table[0] = 0
        values.reshape(-1)[self._seen] = table.astype(np.float32).take(bins)
        return values


def _rates_per_s(motion: Motion) -> list[float]:
    """Return how fast each band loses its correlation, finest first. No scale fades faster than a smaller one."""
    unseen = 0 * (motion.now.values + motion.expected)
    rates, fastest = [], math.inf
    bands = (split(each + unseen, motion.now.levels)[:-1] for each in (motion.now.values, motion.expected))
    for now, expected in zip(*bands, strict=True):
        seen = np.isfinite(now)
        first, second = now[seen], expected[seen]
        spread = math.sqrt(float(np.square(first).sum()) * float(np.square(second).sum()))
        correlation = min(max(float((first * second).sum()) / spread, 0.01), 1) if spread > 0 else 1
        fastest = min(fastest, -math.log(correlation) / motion.baseline_s)
        rates.append(fastest)
    return rates


def _bins(values: Floats) -> NDArray[np.intp]:
    return np.clip(values * np.float32(_BINS_PER_DB) + np.float32(0.5), 0, _BINS - 1).astype(np.intp)


def _ranks(bins: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return the share of the cells that lie below each edge of the bins."""
    return np.cumsum(np.bincount(bins + 1, minlength=_BINS + 1) / max(len(bins), 1), dtype=np.float64)


def _largest_nearby(values: Floats) -> Floats:
    """Matching must not hand a distant storm's peak to an area of light rain."""
    values = values.copy()
    for view in _NEARBY_CELLS * (values, values.T):
        pairs = np.fmax(view[1:], view[:-1])
        view[1:] = pairs
        np.fmax(view[:-1], pairs, out=view[:-1])
    return values


FORECAST_REFLECTIVITY = ImageKind("nowcast", "dBZ", "MAX", "DBZH", "uint8", gain=0.5, offset=-32)

_FAINTEST_DB = 0.5
_GROWTH_LIFETIME_S, _GROWTH_STEP_S, _LARGEST_GROWTH_DB = 2700, 300, 10
_RAIN_STEP_MINUTES = 5


class NowcastSettings(Settings):
    leads_minutes: Annotated[tuple[Annotated[int, Field(ge=1, le=180)], ...], AfterValidator(in_rising_order)] = Field(
        tuple(range(5, 61, 5)), min_length=1, max_length=60, description="The lead times, one band each."
    )


def make_nowcast(scene: Scene, settings: Any) -> Image:
    leads = settings.nowcast.leads_minutes
    values = forecast(scene, leads)
    times = [scene.time + timedelta(minutes=lead) for lead in leads]
    names, periods = tuple(f"+{lead} min" for lead in leads), tuple((time, time) for time in times)
    return Image(
        FORECAST_REFLECTIVITY, scene.grid, values, names, details={"leads_minutes": list(leads)}, band_periods=periods
    )


def forecast(scene: Scene, leads_minutes: Sequence[float]) -> Floats:
    """Return the column maximum in dBZ at each lead, in rising order. Rain from outside the coverage is NaN."""
    motion = motion_of(scene)
    bands = np.empty((len(leads_minutes), *scene.grid.shape), np.float32)
    list(_extrapolate(scene.maps("vmi")[0], motion, leads_minutes, list(bands)))
    return bands


def rain_to_come(scene: Scene, settings: Any, minutes: float) -> Floats:
    """Return the rain expected in the next minutes, in mm, or NaN where any of it would come from unobserved cells.

    It is the surface rain that is forecast, since the column maximum holds hail and the bright band. A scene
    without a past has no forecast, and gives NaN throughout. The result must not be changed.
    """
    try:
        motion_of(scene)
    except NotMadeError:
        return np.full(scene.grid.shape, np.nan, np.float32)
    return scene.once(("rain to come", minutes), lambda: _sum_forecast(scene, settings, minutes))


def _sum_forecast(scene: Scene, settings: Any, minutes: float) -> Floats:
    motion = motion_of(scene)
    rate = (scene.maps("sri") or [rain_rate(scene.maps("vmi")[0], settings.sri)])[0]
    # The rate is already capped and has its own law, so it goes to dBZ and back by a plain, uncapped power law.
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
    growths = _growth_on_the_way(motion.growth_db_s, now.factor * 2**now.growth_level, flow, leads_s)
    for out, growth_db, (last, lead) in zip(outs, growths, itertools.pairwise([0, *leads_s]), strict=True):
        sources = flow.upstream(lead - last, sources)
        carry(fading.after(lead, growth_db, values), sources, flow.spacing, out)
        _to_dbz(out.reshape(-1), np.float32(FLOOR_DBZ))
        yield out


def _growth_on_the_way(rates_db_s: Floats, cell: int, flow: Flow, leads_s: Sequence[float]) -> Iterator[Floats]:
    """Yield, for each lead, the integral of rate(x(t)) exp(-t / lifetime) along the way that each cell's rain will go.

    `cell` is the side of the rates' cells, in those of the flow.
    """
    places, total = np.indices(rates_db_s.shape, np.float32), np.zeros_like(rates_db_s)
    for last, lead in itertools.pairwise([0, *leads_s]):
        for start, end in itertools.pairwise(np.linspace(last, lead, math.ceil((lead - last) / _GROWTH_STEP_S) + 1)):
            way = flow.at((places + 0.5) * cell) * np.float32((end - start) / cell)
            lasting_s = _GROWTH_LIFETIME_S * (
                math.exp(-start / _GROWTH_LIFETIME_S) - math.exp(-end / _GROWTH_LIFETIME_S)
            )
            total += between_nodes(rates_db_s[np.newaxis], places + way / 2)[0] * np.float32(lasting_s)
            places += way
        yield total.clip(-_LARGEST_GROWTH_DB, _LARGEST_GROWTH_DB)


@kernel
def _to_dbz(values: Floats, floor_dbz: np.float32) -> None:
    for index in range(len(values)):
        value = values[index]
        values[index] = np.float32(-np.inf) if value < np.float32(_FAINTEST_DB) else value + floor_dbz


NOWCAST = Product(FORECAST_REFLECTIVITY, from_scene=make_nowcast, settings=NowcastSettings, needs=("vmi",))
