"""Remembered maps lie on the window that their slot had, which need not be this slot's."""

import math
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.model import Grid, Window
from radard.model.memory import Record


def record_of(grid: Grid) -> Record:
    return {"crs": np.array(grid.crs), "grid": np.array(astuple(grid)[1:], np.float64)}


def grid_of(record: Record) -> Grid:
    west, north, width_m, height_m, rows, columns = record["grid"].tolist()
    return Grid(str(record["crs"]), west, north, width_m, height_m, int(rows), int(columns))


def place_in(grid: Grid, other: Grid) -> Window | None:
    """Return where the other grid lies among this one's cells, or None unless they have cells in common."""
    if (grid.crs, grid.cell_width_m, grid.cell_height_m) != (other.crs, other.cell_width_m, other.cell_height_m):
        return None
    row, column = (grid.north - other.north) / grid.cell_height_m, (other.west - grid.west) / grid.cell_width_m
    is_aligned = abs(row - round(row)) + abs(column - round(column)) < 0.01
    overlaps = -other.rows < round(row) < grid.rows and -other.columns < round(column) < grid.columns
    return Window(round(row), round(column), *other.shape) if is_aligned and overlaps else None


def aligned(grid: Grid, other: Grid) -> Grid:
    """Return the grid moved onto the other's cells, by half a cell at most; itself if they share no ground."""
    if place_in(other, grid):
        return grid
    # Windows of one grid must all round the same way, also at exactly half a cell.
    rows = math.floor((other.north - grid.north) / grid.cell_height_m + 0.501)
    columns = math.floor((grid.west - other.west) / grid.cell_width_m + 0.501)
    west, north = other.west + columns * grid.cell_width_m, other.north - rows * grid.cell_height_m
    return shifted if place_in(other, shifted := replace(grid, west=west, north=north)) else grid


def spanning(grid: Grid, other: Grid) -> Grid:
    """Return the smallest grid that holds both, or the first if they have no cells in common."""
    if (place := place_in(grid, other)) is None:
        return grid
    row, column = min(place.row, 0), min(place.column, 0)
    bottom, right = max(place.row + place.rows, grid.rows), max(place.column + place.columns, grid.columns)
    return grid.cut(Window(row, column, bottom - row, right - column))


def moved(values: NDArray[Any], source: Grid, target: Grid, fill: float) -> NDArray[Any]:
    """Return maps, whose last axes are rows and columns, on another window."""
    if source == target:
        return values
    out = np.full((*values.shape[:-2], *target.shape), fill, values.dtype)
    if place := place_in(target, source):
        shared = values[..., max(-place.row, 0) :, max(-place.column, 0) :]
        part = out[..., max(place.row, 0) : place.row + place.rows, max(place.column, 0) : place.column + place.columns]
        part[...] = shared[..., : part.shape[-2], : part.shape[-1]]
    return out
