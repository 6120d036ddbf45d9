"""Relative calibration from the rain that two radars both see (Antonini et al. 2017, 3.4.1).

Each pair of radars is compared where their beams meet, which gives a bias. The biases of all pairs are then solved
for one offset for each radar. The monitor does this for each day.
"""

import functools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.calibration.measured import MOST_BLOCKAGE, measured_dbz
from radard.calibration.store import CalibrationStore
from radard.geometry.overlap import Places, overlapping, seen_from
from radard.geometry.sampling import beam_over, rays_at
from radard.model import Floats, SettingsError, Site, Sweep
from radard.pipeline.site_stage import SiteWork
from radard.quality.work import PIA_STEP_DB, REMOVED
from radard.settings.config import Config
from radard.statistics.estimate import Estimate, clip_outliers, pooled
from radard.statistics.jackknife import mean_over_blocks

RAIN_DBZ, HEAVY_DBZ = 10.0, 30.0

_BIAS_DBZ = (15.0, 45.0)
"""For the mean of the two, which favours neither. Weaker rain may be under one's noise; hail differs by band."""
_FARTHEST_M, _HIGHEST_M, _STEEPEST_DEG = 200_000.0, 8000.0, 15.0
_HEIGHT_GAP_M, _TIME_GAP_S, _WIDTH_RATIO = 250.0, 180.0, 3.0
_PLACES, _BLOCKS_ACROSS = 10_000, 10
_FEWEST_CELLS = 50
_HARMLESS_GAP_DB = 0.3

Indices = NDArray[np.intp]


Pair = tuple[str, str]

_LEAST_UNCERTAINTY_DB = 0.1


class Radar(NamedTuple):
    site: Site
    sweeps: Sequence[Sweep]
    read: Callable[[int, Indices], tuple[Floats, Floats]]
    """Gives a sweep's measured dBZ at flat indices, NaN where not to be trusted, and the loss in rain before it."""

    @property
    def reach_m(self) -> float:
        return min(max(sweep.range_end_m for sweep in self.sweeps), _FARTHEST_M)


class Cells(NamedTuple):
    """What each of two radars measured in the same air at the same time."""

    first_dbz: Floats
    first_loss_db: Floats
    second_dbz: Floats
    second_loss_db: Floats
    blocks: Indices
    """Cells of one block are too close together to have independent errors."""


class Comparison(NamedTuple):
    cells: int
    bias_db: Estimate | None
    """The first radar minus the second."""
    loss_gap_db: float
    """By how much more rain has weakened the first radar in those cells. The bias is at least that uncertain."""
    agreement: Estimate | None
    """The share of the cells with rain in either radar that have rain in both."""
    heavy_agreement: Estimate | None
    """The same, of the cells with heavy rain in either."""


