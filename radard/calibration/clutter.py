"""Relative calibration from ground clutter (Falconi et al. 2016, eq. 9).

A reference period fixes which gates are clutter and what each usually reads. A later scan is compared with it gate
by gate, so that leaving out the gates under rain does not shift the mean. Rain must be left out because it adds to
the echo and attenuates all that lies behind it. Patches of clutter whose reflectivity is distributed alike are merged
into regions, as in the paper, and the most stable region gives the offset.
"""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Mask
from radard.statistics.boxes import box_sums
from radard.statistics.estimate import Estimate, clip_outliers, mean_with_spread

TILE = 10
"""The side of the squares in which rain is sought and regions are merged, in rays and in gates."""

_RAIN_DBZ = 5.0
_SMOOTH_DB, _SMOOTH_SHARE = 2.5, 0.5
_RISE_DB, _RISEN_SHARE = 12.0, 0.3
_WIDESPREAD_SHARE = 0.6


GevFit = Callable[[NDArray[Any]], tuple[float, float, float]]
"""Gives the shape, location and scale of the GEV distribution of a sample."""

_GEV_TOLERANCE = 0.5
_FEWEST_TILE_SAMPLES = 25
_MOST_REGIONS, _SMALLEST_SHARE, _FEWEST_REGION_GATES = 5, 0.1, 100

FEWEST_SCANS = 3

_FEWEST_GATES = 50
_PERSISTENCE = 0.9
_WEAKEST_DBZ, _STRONGEST_DBZ, _BOX = 10.0, 60.0, 5
"""Weaker clutter drowns in drizzle and insects. Stronger clutter may saturate, and so seem the most stable of all."""
_HEADROOM_DB = 10.0
"""Above the faintest echo at the same range. Gates that sank below the noise would hide a loss of gain."""
_LEAST_UNCERTAINTY_DB = 0.2, 0.0
"""For Z and ZDR. Real clutter differs that much between two sets of scans, however alike each set is within."""
_DRY_SHARE = 0.5
"""With less of the clutter dry, the radome may well be wet too."""


def tiles_of(shape: tuple[int, ...]) -> NDArray[np.intp]:
    rays, gates = np.arange(shape[0]) // TILE, np.arange(shape[1]) // TILE
    return np.asarray(rays[:, np.newaxis] * (gates[-1] + 1) + gates)


def under_rain(dbz: Floats, usual_dbz: Floats | None = None) -> Mask:
    """Return the gates in, beside or behind rain.

    A tile has rain if much of it is echo that is smooth along the ray, as clutter is not; or, given the dry picture,
    if much of it is echo far above that.
    """
    has_echo, is_smooth = dbz >= _RAIN_DBZ, np.zeros(dbz.shape, np.bool_)
    with np.errstate(invalid="ignore"):
        is_level = np.abs(np.diff(dbz, axis=1)) <= _SMOOTH_DB
    is_smooth[:, 1:-1] = is_level[:, 1:] & is_level[:, :-1]
    wet = _shares(has_echo & is_smooth) >= _SMOOTH_SHARE
    if usual_dbz is not None:
        wet |= _shares(has_echo & (dbz > usual_dbz + _RISE_DB)) >= _RISEN_SHARE
    wet = np.logical_or.accumulate(wet, axis=1)
    wet[:, :-1] |= wet[:, 1:]
    wet |= np.roll(wet, 1, axis=0) | np.roll(wet, -1, axis=0)
    # Rain between dense clutter shows no smooth echo, so gaps in widespread rain count as wet too.
    wet |= wet.mean() > _WIDESPREAD_SHARE
    return np.asarray(wet.repeat(TILE, axis=0).repeat(TILE, axis=1)[: dbz.shape[0], : dbz.shape[1]])


