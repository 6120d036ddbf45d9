"""Where a grid lies on the globe."""

import pyproj

from radard.model import Grid
from radard.render.shores import Box


def box_of(grid: Grid) -> Box:
    """Return the longitudes and latitudes that enclose the grid, also round a pole or across the date line."""
    to_degrees = pyproj.Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True)
    west, south, east, north = to_degrees.transform_bounds(grid.west, grid.south, grid.east, grid.north, 100)
    return west, south, east + 360 * (east < west), north


def widened(box: Box, share: float, limit_deg: float = 90) -> Box:
    """Add a share of the box's size on each side, up to a latitude and to one turn of the globe."""
    west, south, east, north = box
    across, up = min(share * (east - west), (360 - (east - west)) / 2), share * (north - south)
    return west - across, max(south - up, -limit_deg), east + across, min(north + up, limit_deg)
