"""Compare two radars where their beams meet (Antonini et al. 2017, 3.4.1)."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.calibration.estimate import Estimate, mean_over_blocks, pooled, reined_in
from radard.geometry.beam import beam_height_m, slant_range_m
from radard.geometry.overlap import Places, seen_from
from radard.model import Floats, Site, Sweep

RAIN_DBZ, HEAVY_DBZ = 10.0, 30.0

_BIAS_DBZ = (15.0, 45.0)
"""For the mean of the two, which favours neither. Weaker rain may be under one's noise; hail differs by band."""
_FARTHEST_M, _HIGHEST_M, _STEEPEST_DEG = 200_000.0, 8000.0, 15.0
_HEIGHT_GAP_M, _TIME_GAP_S, _WIDTH_RATIO = 250.0, 180.0, 3.0
_PLACES, _BLOCKS_ACROSS = 10_000, 10
_FEWEST_CELLS = 50

Indices = NDArray[np.intp]


class Radar(NamedTuple):
    site: Site
    sweeps: Sequence[Sweep]
    read: Callable[[int, Indices], Floats]
    """Gives a sweep's dBZ at flat indices, with NaN for gates that are not to be trusted."""

    @property
    def reach_m(self) -> float:
        return min(max(sweep.range_end_m for sweep in self.sweeps), _FARTHEST_M)


class Cells(NamedTuple):
    """What each of two radars measured in the same air at the same time."""

    first_dbz: Floats
    second_dbz: Floats
    blocks: Indices
    """Cells of one block are too close together to have independent errors."""


class Comparison(NamedTuple):
    cells: int
    bias_db: Estimate | None
    """The first radar minus the second."""
    agreement: Estimate | None
    """The share of the cells with rain in either radar that have rain in both."""
    heavy_agreement: Estimate | None
    """The same, of the cells with heavy rain in either."""


def coincident_cells(first: Radar, second: Radar) -> Cells:
    """Sample the common area on a lattice. Over each place, pair the sweeps whose axes pass at the same height."""
    here, there, blocks = _lattice(first, second)
    ours, theirs = _Beams(first, here), _Beams(second, there)
    parts = [Cells(np.empty(0, np.float32), np.empty(0, np.float32), blocks[:0])]
    for one, heights_m in ours.heights_m.items():
        for other, other_heights_m in theirs.heights_m.items():
            if abs((first.sweeps[one].start - second.sweeps[other].start).total_seconds()) > _TIME_GAP_S:
                continue
            if (met := np.flatnonzero(np.abs(heights_m - other_heights_m) <= _HEIGHT_GAP_M)).size:
                parts.append(Cells(ours.read(one, met), theirs.read(other, met), blocks[met]))
    first_dbz, second_dbz, blocks = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    seen = ~np.isnan(first_dbz) & ~np.isnan(second_dbz)
    return Cells(first_dbz[seen], second_dbz[seen], blocks[seen])


def compare(cells: Cells) -> Comparison:
    first, second, blocks = cells
    stronger, weaker, middle = np.maximum(first, second), np.minimum(first, second), (first + second) / 2

    def agreement(least_dbz: float) -> Estimate | None:
        wet = stronger >= least_dbz
        return mean_over_blocks(weaker[wet] >= RAIN_DBZ, blocks[wet]) if wet.sum() >= _FEWEST_CELLS else None

    fit = (middle >= _BIAS_DBZ[0]) & (middle <= _BIAS_DBZ[1])
    bias = mean_over_blocks(reined_in(first[fit] - second[fit]), blocks[fit]) if fit.sum() >= _FEWEST_CELLS else None
    return Comparison(first.size, bias, agreement(RAIN_DBZ), agreement(HEAVY_DBZ))


def pool(comparisons: Sequence[tuple[datetime, Comparison]]) -> Comparison:
    """Join the comparisons of one pair of radars at several times."""
    return Comparison(
        sum(each.cells for _, each in comparisons),
        pooled([(time, each.bias_db) for time, each in comparisons]),
        pooled([(time, each.agreement) for time, each in comparisons]),
        pooled([(time, each.heavy_agreement) for time, each in comparisons]),
    )


def _lattice(first: Radar, second: Radar) -> tuple[Places, Places, Indices]:
    """Return places in reach of both where the beams are of like width, as each radar sees them, and their blocks."""
    centre = complex(seen_from(first.site, np.zeros(1, np.complex64), second.site, second.reach_m)[0])
    near_m, far_m = max(abs(centre) - second.reach_m, -first.reach_m), min(abs(centre) + second.reach_m, first.reach_m)
    side, half_m = math.isqrt(_PLACES), min(first.reach_m, second.reach_m)
    along, across = np.divmod(np.arange(side * side), side)
    here = near_m + (far_m - near_m) * (along + 0.5) / side + 1j * half_m * (2 * (across + 0.5) / side - 1)
    here = (here * np.exp(1j * np.angle(centre))).astype(np.complex64)
    there = seen_from(second.site, here, first.site, first.reach_m)
    widths = np.abs(here) * (first.site.beam_width_deg or 1), np.abs(there) * (second.site.beam_width_deg or 1)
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
                ranges_m = slant_range_m(steps_m, sweep.elevation_deg)
                heights_m = np.nan_to_num(radar.site.altitude_m) + beam_height_m(ranges_m, sweep.elevation_deg)
                heights_m[(ranges_m < sweep.range_start_m) | (ranges_m > sweep.range_end_m)] = np.nan
                heights_m[heights_m > _HIGHEST_M] = np.nan
                self.heights_m[number] = heights_m.astype(np.float32).take(steps, mode="clip")

    def read(self, number: int, which: Indices) -> Floats:
        sweep = self._radar.sweeps[number]
        ranges_m = slant_range_m(self._distances_m[which], sweep.elevation_deg) - sweep.range_start_m
        gates = np.minimum((np.maximum(ranges_m, 0) / sweep.gate_length_m).astype(np.intp), sweep.gates - 1)
        rays = ((self._azimuths_deg[which] - sweep.azimuth_start_deg + 720) * (sweep.rays / 360)).astype(np.intp)
        return self._radar.read(number, rays % sweep.rays * sweep.gates + gates)
