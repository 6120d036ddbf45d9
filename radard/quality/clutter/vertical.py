"""What several filters ask about height: which gates are low enough for clutter, and what lies above them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import beam_height_m
from radard.geometry.cache import per_geometry
from radard.geometry.sampling import beam_over, gate_distances_m, gate_heights_m, matching_rays
from radard.model import Floats, Sweep
from radard.quality.work import SweepWork, VolumeWork

Indices = NDArray[np.uint32]

_HIGHEST_CLUTTER_M = 6000
"""Above the antenna. Rough echo in a higher beam is the top of a storm."""
_LEAST_RISE_DEG = 0.25
"""A sweep that is nearer than this is a repeat of the same one."""


@per_geometry
def low_gates(sweep: Sweep, height_m: float = _HIGHEST_CLUTTER_M) -> int:
    """Return how many gates of a ray lie no higher than this above the antenna."""
    return int(np.count_nonzero(gate_heights_m(sweep) <= height_m))


def clear_rise_deg(beam_width_deg: float) -> float:
    """Return how far the antenna must rise for its main lobe to leave the ground."""
    return 1.3 * max(beam_width_deg, 1)


def sweeps_above(work: SweepWork, sweeps: Sequence[SweepWork]) -> Iterator[SweepWork]:
    """Yield the sweeps that are clearly higher than this one. `sweeps` must be sorted by elevation."""
    return (each for each in sweeps if each.sweep.elevation_deg >= work.sweep.elevation_deg + _LEAST_RISE_DEG)


@per_geometry
def beam_above(lower: Sweep, upper: Sweep) -> tuple[Floats, Floats, NDArray[np.int32]]:
    """Return over each lower gate the upper beam's height, its rise above the lower, and its gate.

    Height and rise are NaN where the upper sweep has no gate. The arrays are shared, and never changed.
    """
    beam = beam_over(upper, gate_distances_m(lower))
    heights_m = np.where(beam.is_covered, beam.heights_m, np.nan)
    return (
        heights_m.astype(np.float32),
        (heights_m - gate_heights_m(lower)).astype(np.float32),
        beam.gates.astype(np.int32),
    )


@per_geometry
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
    return matching_rays(upper, lower).astype(np.uint32), gates.astype(np.uint32)


def lacks_second_sweep(volume: VolumeWork, _: object) -> str | None:
    return None if volume.sweeps and any(sweeps_above(volume.sweeps[0], volume.sweeps)) else "it needs two elevations"
