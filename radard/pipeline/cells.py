"""Write the product `cells`, with the catchments of the alerts. It is imported late, since its libraries are slow."""

import contextlib

from radard.formats.catchments import read_catchments, stamps_of
from radard.formats.limits import in_force
from radard.model import Grid, InputError
from radard.pipeline.side_input import SideInput
from radard.pipeline.slot_output import SlotOutput
from radard.products.cells.features import LEADS_MINUTES, CatchmentIndex, as_geojson
from radard.products.cells.tracking import track_cells
from radard.products.product import Scene
from radard.settings.config import Config
from radard.settings.site import COMPOSITE


class CellsWriter:
    def __init__(self, config: Config, grid: Grid, *, is_daemon: bool) -> None:
        self._config, self._grid = config, grid
        self._read: tuple[object, CatchmentIndex | None] = None, None
        self._catchments = SideInput("catchments for the cells", self._refresh, is_daemon=is_daemon)
        self._catchments.look_ahead()

    def write(self, scene: Scene, output: SlotOutput) -> None:
        products = self._config.products
        cells, threshold_dbz = track_cells(scene, products.cells), products.cells.threshold_dbz
        _, catchments = self._catchments.latest() or self._read
        content = as_geojson(cells, scene, products, catchments)
        details = {"count": len(cells.ids), "threshold_dbz": threshold_dbz, "leads_minutes": list(LEADS_MINUTES)}
        output.add_table(COMPOSITE, "cells", "geojson", content, **details)

    def _refresh(self) -> tuple[object, CatchmentIndex | None]:
        """A file that cannot be read does not hold up the cells. The alerts report it."""
        settings = self._config.alerts
        if settings.catchments and (stamps := stamps_of(settings.catchments)) != self._read[0]:
            names, index = (settings.id_attribute, settings.name_attribute, settings.code_page), None
            with in_force(self._config.limits), contextlib.suppress(InputError):
                catchments = read_catchments(settings.catchments, settings.layer, settings.crs, *names)
                index = CatchmentIndex.of(catchments, self._grid)
            self._read = stamps, index
        return self._read
