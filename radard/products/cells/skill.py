"""Score the cells' paths against the places that the same cells had later."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from radard.products.cells.detection import CellSettings, Doubles
from radard.products.cells.tracking import track_cells
from radard.products.product import Scene

_LEADS_MINUTES = (15, 30, 60)


class PathErrors:
    """Is shown the scenes of an archive, oldest first. Only a cell that still has its id at the lead can be scored."""

    def __init__(self, settings: CellSettings) -> None:
        self._settings = settings
        self._due: dict[datetime, list[tuple[int, list[str], Doubles]]] = defaultdict(list)
        """Each forecast's lead, its ids, and for each id the expected place, the present one and the cone's radius."""
        self._forecasts: dict[int, int] = defaultdict(int)
        self._misses_m: dict[int, list[tuple[float, float, float]]] = defaultdict(list)
        """Of the path and of persistence, and the cone's radius."""

    def add(self, scene: Scene) -> None:
        cells, pixel_m = track_cells(scene, self._settings), (scene.grid.cell_height_m, scene.grid.cell_width_m)
        centres = dict(zip(cells.ids, cells.centres.T, strict=True))
        for lead, ids, forecasts in self._due.pop(scene.time, []):
            self._forecasts[lead] += len(ids)
            for name, forecast in zip(ids, forecasts, strict=True):
                if name in centres:
                    path_m, persistence_m = np.hypot(*((forecast[:4].reshape(2, 2) - centres[name]) * pixel_m).T)
                    self._misses_m[lead].append((path_m, persistence_m, forecast[4]))
        self._due = defaultdict(list, {time: waiting for time, waiting in self._due.items() if time > scene.time})
        if cells.flow and cells.ids:
            leads_s = 60 * np.array(_LEADS_MINUTES)
            for lead, places, radii_m in zip(
                _LEADS_MINUTES, cells.path(leads_s), cells.cone_radii_m(leads_s), strict=True
            ):
                forecasts = np.vstack([places, cells.centres, radii_m]).T
                self._due[scene.time + timedelta(minutes=lead)].append((lead, cells.ids, forecasts))

    def scores(self) -> list[dict[str, Any]]:
        """Return a row for each lead at which a cell could be scored."""
        rows = []
        for lead, misses in sorted(self._misses_m.items()):
            path_m, persistence_m, radii_m = np.array(misses).T
            rows.append(
                {
                    "lead_minutes": lead,
                    "forecasts": self._forecasts[lead],
                    "survivors": len(misses),
                    "error_km": round(float(path_m.mean()) / 1000, 2),
                    "persistence_error_km": round(float(persistence_m.mean()) / 1000, 2),
                    "in_cone": round(float((path_m <= radii_m).mean()), 3),
                }
            )
        return rows
