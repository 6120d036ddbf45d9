"""Bounds on input, far above real use, so that a damaged header cannot ask for all the memory."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pydantic import Field, PositiveInt

from radard.model import InputError, Sweep
from radard.model.options import Settings

MAX_RAYS = 36_000
MAX_GATES = 20_000
MAX_RANGE_M = 1_000_000
MAX_SWEEPS = 200


class LimitSettings(Settings):
    file_mb: PositiveInt = Field(1024, description="The size of a file as it arrives.")
    inflated_mb: PositiveInt = Field(
        1024, description="The size of a compressed file's content, or of all in a bundle."
    )
    vector_mb: PositiveInt = Field(
        100, description="The size of a file of catchments, an overlay or a land-sea mask in text, once unpacked."
    )
    mask_mb: PositiveInt = Field(2048, description="That of a land-sea mask in a binary format, which is read in part.")
    vector_features: PositiveInt = Field(
        100_000, description="The features of catchments, of an overlay, or of a mask within a radar's range."
    )
    vector_vertices: PositiveInt = Field(5_000_000, description="The vertices of all those features.")
    bundle_files: PositiveInt = Field(10_000, description="The files in a tar or zip bundle.")
    array_cells: PositiveInt = Field(
        100_000_000, description="The gates of all sweeps in a file, or the cells of an image."
    )
    grid_cells: PositiveInt = Field(200_000_000, description="The cells of the output grid.")
    gauge_mb: PositiveInt = Field(64, description="The size of a gauge file or list of stations, once inflated.")
    gauge_cells: PositiveInt = Field(5_000_000, description="Its lines times its columns.")
    sounding_mb: PositiveInt = Field(32, description="The size of a file of soundings.")
    terrain_cells: PositiveInt = Field(
        5_000_000_000, description="The cells within a radar's range of a terrain or mask raster without overviews."
    )
    queue_files: PositiveInt = Field(
        50_000, description="Files waiting to be read. More stay in their inbox, and a later rescan finds them."
    )


IN_FORCE = ContextVar("limits", default=LimitSettings())  # noqa: B039
"""A decoder process sets this once, for all its readers."""


@contextmanager
def in_force(limits: LimitSettings) -> Iterator[None]:
    """Hold this thread's readers to these limits."""
    before = IN_FORCE.set(limits)
    try:
        yield
    finally:
        IN_FORCE.reset(before)


def check_shape(*shape: int) -> None:
    """Refuse an array before it is allocated, if it is empty or too large."""
    most = IN_FORCE.get().array_cells
    if min(shape) < 1 or math.prod(shape) > most:
        size = " x ".join(map(str, shape))
        raise InputError(f"an array of {size} is empty or past the limit of {most:,} cells (limits.array_cells)")


def check_total(sweeps: Iterable[Sweep]) -> None:
    """Refuse a file whose sweeps, though each is within bounds, would together take the service's memory."""
    gates, most = sum(sweep.rays * sweep.gates for sweep in sweeps), IN_FORCE.get().array_cells
    if gates > most:
        raise InputError(f"its sweeps hold {gates:,} gates, past the limit of {most:,} (limits.array_cells)")


def check_geometry(elevation_deg: float, rays: int, gates: int, gate_length_m: float) -> None:
    """Refuse a sweep that no weather radar could have measured."""
    if not -10 <= elevation_deg <= 90.5:
        raise InputError(f"an elevation of {elevation_deg:g} degrees is not plausible")
    if not (1 <= rays <= MAX_RAYS and 1 <= gates <= MAX_GATES):
        raise InputError(f"a sweep of {rays} rays x {gates} gates is outside the limits of {MAX_RAYS} x {MAX_GATES}")
    if not (gate_length_m >= 1 and gates * gate_length_m <= MAX_RANGE_M):
        raise InputError(f"{gates} gates of {gate_length_m:g} m are not plausible")
    check_shape(rays, gates)
