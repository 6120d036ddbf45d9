"""Gates as points and sweeps as cones (Antonini et al. 2017, section 3.2).

x and y are in the grid's projection, and z is metres above sea level, so all three share a unit.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radard.formats.vectors import Features, Shape, VectorFormat, write_features
from radard.geometry.beam import beam_height_m, ground_distance_m
from radard.geometry.projection import to_map, travel
from radard.model import InputError
from radard.offline.export.slots import CorrectedSlot
from radard.products.columns import Beam, Columns

_SECTORS, _RINGS = 72, 24
_ELEVATION_TOLERANCE_DEG = 0.1


def write_points(
    slot: CorrectedSlot, file_format: VectorFormat, elevations_deg: Sequence[float], min_dbz: float
) -> Iterator[Path]:
    """Write a file for each site, with a point at the centre of every gate of at least `min_dbz`."""

    def gates(columns: Columns, beam: Beam) -> Features:
        sweep, chosen = beam.sweep, (beam.dbz >= min_dbz) & np.isfinite(beam.dbz)
        rays, numbers = np.nonzero(chosen)
        azimuths_deg, ranges_m = sweep.azimuths_deg[rays], sweep.ranges_m[numbers]
        points = _place(columns, sweep.elevation_deg, azimuths_deg, ranges_m, slot.grid.crs)
        fields = {
            "dbz": beam.dbz[chosen].astype(np.float64).round(1),
            "height_m": points[:, 2].round(1),
            "elev_deg": np.full(len(rays), round(sweep.elevation_deg, 2)),
            "azim_deg": azimuths_deg.round(3),
            "range_m": ranges_m.round(1),
        }
        return Features(points, fields)

    return _write(slot, "points", "Point Z", file_format, elevations_deg, gates)


def write_cones(slot: CorrectedSlot, file_format: VectorFormat, elevations_deg: Sequence[float]) -> Iterator[Path]:
    """Write a file for each site, with the surface that each beam's axis sweeps, in four-sided facets."""

    def facets(columns: Columns, beam: Beam) -> Features:
        sweep, width_deg = beam.sweep, columns.beam_width_deg
        sectors, rings = np.divmod(np.arange(_SECTORS * _RINGS), _RINGS)
        # Starting at the first gate's centre keeps the innermost facets from having two corners in one place.
        edges_m = np.linspace(sweep.ranges_m[0], sweep.range_end_m, _RINGS + 1)
        azimuths_deg = (sectors[:, np.newaxis] + (0, 1, 1, 0)) % _SECTORS * 360 / _SECTORS
        ranges_m = edges_m[np.stack([rings, rings, rings + 1, rings + 1], axis=1)]
        middles_m = ranges_m.mean(axis=1)
        fields = {
            "elev_deg": np.full(len(rings), round(sweep.elevation_deg, 2)),
            "azim_deg": (sectors + 0.5) * 360 / _SECTORS,
            "range_m": middles_m.round(1),
        }
        for name, side in (("bottom_m", -0.5), ("height_m", 0), ("top_m", 0.5)):
            fields[name] = (
                columns.altitude_m + beam_height_m(middles_m, sweep.elevation_deg + side * width_deg)
            ).round(1)
        return Features(_place(columns, sweep.elevation_deg, azimuths_deg, ranges_m, slot.grid.crs), fields)

    return _write(slot, "cones", "Polygon Z", file_format, elevations_deg, facets)


def _write(
    slot: CorrectedSlot,
    name: str,
    shape: Shape,
    file_format: VectorFormat,
    elevations_deg: Sequence[float],
    features: Callable[[Columns, Beam], Features],
) -> Iterator[Path]:
    chosen = [(columns, beams) for columns in slot.columns if (beams := _beams_at(columns, elevations_deg))]
    if not chosen:
        angles = sorted({round(beam.sweep.elevation_deg, 1) for columns in slot.columns for beam in columns.beams})
        raise InputError(f"no sweep has that elevation; there are {', '.join(map(str, angles))}")
    for columns, beams in chosen:
        path = slot.path(columns.site.id, name, f".{file_format}")
        write_features(path, name, shape, slot.grid.crs, [features(columns, beam) for beam in beams])
        yield path


def _beams_at(columns: Columns, elevations_deg: Sequence[float]) -> list[Beam]:
    return [
        beam
        for beam in columns.beams
        if not elevations_deg
        or any(abs(beam.sweep.elevation_deg - angle) < _ELEVATION_TOLERANCE_DEG for angle in elevations_deg)
    ]


def _place(
    columns: Columns, elevation_deg: float, azimuths_deg: ArrayLike, ranges_m: ArrayLike, crs: str
) -> NDArray[np.float64]:
    x, y = to_map(crs, *travel(columns.site, azimuths_deg, ground_distance_m(ranges_m, elevation_deg)))
    return np.stack([x, y, columns.altitude_m + beam_height_m(ranges_m, elevation_deg)], axis=-1)
