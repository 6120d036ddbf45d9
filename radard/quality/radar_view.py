"""What one radar saw, and could have seen, arranged for look-up by place, for the cross-radar test and gap filling."""

import math
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import f4, f8, i8
from numpy.typing import NDArray

from radard.geometry.cache import per_geometry
from radard.geometry.overlap import Places, places_at, seen_from
from radard.geometry.plane import reach_m
from radard.geometry.sampling import beam_over, gate_distances_m, gate_heights_m, rays_at_turns
from radard.model import Floats, Mask, Sweep
from radard.model.choices import either, weaker_echo
from radard.model.kernel import kernel, kernel_for
from radard.model.once import once_property
from radard.quality.attenuation import LAWS
from radard.quality.sensitivity import faintest_dbz
from radard.quality.work import SweepWork, VolumeWork
from radard.statistics.boxes import Boxes, Indices

Seconds = NDArray[np.float64]

ECHO_DBZ = 0.0
"""The weakest reflectivity that counts as echo when radars are compared."""
MOST_BLOCKAGE = 0.7

_CLEAR_PATH_DB = 2.0
"""The two-way loss, worked out from measured reflectivity, up to which a gate is trusted.

Beyond it the true loss may be any amount, since that reflectivity is attenuated itself.
"""
_DEEP_M = 1500
_FINE_BINS = 4096
_FINE_PER_COLUMN = 16
_COLUMN_RAYS = 360
_COLUMN_TURNS = np.linspace(0, 1, _COLUMN_RAYS + 1, dtype=np.float32)


class GateSet(NamedTuple):
    """Gates of one radar, from any of its sweeps."""

    places: Places
    heights_m: Floats
    """Of the beam's axis above sea level."""
    radii_m: Floats
    """Half the beam's width."""
    times_s: Seconds

    def only(self, chosen: Mask | Indices) -> "GateSet":
        return GateSet(self.places[chosen], self.heights_m[chosen], self.radii_m[chosen], self.times_s[chosen])


class Positions(NamedTuple):
    """The azimuth and distance from a radar of those places that are within its reach."""

    which: Indices
    """Their indices among all the places that were asked for."""
    turns: Floats
    """Azimuth, from 0 to 1."""
    bins: Indices
    """Ground distance, in steps of `RadarView.step_m`."""

    @property
    def columns(self) -> tuple[Indices, Indices]:
        return _columns_of(self.turns, self.bins)


@per_geometry
def _steps(sweep: Sweep, step_m: float, antenna_m: float, half_beam_rad: float) -> tuple[Indices, Floats, Floats]:
    """Return at each step the gate, the height of its axis (NaN where the sweep has no gate) and the beam's radius."""
    beam = beam_over(sweep, (np.arange(_FINE_BINS) + 0.5) * step_m)
    heights_m = np.where(beam.is_covered, antenna_m + gate_heights_m(sweep)[beam.gates], np.nan)
    return beam.gates, heights_m.astype(np.float32), (beam.ranges_m * half_beam_rad).astype(np.float32)


@per_geometry
def _gate_places(sweep: Sweep, half_beam_rad: float) -> tuple[Places, Floats, Floats]:
    """Return the direction of each ray, and the distance and the beam's radius at each gate."""
    radii_m = sweep.ranges_m * half_beam_rad
    return places_at(sweep.azimuths_deg, 1), gate_distances_m(sweep).astype(np.float32), radii_m.astype(np.float32)


class SweepView:
    """One sweep, sampled at even steps of ground distance."""

    def __init__(self, work: SweepWork, view: "RadarView") -> None:
        self.work, self._view, sweep = work, view, work.sweep
        self.time_s = (sweep.start.timestamp() + sweep.end.timestamp()) / 2
        self.distances_m = gate_distances_m(sweep)
        self.gate_heights_m = (view.volume.antenna_m + gate_heights_m(sweep)).astype(np.float32)
        self.gates, self.heights_m, self.radii_m = _steps(sweep, view.step_m, view.volume.antenna_m, view.half_beam_rad)
        self.column_rays = sweep.azimuths_deg.astype(np.int64) * _COLUMN_RAYS // 360 % _COLUMN_RAYS
        self.column_bins = (self.distances_m / view.column_m).astype(np.int64)

    def gate_set(self, flat: Indices) -> GateSet:
        sweep = self.work.sweep
        rays, gates = np.divmod(flat, sweep.gates)
        directions, distances_m, radii_m = _gate_places(sweep, self._view.half_beam_rad)
        places = directions[rays] * distances_m[gates]
        return GateSet(places, self.gate_heights_m[gates], radii_m[gates], np.full(len(flat), self.time_s))

    def gates_at(self, positions: Positions, asked: Indices) -> Indices:
        """Return the flat indices of the gates over some of the positions."""
        sweep = self.work.sweep
        turn = np.float32(1 - sweep.azimuth_start_deg / 360)
        return _gates_at(positions.turns, positions.bins, asked, turn, sweep.rays, sweep.gates, self.gates)

    def loss_db(self, flat: Indices) -> Floats:
        """Return what terrain takes from each gate; NaN if it is blocked too far, or lies behind attenuating rain."""
        loss_db = _unless_attenuated(flat, self._clear_gates, self.work.sweep.gates)
        if self.work.blockage is not None and "blockage" not in self._view.volume.measured.steps_done:
            blockage = self.work.blockage[np.divmod(flat, self.work.sweep.gates)]
            loss_db -= 10 * np.log10(np.where(blockage > MOST_BLOCKAGE, np.float32(np.nan), 1 - blockage))
        return loss_db

    @once_property
    def _clear_gates(self) -> Indices:
        a, b = LAWS[self._view.volume.site.band or "X"]
        true_dbz = np.arange(80) + 0.25 - self._view.offset_db
        losses_db = 2 * a * 10 ** (b * true_dbz / 10) * self.work.sweep.gate_length_m / 1000
        clear = np.empty(self.work.sweep.rays, np.int64)
        _count_clear_gates(self.work.dbz, losses_db, clear)
        return clear


