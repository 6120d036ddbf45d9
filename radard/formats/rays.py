"""From rays as they were measured (repeated, missing, jittering, in any order) to an even circle."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from radard.formats.limits import MAX_RAYS, check_shape
from radard.model import NOT_OBSERVED, InputError, Moment

Angles = NDArray[np.float64]

_USUAL_COUNTS = (180, 360, 720)
_REACH_IN_RAYS = 0.75
"""A measured ray fills a nominal one whose centre is this near: more than jitter, less than a missing ray."""
_MAX_GROWTH = 36
"""Nominal rays for each measured one. A sliver of fine rays would fill the memory with the rest of the circle."""


@dataclass(frozen=True)
class RayMap:
    azimuth_start_deg: float
    sources: NDArray[np.intp]
    """For each nominal ray, the measured ray that fills it, or -1."""

    @property
    def rays(self) -> int:
        return len(self.sources)

    def apply(self, moment: Moment) -> Moment:
        """Return the moment on the nominal rays, with gaps not observed."""
        return take(moment, self.sources, axis=0)

    def nominal(self, measured_ray: int) -> int:
        """Return the nominal ray that a measured one went to, or its nearest neighbour's."""
        return int(np.abs(self.sources - measured_ray).argmin())


def take(moment: Moment, sources: NDArray[np.intp], axis: int) -> Moment:
    """Return these rays (axis 0) or gates (axis 1) of a moment. Those numbered -1 are not observed."""
    if np.array_equal(sources, np.arange(moment.codes.shape[axis])):
        return moment
    check_shape(len(sources), moment.codes.shape[1 - axis])
    taken = replace(moment, codes=moment.codes.take(sources, axis))
    if sources.min() >= 0:
        return taken
    gaps = (slice(None),) * axis + (sources < 0,)
    table = taken.table()
    if table is not None and (unobserved := np.flatnonzero(np.isnan(table))).size:
        taken.codes[gaps] = unobserved[0]
        return taken
    values = taken.values()
    values[gaps] = NOT_OBSERVED
    return Moment.of(values)


def turn_deg(origin: Angles, target: Angles) -> Angles:
    """Return the shortest signed angle from origin to target, also across north."""
    return (target - origin + 180) % 360 - 180


def even_centres(rays: int, start_deg: float = 0.0) -> Angles:
    return start_deg + (np.arange(rays, dtype=np.float64) + 0.5) * 360 / rays


def map_rays(centres_deg: Angles, rays: int | None = None) -> RayMap:
    """Give each of `rays` even rays the nearest measured one. Measured rays without an angle are dropped.

    Without `rays`, their number follows from the spacing of the measured ones.
    """
    known = np.flatnonzero(np.isfinite(centres_deg))
    order = known[np.argsort(centres_deg[known] % 360, kind="stable")]
    centres = centres_deg[order] % 360
    spacing = _spacing_deg(centres)
    if rays is None:
        rays = _count_for(spacing)
        if rays > max(_MAX_GROWTH * len(centres), *_USUAL_COUNTS):
            raise InputError(f"its {len(centres)} rays of {spacing:.2g} degrees are too narrow a sector for a map")
    start = _start_deg(centres, 360 / rays)
    nominal = even_centres(rays, start) % 360
    after = np.searchsorted(centres, nominal) % len(centres)
    neighbours = np.stack([after - 1, after])
    misses = np.abs(turn_deg(centres[neighbours], nominal))
    nearest = order[neighbours[misses.argmin(axis=0), np.arange(rays)]]
    return RayMap(start, np.where(misses.min(axis=0) <= _REACH_IN_RAYS * max(spacing, 360 / rays), nearest, -1))


@functools.lru_cache(maxsize=64)
def map_even_rays(measured: int, start_deg: float, rays: int | None) -> RayMap:
    """Map rays that have no angles of their own. Nearly every sweep of a radar gives the same answer."""
    return map_rays(even_centres(measured, start_deg), rays)


def _spacing_deg(sorted_centres: Angles) -> float:
    """Return the usual step between rays, which repeats and gaps do not sway."""
    steps = np.diff(sorted_centres)
    steps = np.sort(steps[steps > 180 / MAX_RAYS])
    if not steps.size:
        return 1.0
    usual = steps[len(steps) // 2]
    # Several turns leave bunches of rays, each within the jitter of one direction. The bunches are the rays then.
    if len(between := steps[steps > 4 * usual]) >= max(0.1 * len(steps), 30):
        return float(steps[steps < 1.55 * np.median(between)].sum() / np.sum(between < 1.55 * np.median(between)))
    return float(steps[(steps > 0.45 * usual) & (steps < 1.55 * usual)].mean())


def _count_for(spacing_deg: float) -> int:
    count = min(max(round(360 / spacing_deg), 1), MAX_RAYS)
    return next((usual for usual in _USUAL_COUNTS if abs(count - usual) <= 0.025 * usual), count)


def _start_deg(centres: Angles, width_deg: float) -> float:
    """Return the edge of ray 0 that puts the nominal rays in step with the measured ones."""
    phase = np.exp(2j * np.pi * (centres / width_deg - 0.5)).mean()
    if abs(phase) < 0.5:
        return 0.0
    share = float(np.angle(phase)) / (2 * np.pi)
    # Radars put either an edge or a centre on north. Jitter about those must not move the grid.
    return width_deg * (0.0 if abs(share) < 0.1 else -0.5 if abs(share) > 0.4 else round(share, 2))
