"""The record of one gauge: amounts over intervals, and their sums over other periods."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.formats.gauges.headings import key_of
from radard.formats.gauges.stations import Position

Numbers = NDArray[np.float64]

_LONGEST_SPLIT_SHARE = 0.25
"""An amount is split between two periods only if its interval is at most this share of one."""


@dataclass(frozen=True, eq=False)
class Gauge:
    id: str
    position: Position | None
    readings: Numbers
    """Rows of start and end in seconds since 1970, rain in mm and wind in m/s; NaN is missing. None overlap."""

    def totals_mm(self, edges_s: Numbers) -> Numbers:
        """Return the rain between each two edges; NaN unless the gauge measured throughout."""
        starts, ends, amounts, _ = self.readings.T
        periods = np.diff(edges_s)
        is_whole = self._summed(np.where(np.isnan(amounts), 0, ends - starts), edges_s) > periods - 0.5
        holder = np.minimum(np.searchsorted(ends, edges_s), len(ends) - 1)
        split_s = np.where((starts[holder] < edges_s) & (edges_s < ends[holder]), (ends - starts)[holder], 0)
        is_whole &= np.maximum(split_s[:-1], split_s[1:]) <= _LONGEST_SPLIT_SHARE * periods
        return np.where(is_whole, self._summed(np.where(np.isnan(amounts), 0, amounts), edges_s).round(6), np.nan)

    def winds_m_s(self, edges_s: Numbers) -> Numbers:
        """Return the mean wind that the rain of each period fell in, or NaN."""
        _, _, amounts, winds = self.readings.T
        weights = np.where(np.isnan(amounts + winds), 0, amounts)
        total = self._summed(weights, edges_s)
        return self._summed(weights * np.nan_to_num(winds), edges_s) / np.where(total > 1e-6, total, np.nan)

    def _summed(self, values: Numbers, edges_s: Numbers) -> Numbers:
        running = np.cumsum(values)
        knots = np.repeat(running, 2)
        knots[::2] -= values
        return np.diff(np.interp(edges_s, self.readings[:, :2].ravel(), knots))


def merged(gauges: Iterable[Gauge], stations: Mapping[str, Position]) -> list[Gauge]:
    """Join the records of each gauge. Where they overlap, the later one is a correction."""
    parts: dict[str, list[Gauge]] = defaultdict(list)
    for gauge in gauges:
        parts[key_of(gauge.id)].append(gauge)
    return [
        Gauge(
            each[-1].id,
            stations.get(key) or next((part.position for part in reversed(each) if part.position), None),
            disjoint(np.concatenate([part.readings for part in each])),
        )
        for key, each in sorted(parts.items())
    ]


def disjoint(readings: Numbers) -> Numbers:
    """Return the readings in order of time, without those that a later row overlaps."""
    if (readings[1:, 0] >= readings[:-1, 1]).all():
        return readings
    _, from_last = np.unique(readings[::-1, 1], return_index=True)
    kept = len(readings) - 1 - from_last
    if (readings[kept[1:], 0] >= readings[kept[:-1], 1]).all():
        return readings[kept]
    taken: list[list[float]] = []
    for row in readings[np.sort(kept)[::-1]].tolist():
        place = bisect.bisect(taken, row[1], key=lambda each: each[1])
        trial = [*taken[max(place - 1, 0) : place], row, *taken[place : place + 1]]
        if all(one[1] <= other[0] for one, other in itertools.pairwise(trial)):
            taken.insert(place, row)
    return np.array(taken)
