"""Clutter by how fast it fades upwards: the ground leaves the beam within a beam width, and rain does not."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from radard.geometry.beam import beam_height_m
from radard.geometry.cache import per_geometry
from radard.geometry.plane import count_in_step, take_gates
from radard.model import Bytes, Floats, Sweep
from radard.model.kernel import light_kernel
from radard.model.options import Settings
from radard.quality.clutter.vertical import Indices, clear_rise_deg, gates_above, lacks_second_sweep, sweeps_above
from radard.quality.step import BySweep, Step
from radard.quality.work import SweepWork, VolumeWork

MOST_EVIDENCE = 70
"""Shallow rain has nothing above it either, so the gradient never removes a gate alone."""


class GradientSettings(Settings):
    drop_db: PositiveFloat = Field(42.0, description="The drop to a sweep above that counts as 100 % evidence.")
    rain_db_per_km: NonNegativeFloat = Field(4.0, description="The part of the drop that is allowed to rain.")
    max_height_m: PositiveFloat = Field(6000.0, description="A beam higher above the antenna is not compared with.")


def gradient_evidence(
    work: SweepWork, sweeps: Sequence[SweepWork], beam_width_deg: float, settings: GradientSettings
) -> Bytes:
    """Return the largest drop to the sweeps above, less what rain may lose, in per cent of `drop_db`.

    The sweeps count up to the first that is clear of the ground. No echo above, or a weaker one, counts as 0 dBZ;
    a gate that was not observed gives no evidence.
    """
    lower, evidence = work.sweep, np.zeros(work.dbz.shape, np.uint8)
    for upper in sweeps_above(work, sweeps):
        rays, gates, in_step, allowed_db = _pairs(lower, upper.sweep, settings.max_height_m, settings.rain_db_per_km)
        scale, room = np.float32(100 / settings.drop_db), np.empty_like(allowed_db)
        _raise_to_drop(work.dbz, upper.dbz, rays, gates, in_step, allowed_db, scale, room, evidence)
        if upper.sweep.elevation_deg - lower.elevation_deg >= clear_rise_deg(beam_width_deg):
            break
    return evidence


@per_geometry
def _pairs(
    lower: Sweep, upper: Sweep, max_height_m: float, rain_db_per_km: float
) -> tuple[Indices, Indices, int, Floats]:
    """Return the rays and gates above, how many of those gates are in step, and the drop that is allowed to rain."""
    rays, gates = gates_above(lower, upper, max_height_m)
    ranges_m = lower.ranges_m[: len(gates)]
    below_m, above_m = (beam_height_m(ranges_m, each.elevation_deg, each.earth_radius_m) for each in (lower, upper))
    return rays, gates, count_in_step(gates), (rain_db_per_km * (above_m - below_m) / 1000).astype(np.float32)


@light_kernel
def _raise_to_drop(
    dbz: Floats,
    upper: Floats,
    rays: Indices,
    gates: Indices,
    in_step: int,
    allowed_db: Floats,
    scale: np.float32,
    above: Floats,
    evidence: Bytes,
) -> None:
    zero = np.float32(0)
    for ray in range(rays.size):
        line, found = dbz[ray], evidence[ray]
        take_gates(upper[rays[ray]], gates, in_step, above)
        for gate in range(gates.size):
            drop = line[gate] - (zero if above[gate] < zero else above[gate]) - allowed_db[gate]
            against = min(scale * drop, np.float32(MOST_EVIDENCE)) if drop > zero else zero
            found[gate] = max(np.int32(found[gate]), np.int32(against))


@BySweep
def _run(volume: VolumeWork, settings: GradientSettings) -> Iterator[None]:
    beam_width_deg = volume.site.assumed_beam_width_deg
    for work in volume.sweeps:
        work.add_evidence("gradient", gradient_evidence(work, volume.sweeps, beam_width_deg, settings))
        yield


STEPS = (
    Step(
        "gradient",
        "clean",
        _run,
        settings=GradientSettings,
        lacks=lacks_second_sweep,
        flags={"gradient": 7},
        ambiguous_sign="fading with height",
    ),
)
