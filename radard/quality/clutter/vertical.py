"""What several filters ask about height: which gates are low enough for clutter, and what lies above them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import beam_height_m
from radard.geometry.sampling import rays_at
from radard.model import Sweep
from radard.quality.work import SweepWork, VolumeWork

Indices = NDArray[np.uint32]

_HIGHEST_CLUTTER_M = 6000
"""Above the antenna. Rough echo in a higher beam is the top of a storm."""
_LEAST_RISE_DEG = 0.25
"""A sweep that is nearer than this is a repeat of the same one."""


def low_gates(sweep: Sweep, height_m: float = _HIGHEST_CLUTTER_M) -> int:
    """Return how many gates of a ray lie no higher than this above the antenna."""
    return int(np.count_nonzero(beam_height_m(sweep.ranges_m, sweep.elevation_deg, sweep.earth_radius_m) <= height_m))


def clear_rise_deg(beam_width_deg: float) -> float:
    """Return how far the antenna must rise for its main lobe to leave the ground."""
    return 1.3 * max(beam_width_deg, 1)


def sweeps_above(work: SweepWork, sweeps: Sequence[SweepWork]) -> Iterator[SweepWork]:
    """Yield the sweeps that are clearly higher than this one. `sweeps` must be sorted by elevation."""
    return (each for each in sweeps if each.sweep.elevation_deg >= work.sweep.elevation_deg + _LEAST_RISE_DEG)


def gates_above(lower: Sweep, upper: Sweep, max_height_m: float) -> tuple[Indices, Indices]:
    """Return the upper sweep's ray for each lower ray, and its gate for each lower gate.

    The gates end where the upper sweep does, or where it rises above `max_height_m`.
    They are paired by slant range, because that is where the same piece of ground shows in both sweeps.
    """
    ranges_m = lower.ranges_m
    is_beyond = (ranges_m >= upper.range_end_m) | (
        beam_height_m(ranges_m, upper.elevation_deg, upper.earth_radius_m) > max_height_m
    )
    ranges_m = ranges_m[: is_beyond.argmax() if is_beyond.any() else None]
    gates = np.clip((ranges_m - upper.range_start_m) / upper.gate_length_m, 0, upper.gates - 1)
    return rays_at(upper, lower.azimuths_deg).astype(np.uint32), gates.astype(np.uint32)


def lacks_second_sweep(volume: VolumeWork, _: object) -> str | None:
    return None if volume.sweeps and any(sweeps_above(volume.sweeps[0], volume.sweeps)) else "it needs two elevations"
