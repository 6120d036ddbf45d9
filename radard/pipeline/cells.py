"""Write the product `cells`, with the catchments of the alerts. It is imported late, since its libraries are slow."""

import functools

from radard.formats.catchments import read_catchments, stamps_of
from radard.formats.limits import LimitSettings, in_force
from radard.model import Grid, InputError
from radard.pipeline.slot_output import SlotOutput
from radard.products.cells.features import LEADS_MINUTES, CatchmentIndex, as_geojson
from radard.products.cells.tracking import track_cells
from radard.products.product import Scene
from radard.settings.alerts import AlertsSettings
from radard.settings.config import Config
from radard.settings.site import COMPOSITE


def write_cells(scene: Scene, config: Config, output: SlotOutput) -> None:
    cells, path = track_cells(scene, settings := config.products.cells), config.alerts.catchments
    catchments = _index(config.alerts, config.limits, scene.grid, stamps_of(path)) if path else None
    details = {"count": len(cells.ids), "threshold_dbz": settings.threshold_dbz, "leads_minutes": list(LEADS_MINUTES)}
    output.add_table(COMPOSITE, "cells", "geojson", as_geojson(cells, scene, config.products, catchments), **details)


@functools.lru_cache(maxsize=1)
def _index(settings: AlertsSettings, limits: LimitSettings, grid: Grid, _stamps: object) -> CatchmentIndex | None:
    """A file that cannot be read does not hold up the cells. The alerts report it."""
    assert settings.catchments
    try:
        names = settings.id_attribute, settings.name_attribute, settings.code_page
        with in_force(limits):
            return CatchmentIndex.of(read_catchments(settings.catchments, settings.layer, settings.crs, *names), grid)
    except InputError:
        return None
