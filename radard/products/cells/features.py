"""The product `cells`: each storm cell as a GeoJSON feature, with its past, its path and the catchments ahead of it."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Self

import numpy as np
import rasterio.features
import shapely
from numpy.typing import NDArray

from radard.formats.catchments import Catchment, projected
from radard.geometry.projection import WGS84, to_degrees
from radard.model import Grid
from radard.model.times import spell_time
from radard.products.cells.detection import Doubles, Footprints
from radard.products.cells.tracking import Cells
from radard.products.echo_top import ECHO_TOP
from radard.products.hail import POH
from radard.products.product import NotMadeError, Scene
from radard.products.vil import VIL

LEADS_MINUTES = tuple(range(5, 61, 5))

_ARRIVAL_MINUTES = np.arange(0, 61, 2)
_FROM_VOLUMES = {"top_m": (ECHO_TOP, None), "vil_kg_m2": (VIL, 1), "hail_percent": (POH, None)}
"""Each property's product, and its decimals."""
_TREND_S, _SHORTEST_TREND_S = 900, 600
_CLEAR_TREND_DB = 3.0

Properties = dict[str, Any]


@dataclass(frozen=True, eq=False)
class CatchmentIndex:
    """Catchments in a grid's projection, to be searched by place."""

    catchments: Sequence[Catchment]
    tree: Any

    @classmethod
    def of(cls, catchments: Sequence[Catchment], grid: Grid) -> Self:
        shapes = shapely.simplify(projected(catchments, grid.crs), grid.cell_width_m / 4)
        return cls(catchments, shapely.STRtree(shapes))


def as_geojson(cells: Cells, scene: Scene, settings: Any, catchments: CatchmentIndex | None) -> bytes:
    """`settings` are the `[products]` settings. Without an index, each cell's `catchments` is null."""
    lines = []
    if cells.ids:
        outlines = _outlines(cells.footprints)
        ahead = _arrivals(cells, outlines, catchments, scene.time) if catchments else [None] * len(outlines)
        parts = _present(cells, scene, settings), _past(cells), _future(cells)
        for shape, reached, now, past, future in zip(_as_geometries(outlines, scene.grid), ahead, *parts, strict=True):
            properties = now | past | future | {"catchments": reached}
            feature = {"type": "Feature", "id": now["id"], "properties": properties, "geometry": shape}
            lines.append(json.dumps(feature, ensure_ascii=False, allow_nan=False, separators=(",", ":")))
    return ('{"type":"FeatureCollection","features":[\n' + ",\n".join(lines) + "\n]}\n").encode()


def _present(cells: Cells, scene: Scene, settings: Any) -> list[Properties]:
    (places,), (peaks_dbz, areas_m2) = _as_places(cells.history[-1:, :2], scene.grid), cells.history[-1, 2:].tolist()
    found = [
        {"id": name, **place, "max_dbz": round(dbz, 1), "area_km2": round(area_m2 / 1e6, 1)}
        for name, place, dbz, area_m2 in zip(cells.ids, places, peaks_dbz, areas_m2, strict=True)
    ]
    for key, (product, decimals) in _FROM_VOLUMES.items():
        try:
            values = cells.footprints.maxima(product.image(scene, settings).values[0]).clip(0).tolist()
        except NotMadeError:
            values = [math.nan] * len(found)
        for properties, value in zip(found, values, strict=True):
            properties[key] = None if math.isnan(value) else round(value, decimals)
    return found


def _past(cells: Cells) -> list[Properties]:
    times = [spell_time(datetime.fromtimestamp(each, UTC)) for each in cells.times_s]
    places = _as_places(cells.history[:, :2], cells.footprints.grid)
    found = []
    for number, history in enumerate(cells.history.transpose(2, 0, 1)):
        lived = np.flatnonzero(np.isfinite(history[:, 0]))
        track = [{"time": times[each], **places[each][number]} for each in lived]
        kin = {"split_from": cells.split_from[number], "merged": cells.merged[number]}
        found.append(_trend(cells.times_s[lived] - cells.times_s[-1], history[lived, 2:]) | kin | {"track": track})
    return found


def _trend(times_s: Doubles, peaks_and_areas: Doubles) -> Properties:
    """Return the change in a quarter of an hour, by a straight line through its slots, or through the last two."""
    recent = slice(min(int(np.searchsorted(times_s, -_TREND_S)), len(times_s) - 2), None)
    if times_s[0] > -_SHORTEST_TREND_S:
        return dict.fromkeys(("trend", "trend_db", "trend_km2"))
    offsets = (times_s[recent] - times_s[recent].mean()) / _TREND_S
    db, m2 = (offsets @ peaks_and_areas[recent] / (offsets @ offsets)).tolist()
    word = "steady" if abs(round(db, 1)) < _CLEAR_TREND_DB else "strengthening" if db > 0 else "weakening"
    return {"trend": word, "trend_db": round(db, 1) + 0, "trend_km2": round(m2 / 1e6, 1) + 0}


def _future(cells: Cells) -> list[Properties]:
    if cells.flow is None:
        return [{"speed_km_h": None, "heading_deg": None, "forecast": [], "cone": None} for _ in cells.ids]
    grid, leads_s = cells.footprints.grid, 60 * np.array((0, *LEADS_MINUTES))
    path, radii_m = cells.path(leads_s), cells.cone_radii_m(leads_s)
    x, y = _on_map(path, grid)
    headings, _, distances_m = WGS84.inv(*to_degrees(grid.crs, x[0], y[0]), *to_degrees(grid.crs, x[1], y[1]))
    places, radii_km = _as_places(path, grid), (radii_m / 1000).round(1).tolist()
    return [
        {
            "speed_km_h": round(3.6 * float(distances_m[number] / leads_s[1]), 1),
            "heading_deg": round(headings[number]) % 360,
            "forecast": [
                {"minutes": minutes, **places[lead][number], "radius_km": radii_km[lead][number]}
                for lead, minutes in enumerate(LEADS_MINUTES, start=1)
            ],
            "cone": cone,
        }
        for number, cone in enumerate(_as_geometries(_cones(x, y, radii_m), grid))
    ]


