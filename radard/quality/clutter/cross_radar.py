"""Echo that only one of three or more radars reports (Lengfeld et al. 2014, 3.2.3).

The paper's radars are alike and close together. In a general network a radar's silence means something
only if it could have seen the echo, so each has to qualify as a witness, gate by gate.
"""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from pydantic import Field, NonNegativeFloat

from radard.model import Floats, Mask
from radard.model.options import Duration, Settings
from radard.quality.radar_view import ECHO_DBZ, Spots, View, spots_of
from radard.statistics.boxes import Indices

WITNESSES = 2

_STORM_EDGE_M = 3000
"""How far a storm's shallow skirt reaches from where it is deep."""


class NetworkSettings(Settings):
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


def find_unconfirmed(view: View, others: Sequence[View], settings: NetworkSettings) -> list[Indices]:
    """Return for each sweep the flat indices of the echo that two others should have seen, and none did."""
    lonely, gates = _lonely_columns(view, others), []
    has_lonely = np.asarray(lonely.any(axis=1))
    for cone in view.cones:
        rays = np.flatnonzero(has_lonely[cone.column_rays])
        is_suspect = lonely[cone.column_rays[rays]].take(cone.column_bins, axis=1, mode="clip")
        is_suspect &= cone.work.dbz[rays] >= ECHO_DBZ + settings.margin_db
        rows, along = np.divmod(np.flatnonzero(is_suspect), cone.work.sweep.gates)
        gates.append(rays[rows] * cone.work.sweep.gates + along)
    spots = spots_of(view.cones, gates)
    dbz = np.concatenate([cone.work.dbz.reshape(-1)[flat] for cone, flat in zip(view.cones, gates, strict=True)])
    denials, is_confirmed = np.zeros(len(dbz), np.int64), np.zeros(len(dbz), np.bool_)
    for other in others if len(dbz) else ():
        denies, confirms = _testimony(other, view, spots, dbz, settings)
        denials[denies] += 1
        is_confirmed[confirms] = True
    is_clutter = np.split((denials >= WITNESSES) & ~is_confirmed, np.cumsum([len(flat) for flat in gates]))
    return [flat[chosen] for flat, chosen in zip(gates, is_clutter, strict=False)]


def _lonely_columns(view: View, others: Sequence[View]) -> Mask:
    """Return the columns with shallow echo that enough others cover and find empty. Few gates are left after this.

    Deep echo is weather whatever the others say: they may be blocked by unknown terrain, or out of order.
    """
    rays, bins = np.divmod(np.flatnonzero(view.survey.echo), view.survey.echo.shape[1])
    is_shallow = ~view.survey.near_depth.any_within(rays, bins, _STORM_EDGE_M / view.column_m)
    rays, bins = rays[is_shallow], bins[is_shallow]
    places, empty = view.column_places(rays, bins), np.zeros(len(rays), np.int64)
    for other in others:
        sight = other.sight(places, view)
        empty[sight.which] += ~other.survey.echo[sight.columns]
    lonely = np.zeros_like(view.survey.echo)
    lonely[rays, bins] = empty >= WITNESSES
    return lonely


def _testimony(
    other: View, owner: View, spots: Spots, dbz: Floats, settings: NetworkSettings
) -> tuple[Indices, Indices]:
    """Return the spots at which the other radar should have seen the echo, and those near which it has some."""
    sight = other.sight(spots.places, owner)
    spots, tolerance_m = spots.only(sight.which), settings.height_tolerance_m
    headroom_db = dbz[sight.which] - settings.margin_db - np.maximum(other.survey.faintest_dbz[sight.bins], ECHO_DBZ)
    looks_at_it, looks_as_low = np.zeros((2, len(sight.which)), np.bool_)
    apart_s = np.zeros(len(sight.which))
    for cone in other.sound_cones:
        above_m, radii_m = cone.heights_m[sight.bins] - spots.heights_m, cone.radii_m[sight.bins]
        gaps_s = np.abs(spots.times_s - cone.time_s)
        is_at_it = np.abs(above_m) <= radii_m + tolerance_m
        # Shallow rain may fill only the bottom of the owner's beam.
        is_as_low = above_m - radii_m <= tolerance_m - spots.radii_m
        is_news = (is_at_it & ~looks_at_it) | (is_as_low & ~looks_as_low)
        asked = np.flatnonzero(is_news & (gaps_s <= settings.max_time_apart.total_seconds()))
        if len(asked):
            flat = cone.gates_at(sight.turns[asked], sight.bins[asked])
            able = asked[(cone.loss_db(flat) <= headroom_db[asked]) & ~np.isnan(cone.work.dbz.reshape(-1)[flat])]
            looks_at_it[able] |= is_at_it[able]
            looks_as_low[able] |= is_as_low[able]
            apart_s[able] = np.maximum(apart_s[able], gaps_s[able])
    radius_m = spots.radii_m + settings.max_speed_m_s * apart_s
    has_echo = other.survey.near_echo.any_within(*sight.columns, radius_m / other.column_m)
    return sight.which[looks_at_it & looks_as_low], sight.which[has_echo]
