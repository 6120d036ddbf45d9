"""Clutter by how fast it fades upwards: the ground leaves the beam within a beam width, and rain does not."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from radard.geometry.beam import beam_height_m
from radard.geometry.sampling import rays_at
from radard.model import Bytes, Floats, Sweep
from radard.model.kernel import kernel
from radard.model.options import Settings
from radard.quality.work import SweepWork

Indices = NDArray[np.uint32]

MOST_EVIDENCE = 70
"""Shallow rain has nothing above it either, so the gradient never removes a gate alone."""
_LEAST_RISE_DEG = 0.25
"""A sweep that is nearer than this is a repeat of the same one."""


class GradientSettings(Settings):
    drop_db: PositiveFloat = Field(42.0, description="The drop to a sweep above that counts as 100 % evidence.")
    rain_db_per_km: NonNegativeFloat = Field(4.0, description="The part of the drop that is allowed to rain.")
    max_height_m: PositiveFloat = Field(6000.0, description="A beam higher above the antenna is not compared with.")


def clear_rise_deg(beam_width_deg: float) -> float:
    """Return how far the antenna must rise for its main lobe to leave the ground."""
    return 1.3 * max(beam_width_deg, 1)


def sweeps_above(work: SweepWork, sweeps: Sequence[SweepWork]) -> Iterator[SweepWork]:
    """Yield the sweeps that are clearly higher, of these which are sorted by elevation."""
    return (each for each in sweeps if each.sweep.elevation_deg >= work.sweep.elevation_deg + _LEAST_RISE_DEG)


def gates_above(lower: Sweep, upper: Sweep, max_height_m: float) -> tuple[Indices, Indices]:
    """Return the upper ray for each lower one, and the upper gate for each, as far as there is one below the height.

    Gates are paired by slant range, because that is where the same piece of ground shows in both sweeps.
    """
    ranges_m = lower.ranges_m
    is_beyond = (ranges_m >= upper.range_end_m) | (beam_height_m(ranges_m, upper.elevation_deg) > max_height_m)
    ranges_m = ranges_m[: is_beyond.argmax() if is_beyond.any() else None]
    gates = np.clip((ranges_m - upper.range_start_m) / upper.gate_length_m, 0, upper.gates - 1)
    return rays_at(upper, lower.azimuths_deg).astype(np.uint32), gates.astype(np.uint32)


def gradient_evidence(
    work: SweepWork, sweeps: Sequence[SweepWork], beam_width_deg: float, settings: GradientSettings
) -> Bytes:
    """Return the largest drop to the sweeps above, less what rain may lose, in per cent of `drop_db`.

    The sweeps count up to the first that is clear of the ground. No echo above, or a weaker one, counts as 0 dBZ;
    a gate that was not observed says nothing.
    """
    lower, evidence = work.sweep, np.zeros(work.dbz.shape, np.uint8)
    for upper in sweeps_above(work, sweeps):
        rays, gates = gates_above(lower, upper.sweep, settings.max_height_m)
        ranges_m = lower.ranges_m[: len(gates)]
        rise_m = beam_height_m(ranges_m, upper.sweep.elevation_deg) - beam_height_m(ranges_m, lower.elevation_deg)
        allowed_db = (settings.rain_db_per_km * rise_m / 1000).astype(np.float32)
        scale = np.float32(100 / settings.drop_db)
        _raise_to_drop(work.dbz, upper.dbz, rays, gates, allowed_db, scale, np.empty_like(allowed_db), evidence)
        if upper.sweep.elevation_deg - lower.elevation_deg >= clear_rise_deg(beam_width_deg):
            break
    return evidence


@kernel
def _raise_to_drop(
    dbz: Floats,
    upper: Floats,
    rays: Indices,
    gates: Indices,
    allowed_db: Floats,
    scale: np.float32,
    above: Floats,
    evidence: Bytes,
) -> None:
    zero = np.float32(0)
    for ray in range(rays.size):
        line, other, found = dbz[ray], upper[rays[ray]], evidence[ray]
        for gate in range(gates.size):
            above[gate] = other[gates[gate]]
        for gate in range(gates.size):
            drop = line[gate] - (zero if above[gate] < zero else above[gate]) - allowed_db[gate]
            against = min(scale * drop, np.float32(MOST_EVIDENCE)) if drop > zero else zero
            found[gate] = max(np.int32(found[gate]), np.int32(against))