def _cones(x: Doubles, y: Doubles, radii_m: Doubles) -> NDArray[Any]:
    """Return the area that each cell's circles sweep, from leads x cells. Every third lead is enough for its shape."""
    turn = np.exp(2j * np.pi * np.arange(24) / 24)
    circles = ((x + 1j * y)[..., np.newaxis] + radii_m[..., np.newaxis] * turn)[::3]
    pairs = np.concatenate([circles[:-1], circles[1:]], axis=-1)
    hulls = shapely.convex_hull(shapely.linestrings(pairs.real, pairs.imag))
    return np.asarray(shapely.union_all(hulls, axis=0))


def _arrivals(cells: Cells, outlines: NDArray[Any], index: CatchmentIndex, time: datetime) -> list[list[Properties]]:
    """Move each outline along its path, and return the catchments that it touches or nears to the cone's radius.

    The time is that of the first touch, and for a catchment off the path that of the first such approach.
    """
    minutes = _ARRIVAL_MINUTES if cells.flow else _ARRIVAL_MINUTES[:1]
    path = cells.path(60 * minutes) if cells.flow else cells.centres[np.newaxis]
    x, y = _on_map(path, cells.footprints.grid)
    points, owners = shapely.get_coordinates(outlines, return_index=True)
    on_path, in_cone = dict[tuple[int, int], int](), dict[tuple[int, int], int]()
    for lead, radii_m in enumerate(cells.cone_radii_m(60 * minutes)):
        shifts = np.column_stack([x[lead] - x[0], y[lead] - y[0]])
        moved = shapely.set_coordinates(outlines.copy(), points + shifts[owners])
        reaches = shapely.box(*(shapely.bounds(moved) + np.outer(radii_m, [-1, -1, 1, 1])).T)
        pairs = [pair for pair in map(tuple, index.tree.query(reaches).T.tolist()) if pair not in on_path]
        for pair, gap_m in zip(pairs, _gaps_m(pairs, moved, index.tree.geometries), strict=True):
            if gap_m <= radii_m[pair[0]]:
                (in_cone if gap_m else on_path).setdefault(pair, int(minutes[lead]))
    found: list[list[Properties]] = [[] for _ in outlines]
    for (cell, number), lead in sorted((in_cone | on_path).items(), key=lambda item: item[::-1]):
        catchment, arrival = index.catchments[number], spell_time(time + timedelta(minutes=lead))
        when = {"minutes": lead, "time": arrival, "on_path": (cell, number) in on_path}
        found[cell].append({"id": catchment.id, "name": catchment.name, **when})
    return found


def _gaps_m(pairs: list[tuple[int, int]], outlines: NDArray[Any], catchments: NDArray[Any]) -> list[float]:
    cells, numbers = np.array(pairs, np.intp).reshape(-1, 2).T
    return list(shapely.distance(outlines[cells], catchments[numbers]))


def _outlines(footprints: Footprints) -> NDArray[Any]:
    """Return each cell's polygon in the grid's projection, without holes, and with its pixels' steps smoothed."""
    grid, (rows, columns) = footprints.grid, footprints.places.astype(np.intp)
    top, left = rows.min(), columns.min()
    labels = np.zeros((rows.max() - top + 1, columns.max() - left + 1), np.int32)
    labels[rows - top, columns - left] = footprints.owners + 1
    corner = grid.west + left * grid.cell_width_m, grid.north - top * grid.cell_height_m
    transform = rasterio.Affine(grid.cell_width_m, 0, corner[0], 0, -grid.cell_height_m, corner[1])
    outlines = np.empty(footprints.count, object)
    for geometry, label in rasterio.features.shapes(labels, labels > 0, transform=transform):
        outlines[int(label) - 1] = shapely.polygons(np.array(geometry["coordinates"][0]))
    return np.asarray(shapely.simplify(outlines, 0.75 * grid.cell_width_m))


def _on_map(places: Doubles, grid: Grid) -> tuple[Doubles, Doubles]:
    """Return x and y for times x (row, column) x cells."""
    rows, columns = places[:, 0] + 0.5, places[:, 1] + 0.5
    return grid.west + columns * grid.cell_width_m, grid.north - rows * grid.cell_height_m


def _as_places(places: Doubles, grid: Grid) -> list[list[Properties]]:
    degrees = np.stack(to_degrees(grid.crs, *_on_map(places, grid)), axis=-1).round(4).tolist()
    return [[{"longitude": east, "latitude": north} for east, north in each] for each in degrees]


def _as_geometries(shapes: NDArray[Any], grid: Grid) -> list[Properties]:
    """Return GeoJSON's polygons. One that straddles the date line runs on past 180°, so that it stays whole."""
    rings = shapely.get_exterior_ring(shapes)
    points = np.column_stack(to_degrees(grid.crs, *shapely.get_coordinates(rings).T))
    parts, geometries = np.split(points, shapely.get_num_coordinates(rings).cumsum()[:-1]), []
    for ring, is_anticlockwise in zip(parts, shapely.is_ccw(rings), strict=True):
        if np.ptp(ring[:, 0]) > 180:
            ring[:, 0] %= 360
        geometries.append(
            {"type": "Polygon", "coordinates": [ring[:: 1 if is_anticlockwise else -1].round(5).tolist()]}
        )
    return geometries
