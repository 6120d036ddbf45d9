"""Bounds on input, far above real use, so that a damaged header cannot ask for all the memory."""

import math

from radard.model import InputError

MAX_FILE_BYTES = 1 << 30
"""Of a file as it arrives, and again after inflating."""
MAX_ARRAY_CELLS = 100_000_000
MAX_RAYS = 36_000
MAX_GATES = 20_000
MAX_RANGE_M = 1_000_000
MAX_SWEEPS = 200


def check_shape(*shape: int) -> None:
    """Refuse an array before it is allocated, if it is empty or too large."""
    if min(shape) < 1 or math.prod(shape) > MAX_ARRAY_CELLS:
        size = " x ".join(map(str, shape))
        raise InputError(f"an array of {size} is empty or past the limit of {MAX_ARRAY_CELLS:,} cells")


def check_geometry(elevation_deg: float, rays: int, gates: int, gate_length_m: float) -> None:
    """Refuse a sweep that no weather radar could have measured."""
    if not -10 <= elevation_deg <= 90.5:
        raise InputError(f"an elevation of {elevation_deg:g} degrees is not plausible")
    if not (1 <= rays <= MAX_RAYS and 1 <= gates <= MAX_GATES):
        raise InputError(f"a sweep of {rays} rays x {gates} gates is outside the limits of {MAX_RAYS} x {MAX_GATES}")
    if not (gate_length_m >= 1 and gates * gate_length_m <= MAX_RANGE_M):
        raise InputError(f"{gates} gates of {gate_length_m:g} m are not plausible")
    check_shape(rays, gates)
