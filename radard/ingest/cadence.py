"""Work out a network's cadence from the times of its scans."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from radard.model.times import slot_of

_USUAL = [timedelta(minutes=minutes) for minutes in (0.5, 1, 2, 2.5, 3, 4, 5, 6, 7.5, 10, 12, 15, 20, 30, 60)]
SHORTEST = _USUAL[0]
_FIVE_MINUTES = timedelta(minutes=5)
_SAME_VOLUME = timedelta(seconds=20)


def infer_cadence(scans: Iterable[tuple[str, float, datetime]]) -> timedelta:
    """Take each file's site, lowest elevation and time; return how often the quickest site repeats its lowest sweep."""
    scans = list(scans)
    times, lowest = defaultdict(set), dict[str, float]()
    for site, elevation_deg, _ in scans:
        lowest[site] = min(elevation_deg, lowest.get(site, elevation_deg))
    for site, elevation_deg, time in scans:
        if elevation_deg - lowest[site] < 0.1:
            times[site].add(time)
    every_time = sorted({time for _, _, time in scans})
    periods = [period for series in times.values() if (period := _period(sorted(series)))]
    if not periods:
        return _cadence_that_gathers(every_time)
    cadence = min(_USUAL, key=lambda usual: abs(usual / min(periods) - 1))
    if 2 * len(periods) < len(times):
        # One site that repeats does not set the pace of many that do not.
        return min(cadence, _FIVE_MINUTES)
    # Scans at 13:05 and 13:20 are a sample of a five-minute feed, and must not be called 13:00 and 13:15.
    return cadence if any(time - slot_of(time, cadence) < _FIVE_MINUTES for time in every_time) else _FIVE_MINUTES


def _period(times: list[datetime]) -> timedelta | None:
    """Return the usual step. Steps over missing scans are multiples of it, so only the shortest kind count."""
    steps = sorted(step for a, b in itertools.pairwise(times) if _SAME_VOLUME < (step := b - a) < 1.1 * _USUAL[-1])
    if not steps:
        return None
    shortest = [step.total_seconds() for step in steps if step < 1.5 * steps[len(steps) // 5]]
    return timedelta(seconds=statistics.median(shortest))


def _cadence_that_gathers(times: list[datetime]) -> timedelta:
    """With no site repeated, return the shortest cadence that keeps the scans of one occasion in one slot."""
    neighbours = [(a, b) for a, b in itertools.pairwise(times) if b - a < 3 * _FIVE_MINUTES]
    cadences = (count * _FIVE_MINUTES for count in (1, 2, 3))
    fitting = (each for each in cadences if all(slot_of(a, each) == slot_of(b, each) for a, b in neighbours))
    return next(fitting, _FIVE_MINUTES)
