"""How much of a beam the terrain cuts off (Bech et al. 2003; Picciotti et al. 2018, section 2.2).

The beam is a disc of radius a = r * width / 2. Ground that stands y above its axis hides the share

    (y sqrt(a² - y²) + a² asin(y / a) + pi a² / 2) / (pi a²)

and what is hidden stays hidden: each gate has the largest share met on the way to it.
"""

import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numba import f4, f8, i8
from numpy.typing import NDArray

from radard.geometry.beam import Lengths, beam_height_m, ground_distance_m
from radard.geometry.terrain import MAST_M, Terrain, antenna_altitude_m
from radard.model import Floats, Site, Sweep
from radard.model.kernel import kernel_for

_ELEVATION_STEP_DEG = 0.025
"""Rounding to this moves the share of a one-degree beam by 0.016 at most."""
_CACHE_BYTES = 512 << 20


@dataclass(frozen=True, eq=False)
class Blockage:
    share: Floats
    """Rays x gates, from 0 to 1. It never falls along a ray. Shared between slots, and never to be changed."""
    largest: float


class _NominalSweep(NamedTuple):
    """A sweep's nominal geometry, free of the jitter in measured angles."""

    antenna_m: float
    beam_width_deg: float
    elevation_deg: float
    start_in_rays: float
    rays: int
    gates: int
    gate_length_m: float
    range_start_m: float
    earth_radius_m: float


def beam_blockage(sweep: Sweep, site: Site, terrain: Terrain) -> Blockage:
    """Return the blockage of a sweep by a terrain that has heights. It is worked out once for each geometry."""
    nominal = _NominalSweep(
        round(_antenna_above_ground_m(site, terrain), 1),
        round(site.assumed_beam_width_deg, 2),
        round(sweep.elevation_deg / _ELEVATION_STEP_DEG) * _ELEVATION_STEP_DEG,
        round(sweep.azimuth_start_deg / 360 * sweep.rays * 4) / 4,
        sweep.rays,
        sweep.gates,
        round(sweep.gate_length_m, 2),
        round(sweep.range_start_m),
        sweep.earth_radius_m,
    )
    return _work_out(terrain, nominal)


def _antenna_above_ground_m(site: Site, terrain: Terrain) -> float:
    """Lift an antenna that lies below the model's surface, from where every ray would be blocked."""
    altitude_m = antenna_altitude_m(site, terrain)
    return terrain.ground_m + MAST_M if altitude_m <= terrain.ground_m else altitude_m


def _size_bytes(blockage: Blockage) -> int:
    # Zeros that were never written take up addresses, but hardly any memory.
    return min(_CACHE_BYTES, 4096 + blockage.share.nbytes // (1 if blockage.largest else 16))


@cached(LRUCache(_CACHE_BYTES, _size_bytes), lambda terrain, nominal: (terrain.token, nominal), threading.Lock())
def _work_out(terrain: Terrain, nominal: _NominalSweep) -> Blockage:
    assert terrain.heights_m is not None
    ground = np.require(terrain.heights_m, np.float32, ["C", "W"])
    cell_m = max(terrain.cell_m, terrain.bin_length_m)
    ranges_m, gates = _steps(nominal, cell_m)
    distances_m = ground_distance_m(ranges_m, nominal.elevation_deg, nominal.earth_radius_m)
    axis_m = nominal.antenna_m + beam_height_m(ranges_m, nominal.elevation_deg, nominal.earth_radius_m)
    radii_m = ranges_m * math.radians(max(nominal.beam_width_deg, 0.01)) / 2
    # The model cannot tell how the ground lies within a cell of the antenna, where the beam is only metres wide.
    counts = (distances_m >= cell_m) & (distances_m <= ground.shape[1] * terrain.bin_length_m)
    counts &= axis_m - radii_m < np.fmax.reduce(ground, axis=None)
    rows = (np.arange(nominal.rays) + 0.5 + nominal.start_in_rays) / nominal.rays * len(ground) - 0.5
    columns = np.clip(distances_m[counts] / terrain.bin_length_m - 0.5, 0, ground.shape[1] - 1)
    share = np.zeros((nominal.rays, nominal.gates), np.float32)
    _accumulate(ground, rows % len(ground), columns, axis_m[counts], radii_m[counts], gates[counts], share)
    return Blockage(share, float(share[:, -1].max()))


def _steps(nominal: _NominalSweep, cell_m: float) -> tuple[Lengths, NDArray[np.int64]]:
    """Return the ranges at which the ground is tested, and the first gate that each can block.

    They are the gates' centres, and enough between and before them that no cell of the model is stepped over.
    """
    split = math.ceil(nominal.gate_length_m / cell_m)
    first_m, step_m = nominal.range_start_m + nominal.gate_length_m / 2, nominal.gate_length_m / split
    steps = np.arange(-math.floor(first_m / step_m), (nominal.gates - 1) * split + 1, dtype=np.int64)
    return np.asarray(first_m + steps * step_m, np.float64), np.maximum(-(-steps // split), 0)


@kernel_for((f4[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], i8[::1], f4[:, ::1]))
def _accumulate(
    ground: Floats,
    rows: Lengths,
    columns: Lengths,
    axis_m: Lengths,
    radii_m: Lengths,
    gates: NDArray[np.int64],
    share: Floats,
) -> None:
    for ray in range(rows.size):
        row, turn = int(rows[ray]), rows[ray] % 1
        before, after, line = ground[row % len(ground)], ground[(row + 1) % len(ground)], share[ray]
        highest, first = -1.0, line.size
        for step in range(columns.size):
            near, out = int(columns[step]), columns[step] % 1
            far = min(near + 1, before.size - 1)
            height = (before[near] * (1 - out) + before[far] * out) * (1 - turn)
            height += (after[near] * (1 - out) + after[far] * out) * turn
            rise = (height - axis_m[step]) / radii_m[step]
            if rise > highest:
                highest, first = min(rise, 1.0), min(first, gates[step])
                line[gates[step]] = (highest * math.sqrt(1 - highest * highest) + math.asin(highest)) / math.pi + 0.5
        for gate in range(first + 1, line.size):
            line[gate] = max(line[gate], line[gate - 1])
