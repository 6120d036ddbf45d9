"""Echo that only one of three or more radars reports (Lengfeld et al. 2014, 3.2.3).

The paper's radars are alike and close together. In a general network, that a radar reports no echo means
something only if it could have seen it. This is checked for each radar, gate by gate.
"""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from numba import b1, f4, f8, i8, u1
from pydantic import Field, NonNegativeFloat

from radard.model import Bytes, Floats, Mask
from radard.model.kernel import kernel_for
from radard.model.options import Duration, Settings
from radard.quality.clutter.verdict import judge
from radard.quality.radar_view import ECHO_DBZ, GateSet, RadarView, Seconds, gate_set_of
from radard.quality.step import Step
from radard.quality.work import ENOUGH_TO_REMOVE, VolumeWork
from radard.statistics.boxes import Indices

FEWEST_OTHER_RADARS = 2

_FLAG_BIT = 13
_AT_IT, _AS_LOW = 1, 2
"""The two ways in which another radar must cover a gate: with a beam through it, and with one that is as low."""
_STORM_EDGE_M = 3000
"""Shallow echo within this distance of deep echo is taken for the edge of the storm."""


class CrossRadarSettings(Settings):
    margin_db: NonNegativeFloat = Field(
        10,
        description="Another radar should have seen an echo only if it is this far above the weakest that it reports.",
    )
    height_tolerance_m: NonNegativeFloat = Field(500, description="By how much another radar's beam may miss the echo.")
    max_time_apart: Duration = Field(timedelta(minutes=5), description="Sweeps further apart are not compared.")
    max_speed_m_s: NonNegativeFloat = Field(30, le=1000, description="The fastest that rain is taken to move.")
    faintest_dbz_at_1_km: float | None = Field(
        None, ge=-200, le=200, description="The weakest echo that this radar reports. Default: read from each volume."
    )


def find_unconfirmed(view: RadarView, others: Sequence[RadarView], settings: CrossRadarSettings) -> list[Indices]:
    """Return for each sweep the flat indices of the echo that two others should have seen, and none did."""
    unconfirmed, least_dbz = _unconfirmed_columns(view, others), np.float32(ECHO_DBZ + settings.margin_db)
    gates = [
        _echo_in(unconfirmed, sweep_view.column_rays, sweep_view.column_bins, sweep_view.work.dbz, least_dbz)
        for sweep_view in view.sweep_views
    ]
    gate_set = gate_set_of(view.sweep_views, gates)
    dbz = np.concatenate(
        [sweep_view.work.dbz.reshape(-1)[flat] for sweep_view, flat in zip(view.sweep_views, gates, strict=True)]
    )
    misses, left = np.zeros(len(dbz), np.int64), np.arange(len(dbz))
    for other in others:
        if len(left):
            missed, confirmed = _check_with(other, view, gate_set, left, dbz, settings)
            misses[missed] += 1
            misses[confirmed] = -1
            left = np.flatnonzero(misses >= 0) if len(confirmed) else left
    is_clutter = np.split(misses >= FEWEST_OTHER_RADARS, np.cumsum([len(flat) for flat in gates]))
    return [flat[chosen] for flat, chosen in zip(gates, is_clutter, strict=False)]


@kernel_for((b1[:, ::1], i8[::1], i8[::1], f4[:, ::1], f4))
def _echo_in(columns: Mask, column_rays: Indices, column_bins: Indices, dbz: Floats, least_dbz: np.float32) -> Indices:
    """Return the flat indices of a sweep's echo in the marked columns."""
    found, count, last = np.empty(dbz.size, np.int64), 0, columns.shape[1] - 1
    for ray in range(len(dbz)):
        marks, line, end = columns[column_rays[ray]], dbz[ray], np.int32(0)
        for column in range(len(marks)):
            end = max(end, np.int32(column + 1 if marks[column] else 0))
        marked, end = line.size if end > last else np.searchsorted(column_bins, end) if end else 0, np.int32(0)
        for gate in range(marked):
            end = max(end, np.int32(gate + 1 if line[gate] >= least_dbz else 0))
        for gate in range(end):
            if marks[min(max(column_bins[gate], 0), last)] and line[gate] >= least_dbz:
                found[count] = ray * line.size + gate
                count += 1
    return found[:count].copy()


def _unconfirmed_columns(view: RadarView, others: Sequence[RadarView]) -> Mask:
    """Return the columns with shallow echo that enough others cover and find empty. Few gates are left after this.

    Deep echo is weather whatever the others show: they may be blocked by unknown terrain, or out of order.
    """
    rays, bins = np.divmod(np.flatnonzero(view.columns.echo), view.columns.echo.shape[1])
    is_shallow = ~view.columns.near_depth.any_within(rays, bins, _STORM_EDGE_M / view.column_m)
    rays, bins = rays[is_shallow], bins[is_shallow]
    places, empty = view.column_places(rays, bins), np.zeros(len(rays), np.int64)
    for other in others:
        positions = other.locate(places, view)
        empty[positions.which] += ~other.columns.echo[positions.columns]
    unconfirmed = np.zeros_like(view.columns.echo)
    unconfirmed[rays, bins] = empty >= FEWEST_OTHER_RADARS
    return unconfirmed


