"""A map grid, and a rectangle of its cells."""

from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Window:
    """A rectangle of cells, by its north-west cell and its size."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)


@dataclass(frozen=True)
class Grid:
    """Cells in a projection, defined by their outer edges. Row 0 is north and column 0 is west."""

    crs: str
    """Anything that pyproj reads."""
    west: float
    north: float
    cell_width_m: float
    cell_height_m: float
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def east(self) -> float:
        return self.west + self.columns * self.cell_width_m

    @property
    def south(self) -> float:
        return self.north - self.rows * self.cell_height_m

    def cut(self, window: Window) -> Self:
        """Return the grid of the window's cells."""
        west, north = self.west + window.column * self.cell_width_m, self.north - window.row * self.cell_height_m
        return replace(self, west=west, north=north, rows=window.rows, columns=window.columns)
