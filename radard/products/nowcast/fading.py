"""Each scale of the rain fades with lead time, as fast as it has just been seen to in that part of the map.

The idea is that of S-PROG. Here a band that kept a correlation r over the time T, following the motion, has the
weight r^(t / T) at the lead time t.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats
from radard.model.kernel import kernel
from radard.products.nowcast.motion import Motion
from radard.products.nowcast.pyramid import enlarge, shrink, smoothed, split

Bins = NDArray[np.uint16]

_BINS_PER_DB, _BINS = 4, 4 * 450
"""Enough for the strongest echo, when it is stressed."""
_NEARBY_CELLS = 8
_HEADROOM_DB = 3.0
"""By this much a peak may exceed the thumbnail's cells, which are means."""
_HASTE = 2.0
"""Errors of motion add to the fading that is measured along the motion."""
_LOCAL_LEVEL = 5
"""How often the thumbnail is halved to reach the areas that have a rate of their own."""
_LOCAL_POWER, _LOCAL_PRIOR = 0.7, 0.3
"""An area's rate is drawn towards the whole map's, the more so the less rain it has."""
_STRESS_DB = 20.0
"""What fades is v (1 + v / this), with v in dB above the floor, so that cores outlast the light rain round them."""
_LIGHT_RAIN_DB = 10.0
"""The v at which growth is turned into that measure."""


class Faded(NamedTuple):
    """A map that may still lack its last enlargement, which is best done row by row with what is made of it."""

    coarse: Floats
    detail: Floats | None = None
    weight: float = 0.0

    def whole(self) -> Floats:
        return self.coarse if self.detail is None else enlarge(self.coarse, self.detail, self.weight)


class Fading:
    """A map of dB above the floor, as it is expected to look later, before it is moved."""

    def __init__(self, values: Floats, motion: Motion) -> None:
        from scipy.ndimage import maximum_filter

        now = motion.now
        self._finer = now.factor.bit_length() - 1
        *self._fine, thumbnail = split(values, self._finer)
        self._bands = split(_stressed(thumbnail), now.levels)
        self._growth_level = now.growth_level
        self._finest_rate, self._rates = _rates_per_s(motion)
        self._seen = np.flatnonzero(np.isfinite(thumbnail)).astype(np.uint32)
        sample = values[:: now.factor, :: now.factor]
        self._ranks = [_ranks(_bins(each[np.isfinite(each)])) for each in (thumbnail, sample)]
        # Matching must not hand a distant storm's peak to an area of light rain.
        self._ceiling: Floats = maximum_filter(np.fmax(thumbnail, 0), 2 * _NEARBY_CELLS + 1)

    def after(self, seconds: float, growth_db: Floats) -> Faded:
        """Return the map after this time and growth."""
        values = self._bands[-1]
        for level in reversed(range(len(self._bands) - 1)):
            if level + 1 == self._growth_level:
                values = values + growth_db * np.float32(1 + 2 * _LIGHT_RAIN_DB / _STRESS_DB)
            # The limit keeps the weights clear of subnormal numbers, which are slow.
            band = self._rates[level] * np.float32(-seconds)
            np.exp(np.maximum(band, -20, out=band), out=band)
            band *= self._bands[level]
            values = enlarge(values, band, 1)
        # Scales that are too fine to be remembered live half as long as the next larger one.
        fine = [math.exp(-self._finest_rate * 2 ** (self._finer - level) * seconds) for level in range(self._finer)]
        faded = 1 - fine[-1] if fine else 0
        headroom = np.minimum(self._ceiling, np.float32(faded * _HEADROOM_DB))
        result = Faded(np.minimum(self._matched(values, faded), self._ceiling + headroom))
        for level in reversed(range(self._finer)):
            result = Faded(result.whole(), self._fine[level], fine[level])
        return result

    def _matched(self, values: Floats, faded: float) -> Floats:
        """Give the smoothed map the observed distribution again: smoothing in dB would lose rain and spread drizzle.

        As the finest detail fades, the thumbnail takes over the peaks that it held.
        """
        flat = values.reshape(-1)
        bins = _take(_bins(flat), self._seen)
        ranks, wanted = _ranks(bins), (1 - faded) * self._ranks[0] + faded * self._ranks[1]
        table = np.interp((ranks[:-1] + ranks[1:]) / 2, wanted, np.arange(_BINS + 1) - 0.5) / _BINS_PER_DB
        table[0] = 0
        _put(table.astype(np.float32), bins, self._seen, flat)
        return values


def _stressed(values: Floats) -> Floats:
    return values + values * values / np.float32(_STRESS_DB)


def _rates_per_s(motion: Motion) -> tuple[float, list[Floats]]:
    """Return how fast the finest band loses its correlation, and a map of that rate for each band, finest first.

    Over the whole map, no scale fades faster than a smaller one.
    """
    unseen = 0 * (motion.now.values + motion.expected)
    overall, maps = [math.inf], []
    bands = (split(each + unseen, motion.now.levels)[:-1] for each in (motion.now.values, motion.expected))
    for level, pair in enumerate(zip(*bands, strict=True)):
        now, expected = (np.where(np.isnan(each), np.float32(0), each) for each in pair)
        spread = math.sqrt(float(np.square(now).sum()) * float(np.square(expected).sum()))
        correlation = min(max(float((now * expected).sum()) / spread, 0.01), 1) if spread > 0 else 1
        overall.append(min(overall[-1], -_HASTE * math.log(correlation) / motion.baseline_s))
        maps.append(np.float32(overall[-1]) * _local_share(now, expected, max(_LOCAL_LEVEL - level, 1)))
    return overall[1], maps


def _local_share(now: Floats, expected: Floats, levels: int) -> Floats:
    """Return how much of the band has changed round each cell, as a multiple of that over the whole map."""
    change, power = (
        smoothed(shrink(each / (each.mean() + np.float32(1e-9))), levels - 1) + np.float32(_LOCAL_PRIOR)
        for each in (np.square(now - expected), np.square(now) + np.square(expected))
    )
    return enlarge((change / power) ** np.float32(_LOCAL_POWER), now, 0)


@kernel
def _bins(values: Floats) -> Bins:
    bins = np.empty(len(values), np.uint16)
    for cell in range(len(values)):
        place = values[cell] * np.float32(_BINS_PER_DB) + np.float32(0.5)
        bins[cell] = np.int32(min(place, np.float32(_BINS - 1)) if place > 0 else np.float32(0))
    return bins


@kernel
def _ranks(bins: Bins) -> NDArray[np.float64]:
    """Return the share of the cells that lie below each edge of the bins."""
    # Neighbours are alike, and would wait for each other on one counter.
    counts = np.zeros((4, _BINS + 1), np.int32)
    for cell in range(len(bins)):
        counts[cell & 3, np.uint32(bins[cell] + 1)] += 1
    return np.cumsum((counts[0] + counts[1] + counts[2] + counts[3]) / max(len(bins), 1))


@kernel
def _take(bins: Bins, cells: NDArray[np.uint32]) -> Bins:
    taken = np.empty(len(cells), np.uint16)
    for index in range(len(cells)):
        taken[index] = bins[cells[index]]
    return taken


@kernel
def _put(table: Floats, bins: Bins, cells: NDArray[np.uint32], values: Floats) -> None:
    for index in range(len(cells)):
        values[cells[index]] = table[bins[index]]
