"""Let each scale of the rain fade with lead time, as fast as it has just been seen to.

The idea is that of S-PROG. Here a band that kept a correlation r over the time T, following the motion, has the
weight r^(t / T) at the lead time t.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats
from radard.products.motion.pyramid import enlarge, split
from radard.products.motion.tracking import Motion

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
