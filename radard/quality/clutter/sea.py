"""Sea clutter by a decision tree (Antonini et al. 2017, figure 3b, after Steiner and Smith 2002).

Real rain passes the tree's test of roughness, and drizzle has no echo above it. So the tree holds in full only for
echo that is spiky, as waves and ships are. Other echo is judged by the strongest that is near it in the sweep above,
and goes for lack of a top only where that sweep is lower than any rain's.
"""

from collections.abc import Iterator

import numpy as np
from pydantic import Field, PositiveFloat

from radard.geometry.beam import beam_height_m
from radard.model import Bytes, Floats, Mask, Sweep
from radard.model.options import Settings
from radard.quality.clutter.vertical import gates_above, lacks_second_sweep, sweeps_above
from radard.quality.step import BySweep, Step
from radard.quality.work import ENOUGH_TO_REMOVE, SweepWork, VolumeWork
from radard.statistics.boxes import box_mean_per_cent

_ECHO_DBZ = 5.0
_STEP_DB = 2.0
_BOX = (11, 21)

_LOBE_BEAM_WIDTHS = 1.5
"""From the axis. Here the two-way gain has fallen by over 50 dB."""
_NEARBY_M = 1000
"""A shower leans, and moves between sweeps."""
_LEAST_RISE_DEG = 1.0
"""Between closer sweeps the allowed drop would be no more than rain's own scatter."""
_LEAST_DROP_DB = 10.0
_SHALLOWEST_RAIN_M = 500
_SPIKE_DB, _SPIKY_PER_CENT = 4.0, 30
_LONGEST_SPIKY_GATE_M = 1000
"""On longer gates every shower is spiky."""


class SeaSettings(Settings):
    gradient_db_per_deg: PositiveFloat = Field(20.0, description="Rough echo that fades faster upwards is removed.")
    max_height_m: PositiveFloat = Field(
        1500.0,
        description="The tree is used where the next sweep is no higher above the sea, since it may pass over "
        "shallow rain.",
    )


def sea_evidence(work: SweepWork, upper: SweepWork, volume: VolumeWork, settings: SeaSettings) -> Bytes:
    """Return 100 for the echo over the sea that has none above it, or that is rough and fades fast upwards."""
    evidence, sweep = np.zeros(work.dbz.shape, np.uint8), work.sweep
    rays, gates = gates_above(sweep, upper.sweep, settings.max_height_m - volume.antenna_m)
    near = np.s_[:, : len(gates)]
    dbz = np.ascontiguousarray(work.dbz[near])
    is_sea = volume.terrain.sea_below(sweep, len(gates)) if volume.terrain else None
    assert is_sea is not None
    is_echo = is_sea & (dbz >= _ECHO_DBZ) & _meets_the_sea(sweep, volume)[: len(gates)]
    if not is_echo.any():
        return evidence
    # A gate that was not observed may hold echo.
    aloft = np.nan_to_num(upper.dbz[:, : gates[-1] + 2], nan=np.inf, neginf=-np.inf)
    above, nearby = aloft[rays][:, gates], _strongest_nearby(aloft, upper.sweep)[rays][:, gates]
    is_rough = _share_of_steps(dbz, _STEP_DB) > 8 - (dbz - 40) / 15
    is_spiky = (_share_of_steps(dbz, _SPIKE_DB) > _SPIKY_PER_CENT) & (sweep.gate_length_m <= _LONGEST_SPIKY_GATE_M)
    upper_m = beam_height_m(sweep.ranges_m[: len(gates)], upper.sweep.elevation_deg, sweep.earth_radius_m)
    is_under_any_rain = upper_m + volume.antenna_m <= _SHALLOWEST_RAIN_M
    has_no_top = nearby < np.minimum(dbz - _LEAST_DROP_DB, _ECHO_DBZ)
    rise_deg, gradient = upper.sweep.elevation_deg - sweep.elevation_deg, settings.gradient_db_per_deg
    is_steep = np.where(
        is_spiky,
        dbz - np.maximum(above, _ECHO_DBZ) > gradient * rise_deg,
        is_rough & (dbz - np.maximum(nearby, _ECHO_DBZ) > gradient * max(rise_deg, _LEAST_RISE_DEG)),
    )
    is_clutter = np.where(has_no_top, is_under_any_rain | is_spiky, is_steep)
    evidence[near] = (is_echo & is_clutter) * np.uint8(ENOUGH_TO_REMOVE)
    return evidence


def _meets_the_sea(sweep: Sweep, volume: VolumeWork) -> Mask:
    """Say of each range whether the main lobe reaches down to the water."""
    edge_deg = sweep.elevation_deg - _LOBE_BEAM_WIDTHS * volume.site.assumed_beam_width_deg
    return beam_height_m(sweep.ranges_m, edge_deg, sweep.earth_radius_m) + volume.antenna_m <= 0


def _strongest_nearby(dbz: Floats, sweep: Sweep) -> Floats:
    """Return the maximum over the neighbouring rays, and along them over `_NEARBY_M` or at least one gate."""
    across = np.maximum(dbz, np.maximum(np.roll(dbz, 1, axis=0), np.roll(dbz, -1, axis=0)))
    grown = across.copy()
    for shift in range(1, max(1, round(_NEARBY_M / sweep.gate_length_m)) + 1):
        np.maximum(grown[:, shift:], across[:, :-shift], out=grown[:, shift:])
        np.maximum(grown[:, :-shift], across[:, shift:], out=grown[:, :-shift])
    return np.asarray(grown)


def _share_of_steps(dbz: Floats, step_db: float) -> Floats:
    """Return the per cent of the steps along the rays in the box that are larger than this (SPINchange)."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(dbz, axis=1, prepend=np.float32(np.nan)))
    marks = np.where(np.isfinite(steps), steps > step_db, np.int16(-1))
    return box_mean_per_cent(marks, dbz, _BOX, 1).astype(np.float32)


@BySweep
def _run(volume: VolumeWork, settings: SeaSettings) -> Iterator[None]:
    for work in volume.sweeps:
        upper = next(sweeps_above(work, volume.sweeps), None)
        if upper and _meets_the_sea(work.sweep, volume).any():
            work.add_evidence("sea", sea_evidence(work, upper, volume, settings))
        yield


def _has_sea_mask(volume: VolumeWork, _: SeaSettings) -> bool:
    return volume.terrain is not None and volume.terrain.is_sea is not None


def _lacks(volume: VolumeWork, settings: SeaSettings) -> str | None:
    return lacks_second_sweep(volume, settings) if _has_sea_mask(volume, settings) else "no sea is within range"


STEPS = (
    Step(
        "sea",
        "clean",
        _run,
        settings=SeaSettings,
        presets={"wr10x": {"gradient_db_per_deg": 10.0}},
        lacks=_lacks,
        suits=_has_sea_mask,
        flags={"sea": 8},
    ),
)