def _check_with(
    other: RadarView, owner: RadarView, gate_set: GateSet, left: Indices, dbz: Floats, settings: CrossRadarSettings
) -> tuple[Indices, Indices]:
    """Of the gates `left`, return those whose echo the other radar should have seen, and those near its own echo."""
    positions = other.locate(gate_set.places[left], owner)
    positions = positions._replace(which=left[positions.which])
    gate_set, tolerance_m = gate_set.only(positions.which), settings.height_tolerance_m
    headroom_db = (
        dbz[positions.which] - settings.margin_db - np.maximum(other.columns.faintest_dbz[positions.bins], ECHO_DBZ)
    )
    headroom_db += np.float32(other.offset_db - owner.offset_db)
    covers, apart_s = np.zeros(len(positions.which), np.uint8), np.zeros(len(positions.which))
    own = positions.bins, gate_set.heights_m, gate_set.radii_m, gate_set.times_s
    limits = np.float32(tolerance_m), settings.max_time_apart.total_seconds()
    for sweep_view in other.usable_sweep_views:
        beam = sweep_view.heights_m, sweep_view.radii_m, sweep_view.time_s
        asked, added = _better_covered(*own, *beam, *limits, covers)
        if len(asked):
            flat = sweep_view.gates_at(positions, asked)
            seen = sweep_view.work.dbz.reshape(-1), flat, sweep_view.loss_db(flat), sweep_view.time_s
            _add_cover(asked, added, *seen, headroom_db, gate_set.times_s, covers, apart_s)
    radius_m = gate_set.radii_m + settings.max_speed_m_s * apart_s
    has_echo = other.columns.near_echo.any_within(*positions.columns, radius_m / other.column_m)
    return positions.which[covers == _AT_IT | _AS_LOW], positions.which[has_echo]


@kernel_for((i8[::1], f4[::1], f4[::1], f8[::1], f4[::1], f4[::1], f8, f4, f8, u1[::1]))
def _better_covered(
    bins: Indices,
    own_heights_m: Floats,
    own_radii_m: Floats,
    times_s: Seconds,
    heights_m: Floats,
    radii_m: Floats,
    time_s: float,
    tolerance_m: np.float32,
    most_apart_s: float,
    covers: Bytes,
) -> tuple[Indices, Bytes]:
    """Return the gates that this sweep could cover in a way that none has yet, and the ways."""
    asked, added, count = np.empty(len(bins), np.int64), np.empty(len(bins), np.uint8), np.uint64(0)
    for index in range(len(bins)):
        place = np.uint64(bins[index])
        above_m, radius_m = heights_m[place] - own_heights_m[index], radii_m[place]
        cover = _AT_IT * (abs(above_m) <= radius_m + tolerance_m)
        # Shallow rain may fill only the bottom of the owner's beam.
        cover |= _AS_LOW * (above_m - radius_m <= tolerance_m - own_radii_m[index])
        asked[count], added[count] = index, cover
        count += np.uint64((cover & ~covers[index] != 0) & (abs(times_s[index] - time_s) <= most_apart_s))
    return asked[:count], added[:count]


@kernel_for((i8[::1], u1[::1], f4[::1], i8[::1], f4[::1], f8, f4[::1], f8[::1], u1[::1], f8[::1]))
def _add_cover(
    asked: Indices,
    added: Bytes,
    dbz: Floats,
    flat: Indices,
    loss_db: Floats,
    time_s: float,
    headroom_db: Floats,
    times_s: Seconds,
    covers: Bytes,
    apart_s: Seconds,
) -> None:
    """A gate is covered if the sweep observed it, and lost too little on the way to miss its echo."""
    for index, gate in enumerate(asked):
        if loss_db[index] <= headroom_db[gate] and not np.isnan(dbz[flat[index]]):
            covers[gate] |= added[index]
            apart_s[gate] = max(apart_s[gate], abs(times_s[gate] - time_s))


def compare(view: RadarView, others: Sequence[RadarView], settings: CrossRadarSettings) -> None:
    """Note the unconfirmed echo as evidence. It is removed only when every radar has been compared."""
    volume, found = view.volume, find_unconfirmed(view, others, settings)
    for work, gates in zip(volume.sweeps, found, strict=True):
        if len(gates):
            work.evidence[NETWORK.name] = evidence = np.zeros(work.dbz.shape, np.uint8)
            evidence.reshape(-1)[gates] = ENOUGH_TO_REMOVE
    volume.figures["unconfirmed_ratio"] = sum(map(len, found)) / sum(work.dbz.size for work in volume.sweeps)


def _remove_unconfirmed(volume: VolumeWork, _: CrossRadarSettings) -> None:
    for work in volume.sweeps:
        if (evidence := work.evidence.pop(NETWORK.name, None)) is not None:
            work.flag(_FLAG_BIT, evidence > 0)
            volume.removed_by[NETWORK.name] += int(np.count_nonzero(evidence))
            judge(work, evidence)


NETWORK = Step(
    "network",
    "network",
    _remove_unconfirmed,
    settings=CrossRadarSettings,
    flags={"network": _FLAG_BIT},
    figures={"unconfirmed_ratio": "Share of the gates that were removed because no other radar saw their echo."},
)
STEPS = (NETWORK,)