def _shares(gates: Mask) -> NDArray[np.float64]:
    """A tile that the edge cuts short counts as a whole one, so that a few gates cannot make it wet."""
    padded = np.pad(gates, [(0, -size % TILE) for size in gates.shape])
    return np.asarray(padded.reshape(-1, TILE, padded.shape[1] // TILE, TILE).sum(axis=1).sum(axis=2) / TILE**2)


def merge_regions(dbz: NDArray[Any], tiles: NDArray[np.intp], fit: GevFit) -> NDArray[np.int8]:
    """Return each gate's region: 1 for the largest and so on, or 0 if it is in none that is large enough to use.

    `dbz` is scans x gates, and `tiles` numbers the square that each gate lies in. The fullest tile starts a region.
    Each further one joins the region with the nearest GEV parameters if their Euclidean distance is below the
    tolerance, and else starts its own. Location and scale count in units of the scale of all the clutter.
    """
    unit_db = max(fit(_sample(dbz))[2], 1.0)
    numbers, sizes = np.unique(tiles, return_counts=True)
    centres, members, regions = np.zeros((0, 3)), list[int](), np.full(tiles.size, -1)
    for tile in numbers[np.argsort(-sizes, kind="stable")]:
        gates = np.flatnonzero(tiles == tile)
        if (sample := _sample(dbz[:, gates])).size < _FEWEST_TILE_SAMPLES:
            continue
        parameters = np.array(fit(sample)) / (1, unit_db, unit_db)
        distances = np.linalg.norm(centres - parameters, axis=1)
        if not (distances < _GEV_TOLERANCE).any():
            centres, members, distances = np.vstack([centres, parameters]), [*members, 0], np.append(distances, 0)
        regions[gates] = nearest = int(distances.argmin())
        members[nearest] += gates.size
        centres[nearest] += (parameters - centres[nearest]) * gates.size / members[nearest]
    ranks = np.zeros(tiles.size, np.int8)
    for rank, region in enumerate(np.argsort(members, kind="stable")[::-1][:_MOST_REGIONS], start=1):
        if members[region] >= max(_SMALLEST_SHARE * tiles.size, _FEWEST_REGION_GATES):
            ranks[regions == region] = rank
    return ranks


def _sample(dbz: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(dbz[np.isfinite(dbz)])


class ClutterScan(NamedTuple):
    """The part of a low sweep that is near enough for clutter, as rays x gates."""

    time: datetime
    dbz: Floats
    zdr: Floats
    """NaN where there is none."""
    probability: Floats | None = None
    """Of clutter, by the Bayes classifier; NaN where it cannot tell. Only reference scans need it."""


class ClutterLevels(NamedTuple):
    """One scan's clutter; NaN for what rain or missing data hide."""

    mean_dbz: float = math.nan
    p95_dbz: float = math.nan
    mean_zdr_db: float = math.nan
    p95_zdr_db: float = math.nan


class Reference(NamedTuple):
    """Region 0 is all the clutter. The last axis of `levels` and `spreads` is that of a `ClutterLevels`."""

    usual_dbz: Floats
    gates: NDArray[np.intp]
    """The flat index of each gate of clutter."""
    regions: NDArray[np.int8]
    baseline: Floats
    """The mean reflectivity and ZDR of each of those gates."""
    levels: NDArray[np.float64]
    spreads: NDArray[np.float64]
    """By region: the standard deviation from scan to scan within a day."""
    scans: NDArray[np.intp]
    """By region: the number of dry scans."""
    gev: NDArray[np.float64]
    """By region: shape, location and scale."""

    def members(self, region: int) -> Mask:
        return np.asarray((self.regions == region) | (region == 0))

    @property
    def stable_regions(self) -> tuple[int, int]:
        """Those whose mean reflectivity, and mean ZDR, spread the least."""
        spreads = np.nan_to_num(self.spreads, nan=np.inf)
        return int(spreads[:, 0].argmin()), int(spreads[:, 2].argmin())

    def read(self, scan: ClutterScan) -> ClutterLevels:
        values, (for_dbz, for_zdr) = self._dry_values(scan), self.stable_regions
        return ClutterLevels(*self._moments(values, 0, for_dbz), *self._moments(values, 1, for_zdr))

    def read_regions(self, scan: ClutterScan) -> list[ClutterLevels]:
        values, regions = self._dry_values(scan), range(self.regions.max() + 1)
        return [
            ClutterLevels(*self._moments(values, 0, region), *self._moments(values, 1, region)) for region in regions
        ]

    def offsets(self, readings: Sequence[ClutterLevels]) -> list[Estimate | None]:
        """Return by how much each field of the readings is above the reference period."""
        found = []
        for field, now in enumerate(levels_of(readings)):
            region = self.stable_regions[field // 2]
            then = Estimate(float(self.levels[region, field]), float(self.spreads[region, field]), 0)
            least_db = _LEAST_UNCERTAINTY_DB[field // 2]
            found.append(now.minus(then).at_least(least_db) if now and math.isfinite(then.uncertainty) else None)
        return found

    def _dry_values(self, scan: ClutterScan) -> Floats:
        values = np.stack([scan.dbz.take(self.gates), scan.zdr.take(self.gates)])
        is_wet = under_rain(scan.dbz, self.usual_dbz).take(self.gates)
        values[:, is_wet | (is_wet.mean() > 1 - _DRY_SHARE)] = np.nan
        return values

    def _moments(self, values: Floats, quantity: int, region: int) -> tuple[float, float]:
        now, then = values[quantity], self.baseline[quantity]
        known = self.members(region) & np.isfinite(then)
        used = known & np.isfinite(now)
        if used.sum() < max(_FEWEST_GATES, _DRY_SHARE * known.sum()):
            return math.nan, math.nan
        changes = clip_outliers(now[used] - then[used])
        top, top_of_used, top_of_all = (
            np.percentile(each, 95) for each in (then[used] + changes, then[used], then[known])
        )
        return float(then[known].mean() + changes.mean()), float(top_of_all + top - top_of_used)


def levels_of(readings: Sequence[ClutterLevels]) -> list[Estimate | None]:
    """Return the mean of each field. As in the paper, the uncertainty is the spread from scan to scan."""
    columns = np.array(readings, float).reshape(-1, len(ClutterLevels._fields)).T
    return [mean_with_spread(column, FEWEST_SCANS) for column in columns]


def learn_reference(scans: Sequence[ClutterScan], fit: GevFit) -> Reference | None:
    """Return None if the scans show too little dry, persistent clutter."""
    if len(scans) < FEWEST_SCANS:
        return None
    dbz = np.stack([np.where(under_rain(scan.dbz), np.float32(np.nan), scan.dbz) for scan in scans])
    ordered, dry = np.sort(dbz, axis=0), (~np.isnan(dbz)).sum(axis=0)
    usual_dbz = np.take_along_axis(ordered, dry[np.newaxis] // 2, axis=0)[0]
    gates = np.flatnonzero(_is_clutter(dbz, usual_dbz, [scan.probability for scan in scans]))
    if gates.size < _FEWEST_GATES:
        return None
    nothing = np.empty(0)
    draft = Reference(usual_dbz, gates, np.empty(0, np.int8), usual_dbz, nothing, nothing, gates[:0], nothing)
    values = np.stack([draft._dry_values(scan) for scan in scans])
    if np.isfinite(values[:, 0]).sum() < FEWEST_SCANS * _FEWEST_GATES:
        return None
    regions = merge_regions(values[:, 0], tiles_of(usual_dbz.shape).take(gates), fit)
    draft = draft._replace(regions=regions, baseline=_mean(values, FEWEST_SCANS).astype(np.float32))
    readings = np.array([draft.read_regions(scan) for scan in scans])
    samples = [values[:, 0, draft.members(region)] for region in range(readings.shape[1])]
    reference = draft._replace(
        levels=_mean(readings, FEWEST_SCANS),
        spreads=_daily_spread(readings, np.array([scan.time.toordinal() for scan in scans])),
        scans=np.isfinite(readings[:, :, 0]).sum(axis=0),
        gev=np.array([fit(sample[np.isfinite(sample)]) for sample in samples]),
    )
    return reference if np.isfinite(reference.spreads[:, 0]).any() else None


def _is_clutter(dbz: Floats, usual_dbz: Floats, probabilities: Sequence[Floats | None]) -> Mask:
    """Clutter is there in nearly every dry scan. Where the classifier can mostly tell, it must agree."""
    echoes, dry = np.isfinite(dbz).sum(axis=0), (~np.isnan(dbz)).sum(axis=0)
    is_clutter = (echoes >= FEWEST_SCANS) & (echoes >= _PERSISTENCE * dry)
    stacked = np.stack(
        [np.full(usual_dbz.shape, np.nan, np.float32) if each is None else each for each in probabilities]
    )
    is_clutter &= ~(_mean(np.where(np.isnan(dbz), np.nan, stacked), np.maximum(dry / 2, 1)) < 0.5)
    # Strength is the mean of the nearby clutter. Choosing gates by their own values would bias the reference high.
    strength_dbz = box_sums(np.where(is_clutter, usual_dbz, 0), _BOX) / np.maximum(box_sums(is_clutter, _BOX), 1)
    is_clutter &= usual_dbz >= np.where(np.isfinite(dbz), dbz, np.inf).min(axis=(0, 1)) + _HEADROOM_DB
    return np.asarray(is_clutter & (strength_dbz >= _WEAKEST_DBZ) & (usual_dbz <= _STRONGEST_DBZ))


def _mean(values: NDArray[Any], fewest: int | NDArray[Any]) -> NDArray[Any]:
    """Return the mean of the finite values along the first axis; NaN where they are too few."""
    is_known = np.isfinite(values)
    counts = is_known.sum(axis=0)
    return np.where(counts >= fewest, np.where(is_known, values, 0).sum(axis=0) / np.maximum(counts, 1), np.nan)


def _daily_spread(readings: NDArray[np.float64], days: NDArray[np.intp]) -> NDArray[np.float64]:
    """Pool the variances within days. Where the days have too few scans for that, take the period as one day."""

    def within(groups: list[NDArray[np.float64]]) -> NDArray[np.float64]:
        squares = sum(np.nansum((group - _mean(group, 1)) ** 2, axis=0) for group in groups)
        freedom = sum(np.maximum(np.isfinite(group).sum(axis=0) - 1, 0) for group in groups)
        return np.where(freedom >= FEWEST_SCANS - 1, np.sqrt(squares / np.maximum(freedom, 1)), np.nan)

    daily = within([readings[days == day] for day in np.unique(days)])
    return np.where(np.isnan(daily), within([readings]), daily)
