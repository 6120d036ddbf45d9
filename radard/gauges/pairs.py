"""Gauge and radar totals for the same places and hours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.formats.gauges.series import Gauge
from radard.gauges.mean_field_bias import BiasLimits, Totals
from radard.geometry.projection import to_map
from radard.model import Grid
from radard.products.accumulation.totals import rain_so_far
from radard.products.product import Scene
from radard.products.table import ProductSettings
from radard.settings.gauges import GaugesSettings

HOUR_S = 3600

_LEAST_OBSERVED = 0.9
"""Of an hour: one missing five-minute slot is bridged."""


class GaugeNetwork(NamedTuple):
    """The gauges on a grid."""

    gauges: list[Gauge]
    cells: NDArray[np.intp]
    """The flat index of the cell that each stands in."""
    left_out: dict[str, str]
    """The reason for each of the others."""

    def totals_mm(self, edges_s: Totals) -> Totals:
        return np.array([gauge.totals_mm(edges_s) for gauge in self.gauges]).reshape(len(self.gauges), len(edges_s) - 1)


def place(gauges: Sequence[Gauge], grid: Grid) -> GaugeNetwork:
    latitude, longitude = np.array([gauge.position or (np.nan, np.nan) for gauge in gauges]).reshape(-1, 2).T
    x, y = to_map(grid.crs, longitude.tolist(), latitude.tolist())
    with np.errstate(invalid="ignore"):
        rows, columns = (grid.north - y) // grid.cell_height_m, (x - grid.west) // grid.cell_width_m
    is_on = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
    others = [gauges[number] for number in np.flatnonzero(~is_on).tolist()]
    left_out = {gauge.id: "off the grid" if gauge.position else "no position" for gauge in others}
    cells = (rows[is_on] * grid.columns + columns[is_on]).astype(np.intp)
    return GaugeNetwork([gauges[number] for number in np.flatnonzero(is_on).tolist()], cells, left_out)


def limits_of(settings: GaugesSettings) -> BiasLimits:
    return BiasLimits(settings.min_hours, settings.min_pairs, settings.max_factor)


def radar_hours_mm(scene: Scene, settings: ProductSettings, cells: NDArray[np.intp], starts_s: Totals) -> Totals:
    """Return cells x hours of the rain in past hours; NaN where too little of one was observed.

    Each is the difference of two totals up to now. Nothing needs storing, so a gauge may come late or be new.
    """
    unscaled = settings.model_copy(update={"srt": settings.srt.model_copy(update={"min_completeness": 1.0})})
    now_s = scene.time.timestamp()
    since = {now_s: np.zeros((2, len(cells)))}
    for edge_s in {*starts_s.tolist(), *(starts_s + HOUR_S).tolist()} - {now_s}:
        hours = (now_s - edge_s) / HOUR_S
        rain_mm, share = rain_so_far(scene, unscaled, hours)
        where = np.unravel_index(cells, rain_mm.shape)
        since[edge_s] = np.array([np.nan_to_num(rain_mm[where]), share[where] * hours], np.float64)
    totals = np.full((len(cells), len(starts_s)), np.nan)
    for hour, start_s in enumerate(starts_s.tolist()):
        amount_mm, observed = since[start_s] - since[start_s + HOUR_S]
        totals[:, hour] = np.where(observed >= _LEAST_OBSERVED, np.maximum(amount_mm, 0).round(3), np.nan)
    return totals
