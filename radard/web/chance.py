"""The chance of rain as contours, which can lie over any other product."""

import numpy as np
import rasterio.features
import shapely

from radard.geometry.projection import to_degrees
from radard.model import Grid, Mask
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.web.answer import Answer
from radard.web.product_archive import ProductArchive
from radard.web.queries import ChanceQuery
from radard.web.rasters import open_raster

_LEVELS_PER_CENT = (20, 50, 80)


def chance(config: Config, query: ChanceQuery) -> Answer:
    slot = ProductArchive(config.output.directory).slot(query.time)
    entry = slot.entry(COMPOSITE, "rain_chance")
    with open_raster(slot, entry) as raster:
        per_cent, grid = raster.band(query.band).values().round(), raster.grid
    return Answer.of(
        {
            "threshold_mm": entry["thresholds_mm"][query.band],
            "lead_minutes": entry["lead_minutes"],
            "contours": [{"chance": level, "rings": _rings(per_cent >= level, grid)} for level in _LEVELS_PER_CENT],
        }
    )


def _rings(is_inside: Mask, grid: Grid) -> list[list[list[float]]]:
    """Return the outlines and holes of the marked cells in degrees, with the cells' steps smoothed."""
    transform = rasterio.Affine(grid.cell_width_m, 0, grid.west, 0, -grid.cell_height_m, grid.north)
    middle = float(to_degrees(grid.crs, (grid.west + grid.east) / 2, (grid.south + grid.north) / 2)[0])
    rings = []
    for area, _ in rasterio.features.shapes(is_inside.view(np.uint8), is_inside, transform=transform):
        for corners in map(np.array, area["coordinates"]):
            middles = shapely.linearrings((corners[:-1] + corners[1:]) / 2)
            east, north = to_degrees(grid.crs, *shapely.get_coordinates(middles.simplify(grid.cell_width_m / 2)).T)
            rings.append(np.column_stack([(east - middle + 180) % 360 - 180 + middle, north]).round(4).tolist())
    return rings
