"""The map grid: as the settings give it, or made to cover the radars."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyproj
from pydantic import Field, PositiveFloat, field_validator, model_validator

from radard.geometry.projection import centred_crs, outline
from radard.model import Grid, SettingsError, Site
from radard.model.options import Settings

_USUAL_RESOLUTIONS_M = (50, 100, 250, 500, 1000, 2000, 4000, 8000, 16000)
_COMFORTABLE_CELLS = 2200**2


class GridSettings(Settings):
    crs: str | None = Field(
        None, description="A projection in metres: an EPSG code, PROJ string or WKT. Default: equal area, on the sites."
    )
    resolution_m: PositiveFloat | None = Field(None, description="The side of a cell. Default: about a gate's length.")
    bounds: tuple[float, float, float, float] | None = Field(
        None, description="Outer edges in the projection: west, south, east, north. Default: all that the sites see."
    )

    @field_validator("crs", mode="before")
    @classmethod
    def _in_metres(cls, value: object) -> str:
        text = f"EPSG:{value}" if isinstance(value, int) else str(value)
        try:
            crs = pyproj.CRS(text)
        except pyproj.exceptions.CRSError:
            raise ValueError('is no known projection; write one such as "EPSG:3035"') from None
        if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
            raise ValueError('must be a projection in metres, such as "EPSG:3035"')
        if crs.ellipsoid and crs.ellipsoid.semi_major_metre < 6e6:
            raise ValueError("gives the earth's axes in km; write them in metres")
        return text

    @model_validator(mode="after")
    def _whole_cells(self) -> Self:
        if self.bounds is None:
            return self
        west, south, east, north = self.bounds
        if self.crs is None or self.resolution_m is None:
            raise ValueError("bounds need a crs and a resolution_m beside them")
        if west >= east or south >= north:
            raise ValueError("bounds must be in the order west, south, east, north")
        columns, rows = (east - west) / self.resolution_m, (north - south) / self.resolution_m
        if any(count < 1 or abs(count - round(count)) > 1e-6 for count in (columns, rows)):
            raise ValueError(f"bounds span {columns:g} x {rows:g} cells; make them a multiple of resolution_m")
        return self

    def written_down(self) -> Grid | None:
        """Return the grid, if nothing about it is left to be worked out."""
        if self.crs is None or self.resolution_m is None or self.bounds is None:
            return None
        west, south, east, north = self.bounds
        cell = self.resolution_m
        return Grid(self.crs, west, north, cell, cell, round((north - south) / cell), round((east - west) / cell))


@dataclass(frozen=True)
class Coverage:
    site: Site
    reach_m: float
    gate_length_m: float


def grid_covering(coverages: Sequence[Coverage], settings: GridSettings) -> Grid:
    """Return a grid that holds all that the radars see, in the projection and resolution set, if any."""
    crs = settings.crs or centred_crs([coverage.site for coverage in coverages])
    x, y = np.concatenate([outline(crs, coverage.site, coverage.reach_m) for coverage in coverages], axis=1)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise SettingsError("grid.crs: the radars lie outside this projection; choose one for their part of the world")
    gate_length_m = statistics.median(coverage.gate_length_m for coverage in coverages)
    finest_m = max(0.9 * gate_length_m, math.sqrt(np.ptp(x) * np.ptp(y) / _COMFORTABLE_CELLS))
    cell = settings.resolution_m or next((usual for usual in _USUAL_RESOLUTIONS_M if usual >= finest_m), finest_m)
    left, right = math.floor(x.min() / cell), math.ceil(x.max() / cell)
    bottom, top = math.floor(y.min() / cell), math.ceil(y.max() / cell)
    return Grid(crs, left * cell, top * cell, cell, cell, top - bottom, right - left)
