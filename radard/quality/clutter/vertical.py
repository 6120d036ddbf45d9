"""What several filters ask about height: which gates are low enough for clutter, and what lies above them."""

import threading
from collections.abc import Iterator, Sequence

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.sampling import beam_over, rays_at
from radard.model import Floats, Sweep
from radard.quality.work import SweepWork, VolumeWork

Indices = NDArray[np.uint32]

_HIGHEST_CLUTTER_M = 6000
"""Above the antenna. Rough echo in a higher beam is the top of a storm."""
_PAIRS_CACHED = 2000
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


def _geometry(*sweeps: Sweep) -> tuple[object, ...]:
    return tuple(
        (each.elevation_deg, each.gates, each.gate_length_m, each.range_start_m, each.earth_radius_m) for each in sweeps
    )


@cached(LRUCache(_PAIRS_CACHED), _geometry, threading.Lock())
def beam_above(lower: Sweep, upper: Sweep) -> tuple[Floats, Floats, NDArray[np.int32]]:
    """Return over each lower gate the upper beam's height, its rise above the lower, and its gate.

    Height and rise are NaN where the upper sweep has no gate. The arrays are shared, and never changed.
    """
    path = lower.ranges_m, lower.elevation_deg, lower.earth_radius_m
    beam = beam_over(upper, ground_distance_m(*path))
    heights_m = np.where(beam.is_covered, beam.heights_m, np.nan)
    return (
        heights_m.astype(np.float32),
        (heights_m - beam_height_m(*path)).astype(np.float32),
        beam.gates.astype(np.int32),
    )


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
