"""The map under the data: land, coasts, rivers and borders round the network, and the operator's overlays."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from radard.formats.coastlines import CREDIT, Box, box_of, coastlines_in, widened
from radard.formats.limits import in_force
from radard.formats.vector_layers import read_layer
from radard.formats.vector_limits import TooLargeError, check_size
from radard.geometry.projection import to_degrees
from radard.model import InputError
from radard.settings.config import Config
from radard.web.answer import Answer
from radard.web.mercator import LAST_LATITUDE_DEG
from radard.web.product_archive import NotThereError, ProductArchive
from radard.web.queries import SlotQuery
from radard.web.rasters import open_raster

_NEAR_STEPS, _FAR_STEPS = 3000, 350
"""The smallest detail is the grid's height over these: fine on the grid, where people zoom in, and coarse round it."""


def basemap(config: Config, query: SlotQuery) -> Answer:
    slot = ProductArchive(config.output.directory).slot(query.time)
    boxes = []
    for entry in {scope: entry for (scope, name), entry in slot.maps().items() if name != "volume"}.values():
        with open_raster(slot, entry) as raster:
            boxes.append(box_of(raster.grid))
    if not boxes:
        raise NotThereError("this slot has no map as GeoTIFF or ODIM")
    west, south, east, north = zip(*boxes, strict=True)
    box = widened((min(west), min(south), max(east), max(north)), 0, LAST_LATITUDE_DEG)
    with in_force(config.limits):
        overlays = [_overlay(path, (box[3] - box[1]) / _NEAR_STEPS) for path in config.viewer.overlays]
    return Answer.of({"bounds": box, "credit": CREDIT, **_shores(box), "overlays": overlays})


@functools.lru_cache(maxsize=1)
def _shores(box: Box) -> dict[str, Any]:
    near, far = (widened(box, share, LAST_LATITUDE_DEG) for share in (0.1, 1.5))
    height_deg = box[3] - box[1]
    parts = coastlines_in(near, height_deg / _NEAR_STEPS), coastlines_in(far, height_deg / _FAR_STEPS, hole=near)
    kinds = "rings", "coasts", "lakes", "borders", "rivers"
    return {"limits": far} | {kind: [_listed(line) for part in parts for line in getattr(part, kind)] for kind in kinds}


def _listed(points: NDArray[np.float64]) -> Any:
    return points.round(5).tolist()


def _overlay(path: Path, detail_deg: float) -> dict[str, Any]:
    """Only shapes are passed on, never attributes. A file that cannot be read is named on the page."""
    try:
        check_size(path)
        layer = read_layer(path)
    except InputError as error:
        # GDAL's own words name the file's folder, which is not for the page.
        reason = str(error) if isinstance(error, TooLargeError) else "it cannot be read as lines, areas or points"
        return {"name": path.stem, "geometries": [], "error": reason}
    crs = layer.crs or "EPSG:4326"
    shapes = shapely.transform(layer.shapes, lambda xy: np.column_stack(to_degrees(crs, *xy.T)).round(5))
    shapes = shapely.simplify(shapes[np.isfinite(shapely.bounds(shapes)).all(axis=1)], detail_deg / 2)
    return {"name": path.stem, "geometries": [shape.__geo_interface__ for shape in shapes], "error": None}
