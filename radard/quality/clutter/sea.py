"""Sea clutter by a decision tree (Antonini et al. 2017, figure 3b, after Steiner and Smith 2002)."""

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Bytes, Floats, Mask
from radard.model.options import Settings
from radard.quality.clutter.vertical import gates_above, lacks_second_sweep, sweeps_above
from radard.quality.step import Step
from radard.quality.work import ENOUGH_TO_REMOVE, SweepWork, VolumeWork
from radard.statistics.boxes import box_mean_per_cent

_ECHO_DBZ = 5.0
_STEP_DB = 2.0
_BOX = (11, 21)


class SeaSettings(Settings):
    gradient_db_per_deg: PositiveFloat = Field(20.0, description="Rough echo that fades faster upwards is removed.")
    max_height_m: PositiveFloat = Field(
        1500.0,
        description="The tree is used where the next sweep is no higher above the sea, since it may pass over "
        "shallow rain.",
    )


def sea_evidence(work: SweepWork, upper: SweepWork, is_sea: Mask, altitude_m: float, settings: SeaSettings) -> Bytes:
    """Return 100 for the echo over the sea that has none above it, or that is rough and fades fast upwards."""
    evidence = np.zeros(work.dbz.shape, np.uint8)
    rays, gates = gates_above(work.sweep, upper.sweep, settings.max_height_m - altitude_m)
    near = np.s_[:, : len(gates)]
    dbz = np.ascontiguousarray(work.dbz[near])
    is_echo = is_sea[near] & (dbz >= _ECHO_DBZ)
    if not is_echo.any():
        return evidence
    aloft = upper.dbz[:, : gates[-1] + 2]
    # A gate that was not observed may hold echo.
    has_top = _with_neighbours(~(aloft < _ECHO_DBZ))[rays][:, gates]
    drop_db = dbz - np.maximum(aloft[rays][:, gates], _ECHO_DBZ)
    is_steep = drop_db > settings.gradient_db_per_deg * (upper.sweep.elevation_deg - work.sweep.elevation_deg)
    evidence[near] = (is_echo & (~has_top | (is_steep & _is_rough(dbz)))) * np.uint8(ENOUGH_TO_REMOVE)
    return evidence


def _with_neighbours(gates: Mask) -> Mask:
    across = gates | np.roll(gates, 1, axis=0) | np.roll(gates, -1, axis=0)
    grown = across.copy()
    grown[:, 1:] |= across[:, :-1]
    grown[:, :-1] |= across[:, 1:]
    return grown


def _is_rough(dbz: Floats) -> Mask:
    """Return where steps above 2 dB are more than 8 - (dBZ - 40) / 15 per cent of the box (SPINchange)."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(dbz, axis=1, prepend=np.float32(np.nan)))
    marks = np.where(np.isfinite(steps), steps > _STEP_DB, np.int16(-1))
    tenths_of_per_cent = box_mean_per_cent(marks, dbz, _BOX, 0.1)
    return np.asarray(tenths_of_per_cent > 10 * (8 - (dbz - 40) / 15))


def _run(volume: VolumeWork, settings: SeaSettings) -> None:
    assert volume.terrain is not None
    for work in volume.sweeps:
        upper = next(sweeps_above(work, volume.sweeps), None)
        if upper and (is_sea := volume.terrain.sea_below(work.sweep)) is not None:
            work.add_evidence("sea", sea_evidence(work, upper, is_sea, volume.antenna_m, settings))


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
