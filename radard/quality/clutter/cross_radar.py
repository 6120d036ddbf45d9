"""Echo that only one of three or more radars reports (Lengfeld et al. 2014, 3.2.3).

The paper's radars are alike and close together. In a general network, that a radar reports no echo means
something only if it could have seen it. This is checked for each radar, gate by gate.
"""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from pydantic import Field, NonNegativeFloat

from radard.model import Floats, Mask
from radard.model.options import Duration, Settings
from radard.quality.clutter.verdict import judge
from radard.quality.radar_view import ECHO_DBZ, GateSet, RadarView, gate_set_of
from radard.quality.step import Step
from radard.quality.work import ENOUGH_TO_REMOVE, VolumeWork
from radard.statistics.boxes import Indices

FEWEST_OTHER_RADARS = 2

_FLAG_BIT = 13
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
    unconfirmed, gates = _unconfirmed_columns(view, others), []
    has_unconfirmed = np.asarray(unconfirmed.any(axis=1))
    for sweep_view in view.sweep_views:
        rays = np.flatnonzero(has_unconfirmed[sweep_view.column_rays])
        is_candidate = unconfirmed[sweep_view.column_rays[rays]].take(sweep_view.column_bins, axis=1, mode="clip")
        is_candidate &= sweep_view.work.dbz[rays] >= ECHO_DBZ + settings.margin_db
        rows, along = np.divmod(np.flatnonzero(is_candidate), sweep_view.work.sweep.gates)
        gates.append(rays[rows] * sweep_view.work.sweep.gates + along)
    gate_set = gate_set_of(view.sweep_views, gates)
    dbz = np.concatenate(
        [sweep_view.work.dbz.reshape(-1)[flat] for sweep_view, flat in zip(view.sweep_views, gates, strict=True)]
    )
    misses, is_confirmed = np.zeros(len(dbz), np.int64), np.zeros(len(dbz), np.bool_)
    for other in others if len(dbz) else ():
        missed, confirmed = _check_with(other, view, gate_set, dbz, settings)
        misses[missed] += 1
        is_confirmed[confirmed] = True
    is_clutter = np.split((misses >= FEWEST_OTHER_RADARS) & ~is_confirmed, np.cumsum([len(flat) for flat in gates]))
    return [flat[chosen] for flat, chosen in zip(gates, is_clutter, strict=False)]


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
    other: RadarView, owner: RadarView, gate_set: GateSet, dbz: Floats, settings: CrossRadarSettings
) -> tuple[Indices, Indices]:
    """Return the gates at which the other radar should have seen the echo, and those near which it has some."""
    positions = other.locate(gate_set.places, owner)
    gate_set, tolerance_m = gate_set.only(positions.which), settings.height_tolerance_m
    headroom_db = (
        dbz[positions.which] - settings.margin_db - np.maximum(other.columns.faintest_dbz[positions.bins], ECHO_DBZ)
    )
    headroom_db += np.float32(other.offset_db - owner.offset_db)
    looks_at_it, looks_as_low = np.zeros((2, len(positions.which)), np.bool_)
    apart_s = np.zeros(len(positions.which))
    for sweep_view in other.usable_sweep_views:
        above_m, radii_m = sweep_view.heights_m[positions.bins] - gate_set.heights_m, sweep_view.radii_m[positions.bins]
        gaps_s = np.abs(gate_set.times_s - sweep_view.time_s)
        is_at_it = np.abs(above_m) <= radii_m + tolerance_m
        # Shallow rain may fill only the bottom of the owner's beam.
        is_as_low = above_m - radii_m <= tolerance_m - gate_set.radii_m
        adds_cover = (is_at_it & ~looks_at_it) | (is_as_low & ~looks_as_low)
        asked = np.flatnonzero(adds_cover & (gaps_s <= settings.max_time_apart.total_seconds()))
        if len(asked):
            flat = sweep_view.gates_at(positions.turns[asked], positions.bins[asked])
            able = asked[
                (sweep_view.loss_db(flat) <= headroom_db[asked]) & ~np.isnan(sweep_view.work.dbz.reshape(-1)[flat])
            ]
            looks_at_it[able] |= is_at_it[able]
            looks_as_low[able] |= is_as_low[able]
            apart_s[able] = np.maximum(apart_s[able], gaps_s[able])
    radius_m = gate_set.radii_m + settings.max_speed_m_s * apart_s
    has_echo = other.columns.near_echo.any_within(*positions.columns, radius_m / other.column_m)
    return positions.which[looks_at_it & looks_as_low], positions.which[has_echo]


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
