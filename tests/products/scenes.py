"""Scenes whose answers are known by construction."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.ndimage import gaussian_filter

from radard.model import Grid
from radard.products.product import Scene
from radard.products.rain_rate import rain_rate, reflectivity_of
from radard.products.table import ProductSettings

START, SETTINGS = datetime(2026, 1, 1, tzinfo=UTC), ProductSettings()
MINUTE = timedelta(minutes=1)


def grid_of(shape, cell_m=1000):
    return Grid("EPSG:3035", 4_000_000, 3_000_000, cell_m, cell_m, *shape)


def scene_of(memory, cadence, grid, dbz=None, rate=None):
    maps = {
        "vmi": [reflectivity_of(rate, SETTINGS.sri) if dbz is None else dbz],
        "sri": [rain_rate(dbz, SETTINGS.sri) if rate is None else rate],
    }
    return Scene(memory.slot, cadence, grid, maps.__getitem__, memory)


def showers(shape, seed=0):
    """Rain of many sizes that wraps round, over about half of the map."""
    random = np.random.default_rng(seed)
    layers = [gaussian_filter(random.normal(size=shape), size, mode="wrap") for size in (2, 5, 12)]
    dbz = 12 + sum(7 * layer / layer.std() for layer in layers)
    return np.where(dbz > 10, dbz, -np.inf).astype(np.float32)


def cell(shape, row, column, radius=3.0, peak_mm_h=40.0):
    rows, columns = np.indices(shape)
    rate = peak_mm_h * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * radius**2))
    return np.where(rate > 0.01, rate, 0).astype(np.float32)