class ColumnSummary(NamedTuple):
    """A volume seen from above, in columns of one degree by 1/256 of its reach."""

    echo: Mask
    near_echo: Boxes
    near_depth: Boxes
    """Of the columns with echo in beams far above one another."""
    faintest_dbz: Floats
    """The weakest echo that the radar would report, at each of the view's steps."""


class RadarView:
    """One radar's volume, which it never changes. Each part is worked out when it is first asked for."""

    def __init__(self, volume: VolumeWork, faintest_dbz_at_1_km: float | None = None, offset_db: float = 0.0) -> None:
        self.volume, self.site, self._faintest_dbz = volume, volume.site, faintest_dbz_at_1_km
        self.offset_db = offset_db
        """By how much the volume still reads high: radars are compared before they are corrected."""
        self.half_beam_rad = math.radians(self.site.assumed_beam_width_deg) / 2
        self.reach_m = max(reach_m([work.sweep for work in volume.sweeps]), 1.0)
        self.step_m = self.reach_m / _FINE_BINS
        self.column_m = self.step_m * _FINE_PER_COLUMN

    @once_property
    def sweep_views(self) -> list[SweepView]:
        # A cycle would keep every volume of a slot in memory until the garbage collector came by.
        return [SweepView(work, weakref.proxy(self)) for work in self.volume.sweeps]

    @property
    def usable_sweep_views(self) -> list[SweepView]:
        return [sweep_view for sweep_view in self.sweep_views if not sweep_view.work.sweep.malfunction]

    def locate(self, places: Places, owner: "RadarView") -> Positions:
        """Return where these places, given relative to the radar `owner`, lie relative to this one."""
        here = places if owner is self else seen_from(self.site, places, owner.site, owner.reach_m)
        which, bins, inside = _within_reach(here, np.abs(here), np.float32(self.step_m))
        return Positions(which, _as_turns(np.angle(inside)), bins)

    def column_places(self, rays: Indices, bins: Indices) -> Places:
        directions = places_at((np.arange(_COLUMN_RAYS) + 0.5) * 360 / _COLUMN_RAYS, self.column_m)
        return np.asarray(directions[rays] * (bins + 0.5).astype(np.float32))

    @once_property
    def columns(self) -> ColumnSummary:
        shape = _COLUMN_RAYS, _FINE_BINS // _FINE_PER_COLUMN
        bases_m, tops_m = np.full(shape, np.inf, np.float32), np.full(shape, -np.inf, np.float32)
        weakest = [np.full(sweep_view.work.sweep.gates, np.inf, np.float32) for sweep_view in self.sweep_views]
        for sweep_view, minima in zip(self.sweep_views, weakest, strict=True):
            # Each column takes the gates under it, and the nearest one if gates or rays are wider than it is.
            rays = rays_at_turns(sweep_view.work.sweep, _COLUMN_TURNS)
            gates, heights_m = (
                sweep_view.gates[::_FINE_PER_COLUMN],
                sweep_view.heights_m[_FINE_PER_COLUMN // 2 :: _FINE_PER_COLUMN],
            )
            edges = np.append(gates, sweep_view.gates[-1] + 1)
            _summarise_columns(
                sweep_view.work.dbz,
                rays,
                edges,
                heights_m.copy(),
                minima,
                bases_m,
                tops_m,
            )
        echo = tops_m > -np.inf
        return ColumnSummary(echo, Boxes(echo), Boxes(tops_m - bases_m >= _DEEP_M), self._faintest(weakest))

    def _faintest(self, weakest: Sequence[Floats]) -> Floats:
        seen_at_m = np.concatenate([sweep_view.work.sweep.ranges_m for sweep_view in self.sweep_views])
        steps_m = (np.arange(_FINE_BINS, dtype=np.float64) + 0.5) * self.step_m
        return faintest_dbz(self.volume, np.concatenate(weakest), seen_at_m, steps_m, self._faintest_dbz)


def gate_set_of(sweep_views: Sequence[SweepView], gates: Sequence[Indices]) -> GateSet:
    """Return the gates of each sweep, given by flat index, one sweep after the other."""
    parts = [sweep_view.gate_set(flat) for sweep_view, flat in zip(sweep_views, gates, strict=True)]
    return GateSet(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


@kernel
def _within_reach(places: Places, distances_m: Floats, step_m: np.float32) -> tuple[Indices, Indices, Places]:
    which, bins, count = np.empty(len(places), np.int64), np.empty(len(places), np.int64), np.uint64(0)
    inside = np.empty_like(places)
    for index in range(len(places)):
        which[count], bins[count], inside[count] = index, distances_m[index] / step_m, places[index]
        count += np.uint64(bins[count] < _FINE_BINS)
    return which[:count], bins[:count], inside[:count]


@kernel
def _as_turns(angles_rad: Floats) -> Floats:
    for index in range(len(angles_rad)):
        turn = angles_rad[index] / np.float32(math.tau)
        angles_rad[index] = turn + np.float32(turn < 0)
    return angles_rad


@kernel
def _columns_of(turns: Floats, bins: Indices) -> tuple[Indices, Indices]:
    return (turns * np.float32(_COLUMN_RAYS)).astype(np.int64) % _COLUMN_RAYS, bins // _FINE_PER_COLUMN


@kernel_for((f4[::1], i8[::1], i8[::1], f4, i8, i8, i8[::1]))
def _gates_at(
    turns: Floats, bins: Indices, asked: Indices, turn: np.float32, rays: int, length: int, gates: Indices
) -> Indices:
    flat = np.empty(len(asked), np.int64)
    for index in range(len(asked)):
        ray = int((turns[asked[index]] + turn) * np.float32(rays))
        flat[index] = (ray if ray < rays else ray - rays if ray < 2 * rays else ray % rays) * length
        flat[index] += gates[bins[asked[index]]]
    return flat


@kernel_for((i8[::1], i8[::1], i8))
def _unless_attenuated(flat: Indices, clear_gates: Indices, length: int) -> Floats:
    """Return 0 for the gates that are clear, and else NaN."""
    loss_db = np.empty(len(flat), np.float32)
    for index in range(len(flat)):
        ray, gate = divmod(np.uint32(flat[index]), np.uint32(length))
        loss_db[index] = 0 if gate < clear_gates[ray] else np.nan
    return loss_db


@kernel
def _summarise_columns(
    dbz: Floats, rays: Indices, edges: Indices, heights_m: Floats, minima: Floats, bases_m: Floats, tops_m: Floats
) -> None:
    turn, gates = dbz.shape
    has_echo = np.empty(heights_m.size, np.bool_)
    starts, stops = edges[:-1].astype(np.uint32), np.maximum(edges[1:], edges[:-1] + 1).astype(np.uint32)
    for column_ray in range(rays.size - 1):
        for offset in range(max((rays[column_ray + 1] - rays[column_ray]) % turn, 1)):
            line, end = dbz[(rays[column_ray] + offset) % turn], np.int32(0)
            for gate in range(gates):
                value = line[gate]
                minima[gate] = weaker_echo(minima[gate], value)
                end = max(end, np.int32(gate + 1 if value >= np.float32(ECHO_DBZ) else 0))
            columns = np.searchsorted(starts, end)
            for column in range(columns):
                place, stop = starts[column], min(stops[column], np.uint32(end))
                while place < stop and not line[place] >= np.float32(ECHO_DBZ):
                    place += np.uint32(1)
                has_echo[column] = place < stop
            bases, tops = bases_m[column_ray], tops_m[column_ray]
            for column in range(columns):
                height_m, base_m, top_m = heights_m[column], bases[column], tops[column]
                bases[column] = either(has_echo[column] & (height_m < base_m), height_m, base_m)
                tops[column] = either(has_echo[column] & (height_m > top_m), height_m, top_m)


@kernel_for((f4[:, ::1], f8[::1], i8[::1]))
def _count_clear_gates(dbz: Floats, losses_db: NDArray[np.float64], clear: Indices) -> None:
    entries, last = np.empty(dbz.shape[1], np.uint32), np.float32(losses_db.size - 1)
    # Weak gates look up a loss of 0, which is quicker than passing them over.
    counted_db = np.append(losses_db, 0.0)
    for ray in range(dbz.shape[0]):
        line, total_db, end = dbz[ray], 0.0, np.int32(0)
        for gate in range(line.size):
            entries[gate] = np.int32(min(line[gate], last) if line[gate] > np.float32(10) else last + np.float32(1))
            end = max(end, np.int32(gate + 1 if line[gate] > np.float32(10) else 0))
        clear[ray] = line.size
        for gate in range(end):
            total_db += counted_db[entries[gate]]
            if total_db > _CLEAR_PATH_DB:
                clear[ray] = gate
                break