def coincident_cells(first: Radar, second: Radar) -> Cells:
    """Sample the common area on a lattice. Over each place, pair the sweeps whose axes pass at the same height."""
    here, there, blocks = _lattice(first, second)
    ours, theirs = _Beams(first, here), _Beams(second, there)
    nothing = np.empty(0, np.float32)
    parts = [Cells(nothing, nothing, nothing, nothing, blocks[:0])]
    for one, heights_m in ours.heights_m.items():
        for other, other_heights_m in theirs.heights_m.items():
            if abs((first.sweeps[one].start - second.sweeps[other].start).total_seconds()) > _TIME_GAP_S:
                continue
            if (met := np.flatnonzero(np.abs(heights_m - other_heights_m) <= _HEIGHT_GAP_M)).size:
                parts.append(Cells(*ours.read(one, met), *theirs.read(other, met), blocks[met]))
    cells = Cells(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    seen = ~np.isnan(cells.first_dbz) & ~np.isnan(cells.second_dbz)
    return Cells._make(array[seen] for array in cells)


def compare(cells: Cells) -> Comparison:
    first, second, blocks = cells.first_dbz, cells.second_dbz, cells.blocks
    stronger, weaker, middle = np.maximum(first, second), np.minimum(first, second), (first + second) / 2

    def agreement(least_dbz: float) -> Estimate | None:
        wet = stronger >= least_dbz
        share = mean_over_blocks(weaker[wet] >= RAIN_DBZ, blocks[wet]) if wet.sum() >= _FEWEST_CELLS else None
        return share.at_least(1 / share.samples) if share else None

    bias, gap_db = _bias(cells, np.flatnonzero((middle >= _BIAS_DBZ[0]) & (middle <= _BIAS_DBZ[1])))
    return Comparison(first.size, bias, gap_db, agreement(RAIN_DBZ), agreement(HEAVY_DBZ))


def pool(comparisons: Sequence[tuple[datetime, Comparison]]) -> Comparison:
    """Join the comparisons of one pair of radars at several times. Those with unequal attenuation count for less."""
    biased = [(time, each.bias_db, each.loss_gap_db) for time, each in comparisons if each.bias_db]
    weights = [bias.samples / (_HARMLESS_GAP_DB**2 + gap_db**2) for _, bias, gap_db in biased]
    bias = pooled([(time, bias) for time, bias, _ in biased], weights)
    gap_db = float(np.average([gap_db for _, _, gap_db in biased], weights=weights)) if biased else math.nan
    agreements = (
        pooled([(time, share) for time, each in comparisons if (share := getattr(each, name))])
        for name in ("agreement", "heavy_agreement")
    )
    cells = sum(each.cells for _, each in comparisons)
    # A gap that is always on one side, as between X and C band, does not average out.
    return Comparison(cells, bias.at_least(abs(gap_db)) if bias else None, gap_db, *agreements)


def _bias(cells: Cells, rainy: Indices) -> tuple[Estimate | None, float]:
    """Return the bias in the less attenuated half of the rain, and the gap between the losses that remain there.

    Attenuation is worked out from reflectivity, and so grows with the very offset that is sought. Correcting for it,
    or cutting at a fixed loss, would exaggerate the offset. Each radar's loss relative to its own mean is free of that.
    """
    if rainy.size < 2 * _FEWEST_CELLS:
        return None, math.nan
    losses_db = cells.first_loss_db, cells.second_loss_db
    relative_loss = np.add(*(loss_db[rainy] / max(loss_db[rainy].mean(), _HARMLESS_GAP_DB) for loss_db in losses_db))
    used = rainy[relative_loss <= np.median(relative_loss)]
    gap_db = float((losses_db[0][used] - losses_db[1][used]).mean())
    bias = mean_over_blocks(clip_outliers(cells.first_dbz[used] - cells.second_dbz[used]), cells.blocks[used])
    return (bias.at_least(abs(gap_db)), gap_db) if bias else (None, math.nan)


def _lattice(first: Radar, second: Radar) -> tuple[Places, Places, Indices]:
    """Return places in reach of both where the beams are of like width, as each radar sees them, and their blocks."""
    centre = complex(seen_from(first.site, np.zeros(1, np.complex64), second.site, second.reach_m)[0])
    near_m, far_m = max(abs(centre) - second.reach_m, -first.reach_m), min(abs(centre) + second.reach_m, first.reach_m)
    side, half_m = math.isqrt(_PLACES), min(first.reach_m, second.reach_m)
    along, across = np.divmod(np.arange(side * side), side)
    here = near_m + (far_m - near_m) * (along + 0.5) / side + 1j * half_m * (2 * (across + 0.5) / side - 1)
    here = (here * np.exp(1j * np.angle(centre))).astype(np.complex64)
    there = seen_from(second.site, here, first.site, first.reach_m)
    widths = np.abs(here) * first.site.assumed_beam_width_deg, np.abs(there) * second.site.assumed_beam_width_deg
    used = (np.abs(here) < first.reach_m) & (np.abs(there) < second.reach_m)
    used &= np.maximum(*widths) <= _WIDTH_RATIO * np.minimum(*widths)
    blocks = along * _BLOCKS_ACROSS // side * _BLOCKS_ACROSS + across * _BLOCKS_ACROSS // side
    return here[used], there[used], blocks[used]


class _Beams:
    """A radar's sweeps over some places."""

    _STEPS = 512
    """Beam paths are smooth, so they are worked out at a few distances only."""

    def __init__(self, radar: Radar, places: Places) -> None:
        self._radar, self._distances_m, self._azimuths_deg = radar, np.abs(places), np.angle(places, deg=True)
        steps_m = (np.arange(self._STEPS) + 0.5) * radar.reach_m / self._STEPS
        steps = (self._distances_m * (self._STEPS / radar.reach_m)).astype(np.intp)
        self.heights_m: dict[int, Floats] = {}
        """Above sea level, by sweep; NaN where it has no gate of use."""
        for number, sweep in enumerate(radar.sweeps):
            if sweep.elevation_deg <= _STEEPEST_DEG:
                beam = beam_over(sweep, steps_m)
                heights_m = radar.site.assumed_altitude_m + beam.heights_m
                heights_m[~beam.is_covered | (heights_m > _HIGHEST_M)] = np.nan
                self.heights_m[number] = heights_m.astype(np.float32).take(steps, mode="clip")

    def read(self, number: int, which: Indices) -> tuple[Floats, Floats]:
        sweep = self._radar.sweeps[number]
        rays, gates = rays_at(sweep, self._azimuths_deg[which]), beam_over(sweep, self._distances_m[which]).gates
        return self._radar.read(number, rays * sweep.gates + gates)


def network_offsets(
    biases_db: Mapping[Pair, Estimate], trusted: Collection[str] = (), known_db: Mapping[str, float] | None = None
) -> dict[str, Estimate]:
    """Fit offset(first) - offset(second) to the biases by weighted least squares.

    Biases fix the offsets up to a constant for each linked group of radars. It is chosen so that the group's median
    radar is right, or its `trusted` ones on average, once their `known_db` is subtracted. If any radars are trusted,
    a group without one gets no offsets.
    """
    offsets: dict[str, Estimate] = {}
    for group in _linked_groups(biases_db):
        is_reference = np.array([name in trusted or not trusted for name in group])
        if not is_reference.any():
            continue
        pairs = {pair: bias for pair, bias in biases_db.items() if pair[0] in group}
        signs = np.array([[(name == first) - (name == second) for name in group] for first, second in pairs])
        values, uncertainties, samples = np.array(list(pairs.values())).T
        weights = 1 / np.maximum(uncertainties, _LEAST_UNCERTAINTY_DB)
        inverse = np.linalg.pinv(signs * weights[:, np.newaxis], rcond=1e-9)
        found = inverse @ (values * weights)
        # Biases that do not add up round a loop show that they are less certain than they claim.
        misfit = (((signs @ found - values) * weights) ** 2).sum() / max(len(pairs) - len(group) + 1, 1)
        deviations = np.linalg.norm(inverse - inverse[is_reference].mean(axis=0), axis=1) * math.sqrt(max(misfit, 1))
        unexplained = (found - [(known_db or {}).get(name, 0.0) for name in group])[is_reference]
        found -= unexplained.mean() if trusted else np.median(unexplained)
        for name, value, deviation, cells in zip(group, found, deviations, samples @ np.abs(signs), strict=True):
            offsets[name] = Estimate(float(value), float(deviation), int(cells))
    return offsets


def _linked_groups(pairs: Collection[Pair]) -> list[list[str]]:
    groups: list[set[str]] = []
    for pair in pairs:
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [group for group in groups if group.isdisjoint(pair)] + [joined]
    return sorted(map(sorted, groups))


def overlapping_pairs(works: Sequence[SiteWork]) -> Iterator[tuple[Pair, Callable[[], Comparison]]]:
    """Yield each pair of sites whose coverage meets, with a function that compares them."""
    named = sorted((work.settings.id, _radar(work)) for work in works)
    neighbours = overlapping([radar.site for _, radar in named], [radar.reach_m for _, radar in named])
    for place, (name, radar) in enumerate(named):
        for other_name, other in (named[each] for each in neighbours[place] if each > place):
            yield (name, other_name), functools.partial(_compared, radar, other)


def _compared(first: Radar, second: Radar) -> Comparison:
    return compare(coincident_cells(first, second))


def _radar(work: SiteWork) -> Radar:
    """The values are those measured. The quality steps only decide which gates are left out."""
    assert work.volume is not None
    volume, sweeps = work.volume.measured, work.volume.sweeps
    without_noise = functools.cache(lambda number: measured_dbz(work, sweeps[number].sweep, unfiltered=False))

    def read(number: int, flat: Indices) -> tuple[Floats, Floats]:
        found, moment = sweeps[number], sweeps[number].sweep.reflectivity
        assert moment is not None
        if volume.has_noise:
            dbz: Floats = without_noise(number).take(flat)
        else:
            dbz = replace(moment, codes=moment.codes.take(flat).astype(np.float64)).values()
        if found.verdicts is not None:
            dbz[found.verdicts.take(flat) == REMOVED] = math.nan
        if found.blockage is not None:
            dbz[found.blockage.take(flat) > MOST_BLOCKAGE] = math.nan
        steps = np.zeros(flat.size, np.uint8) if found.pia is None else found.pia.take(flat)
        return dbz, steps * np.float32(PIA_STEP_DB)

    return Radar(replace(volume.site, altitude_m=work.volume.antenna_m), [each.sweep for each in sweeps], read)


def observe_overlap(store: CalibrationStore, slot: datetime, works: Sequence[SiteWork], config: Config) -> None:
    due = {pair: compare for pair, compare in overlapping_pairs(works) if store.is_due("overlap", " ".join(pair), slot)}
    if not due:
        return
    for pair, compare in due.items():
        found = compare()
        store.save_reading("overlap", " ".join(pair), slot, (found.bias_db, found.loss_gap_db))
    biases_db: dict[Pair, Estimate | None] = {}
    for subject in store.subjects("overlap", day := slot.date()):
        first, second = subject.split()
        readings = store.readings("overlap", subject, day)
        rainy = [(time, Comparison(0, Estimate(*bias), gap, None, None)) for time, (bias, gap) in readings if bias]
        biases_db[first, second] = pool(rainy).bias_db
    offsets_db = site_offsets(biases_db, config)
    for site in config.sites:
        store.save_day(site.id, "overlap", day, offsets_db.get(site.id))


def site_offsets(biases_db: Mapping[Pair, Estimate | None], config: Config) -> dict[str, Estimate]:
    """A radar is taken to be right once the offset that its settings give has been subtracted."""
    known_db = {site.id: site.offset_db for site in config.sites}
    measured = {pair: bias for pair, bias in biases_db.items() if bias}
    return network_offsets(measured, config.calibration.trusted_sites, known_db)


def check_trusted_sites(config: Config) -> None:
    ids = [site.id for site in config.sites]
    for name in config.calibration.trusted_sites:
        if name not in ids:
            raise SettingsError(f"calibration.trusted_sites: no site is called {name!r}; there are {', '.join(ids)}")
