"""Differential reflectivity: its bias from light rain, whose drops are nearly round, and smoothing."""

import statistics
from datetime import timedelta

import numpy as np
from pydantic import Field

from radard.geometry.beam import beam_height_m
from radard.model import Floats, Mask
from radard.model.options import OddInt, Settings
from radard.quality.polarimetry.moments import (
    correlation_of,
    lacks_moments,
    only_at,
    own_echo,
    sweeps_with,
    with_dry_sky,
)
from radard.quality.step import Step
from radard.quality.work import SweepWork, VolumeWork
from radard.statistics.boxes import spread

LIGHT_RAIN_ZDR_DB = 0.25
"""Also that of dry snow, within the method's error."""
ENOUGH_GATES = 300

_LIGHT_RAIN_DBZ = (15, 25)
_ATTENUATING_DBZ = 38
_LEAST_RHOHV = 0.97
_MOST_PHASE_DEG = 8
_BIAS_SCANS, _BIAS_VALID = 24, timedelta(days=30)
_BIAS_STEEPEST_DEG = 10
_BIAS_NEAREST_M = 8000
"""Nearer than this, the two receivers of some radars have not recovered equally from the pulse."""
_BELOW_MELTING_M = 200
"""A margin below the melting layer. Wet snow is farthest from round at its bottom, which a lower beam grazes."""


class ZdrSettings(Settings):
    window_gates: OddInt = Field(3, description="The side of the box that is averaged, in rays and in gates.")
    bias_db: float | None = Field(
        None, ge=-10, le=10, description="Radar minus truth, which is subtracted. Default: measured in light rain."
    )


def light_rain(dbz: Floats, rhohv: Floats, phidp: Floats | None) -> Mask:
    """Return the gates of pure light rain that the beam reaches without loss."""
    heavy = dbz >= _ATTENUATING_DBZ
    clear_gates = np.where(heavy.any(axis=1), heavy.argmax(axis=1), dbz.shape[1])
    gates: Mask = (dbz >= _LIGHT_RAIN_DBZ[0]) & (dbz <= _LIGHT_RAIN_DBZ[1]) & (rhohv >= _LEAST_RHOHV)
    gates &= np.arange(dbz.shape[1]) < clear_gates[:, None]
    return gates if phidp is None else gates & (np.abs(phidp) <= _MOST_PHASE_DEG)


def estimate_bias_db(light_rain_zdr: Floats) -> float | None:
    known = light_rain_zdr[np.isfinite(light_rain_zdr)]
    return float(np.median(known)) - LIGHT_RAIN_ZDR_DB if known.size >= ENOUGH_GATES else None


def smooth_zdr(zdr: Floats, window_gates: int) -> Floats:
    """Return the mean in dB of each gate's box. Gates that are NaN stay so, and are left out of the mean."""
    return zdr + spread(zdr, window_gates, window_gates, at_least=1).to_mean


def _run(volume: VolumeWork, settings: ZdrSettings) -> None:
    sweeps = {work: only_at(own_echo(work), moment.values()) for work, moment in sweeps_with(volume, "ZDR")}
    bias_db = _running_bias_db(volume, sweeps) if settings.bias_db is None else settings.bias_db
    for work, zdr in sweeps.items():
        work.moments["ZDR"] = with_dry_sky(smooth_zdr(zdr, settings.window_gates) - (bias_db or 0.0), work.dbz)
    if bias_db is not None:
        volume.figures["zdr_bias_db"] = bias_db


def _running_bias_db(volume: VolumeWork, sweeps: dict[SweepWork, Floats]) -> float | None:
    """Return the median of the bias in this scan and in the last ones that had light rain."""
    samples = [np.empty(0, np.float32)]
    for work, zdr in sweeps.items():
        if work.sweep.elevation_deg <= _BIAS_STEEPEST_DEG and (rhohv := correlation_of(work)) is not None:
            gates = light_rain(work.dbz, rhohv, work.moments.get("PHIDP")) & (work.sweep.ranges_m >= _BIAS_NEAREST_M)
            if layer := volume.melting_layer:
                heights_m = volume.antenna_m + beam_height_m(
                    work.sweep.ranges_m, work.sweep.elevation_deg, work.sweep.earth_radius_m
                )
                gates &= (heights_m < layer.bottom_m - _BELOW_MELTING_M) | (heights_m >= layer.top_m)
            samples.append(zdr[gates])
    biases = [float(record["bias_db"]) for _, record in volume.memory.recall("zdr", _BIAS_SCANS, _BIAS_VALID)]
    if (bias_db := estimate_bias_db(np.concatenate(samples))) is not None:
        volume.memory.keep("zdr", {"bias_db": np.array(bias_db)}, _BIAS_SCANS)
        biases.append(bias_db)
    return statistics.median(biases) if biases else None


STEPS = (
    Step(
        "zdr",
        "correct",
        _run,
        settings=ZdrSettings,
        lacks=lacks_moments("zdr", "ZDR"),
        quantities=("ZDR", "RHOHV"),
        figures={"zdr_bias_db": "The bias taken off the differential reflectivity."},
    ),
)
