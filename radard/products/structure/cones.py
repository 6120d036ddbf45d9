"""The cones of silence in a composite.

A neighbour fills a site's cone from afar, where it may be blocked, attenuated or short of sensitivity.
Its "no echo" would punch a dry hole in a storm that the site itself sees rise out of its scan.
"""

from collections.abc import Iterator

import numpy as np

from radard.geometry.lookup import Lookup, look_from
from radard.geometry.plane import Plane
from radard.model import NO_ECHO, NOT_OBSERVED, Floats
from radard.products.product import Scene
from radard.products.structure.settings import StructureTables
from radard.products.structure.storm import MEASURES, Storm


def mend_columns(composite: Floats, name: str, scene: Scene, settings: StructureTables) -> Floats:
    """Return the map with each cone no lower than its own site saw, and not observed if no other site has a top."""
    mended = composite.copy()
    for storm, plane, lookup in _cones(scene, settings):
        bounds, cells = plane.to_map(MEASURES[name](storm).lower_bounds(), lookup), lookup.window.slices
        filled = np.where(scene.maps("echo_top")[0][cells] > 0, np.maximum(mended[cells], bounds), NOT_OBSERVED)
        np.copyto(mended[cells], filled, where=~np.isnan(bounds))
    return mended


def mend_levels(levels: Floats, scene: Scene, settings: StructureTables) -> None:
    """Turn no echo into not observed above the echo that rises into a cone."""
    for storm, plane, lookup in _cones(scene, settings):
        open_top_m = plane.to_map(storm.open_top_m(), lookup)
        for level, height_m in zip(levels, settings.cappi.heights_m, strict=True):
            part = level[lookup.window.slices]
            part[(part == NO_ECHO) & (open_top_m < min(height_m, settings.storm.cone_top_m))] = NOT_OBSERVED


def _cones(scene: Scene, settings: StructureTables) -> Iterator[tuple[Storm, Plane, Lookup]]:
    """Yield each site with the cells over which its highest beam is below the top of the cone."""
    for columns in scene.columns if len(scene.columns) > 1 else ():
        is_low = np.fmax.reduce(columns.heights_m()) < settings.storm.cone_top_m
        if len(columns.beams) > 1 and is_low.any():
            radius_m = float(columns.plane.edges_m[1:][is_low].max())
            if lookup := look_from(columns.site, radius_m, scene.grid):
                yield Storm.of(columns, settings), columns.plane, lookup
