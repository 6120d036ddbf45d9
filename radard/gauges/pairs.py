"""Gauge and radar totals for the same places and hours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.formats.gauges.series import Gauge
from radard.gauges.kriging import SMOOTHING_KM
from radard.gauges.mean_field_bias import BiasLimits, Totals
from radard.geometry.projection import to_map
from radard.model import Floats, Grid
from radard.products.accumulation.totals import rain_so_far
from radard.products.product import Scene
from radard.products.table import ProductSettings
from radard.settings.gauges import GaugesSettings

HOUR_S = 3600

_LEAST_OBSERVED = 0.8
"""Of an hour: two missing five-minute slots are bridged."""
_LEAST_SEEN_NEARBY = 0.9
_NEARBY_KM = 3.0
"""How far from a gauge the radar may show the rain that fell into it."""
_MOST_READINGS = 40
"""Of the radar's counters. The gauges' hours may begin at more times than this, which are then interpolated."""


class RadarHours(NamedTuple):
    """The radar's totals, gauges x hours; NaN where too little of an hour was observed."""

    cell_mm: Totals
    smooth_mm: Totals
    least_mm: Totals
    most_mm: Totals
    """The least and the most of the gauge's cell and eight places round it."""


class Pairs(NamedTuple):
    places_km: Totals
    """South and east of the middle of the grid's first cell."""
    ends_s: Totals
    """Gauges x consecutive hours, as are the totals."""
    gauge_mm: Totals
    radar: RadarHours


class GaugeNetwork(NamedTuple):
    """The gauges on a grid."""

    gauges: list[Gauge]
    cells: NDArray[np.intp]
    """The flat index of the cell that each stands in."""
    left_out: dict[str, str]
    """The reason for each of the others."""

    def totals_mm(self, edges_s: Totals) -> Totals:
        """The edges are the same for all gauges, or a row for each."""
        rows = np.broadcast_to(edges_s, (len(self.gauges), edges_s.shape[-1]))
        totals = [gauge.totals_mm(row) for gauge, row in zip(self.gauges, rows, strict=True)]
        return np.array(totals).reshape(len(rows), rows.shape[1] - 1)

    def own_edges_s(self, now_s: float, hours: int) -> Totals:
        """Return for each gauge the edges of its last hours before now, which are in step with its last reading."""
        ends_s = (gauge.readings[:, 1] for gauge in self.gauges)
        lasts_s = np.array([each[max(int(each.searchsorted(now_s, "right")) - 1, 0)] for each in ends_s])
        return np.asarray(np.add.outer(now_s - (now_s - lasts_s) % HOUR_S, HOUR_S * np.arange(-hours, 1.0)))

    def usual_offset_s(self) -> float:
        """Return how long after the clock's hours most gauges' hours end. Short intervals suit any hours."""
        lasts = np.array([gauge.readings[-1, :2] for gauge in self.gauges])
        offsets_s = np.where(lasts[:, 1] - lasts[:, 0] > HOUR_S / 4, lasts[:, 1] % HOUR_S, 0)
        values, counts = np.unique(offsets_s, return_counts=True)
        return float(values[counts.argmax()])

    def places_km(self, grid: Grid) -> Totals:
        rows, columns = np.divmod(self.cells, grid.columns)
        return np.column_stack([rows * grid.cell_height_m, columns * grid.cell_width_m]) / 1000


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


class Surroundings:
    """Reads a map at some cells and round them."""

    def __init__(self, grid: Grid, cells: NDArray[np.intp]) -> None:
        cell_km = np.array([grid.cell_height_m, grid.cell_width_m]) / 1000
        square = np.mgrid[-1:2, -1:2].reshape(2, -1).T[[4, 0, 1, 2, 3, 5, 6, 7, 8]]
        ring_km = _NEARBY_KM * square / np.maximum(np.linalg.norm(square, axis=1, keepdims=True), 1)
        patch_km = np.mgrid[-5:6, -5:6].reshape(2, -1).T * SMOOTHING_KM / 2
        weights = np.exp(-np.square(patch_km / SMOOTHING_KM).sum(axis=1) / 2)
        steps = np.round(np.vstack([ring_km, patch_km]) / cell_km).astype(np.intp)
        rows, columns = np.divmod(cells[:, np.newaxis], grid.columns)
        self._cells = np.ravel_multi_index((rows + steps[:, 0], columns + steps[:, 1]), grid.shape, "clip")
        self._weights, self._ring = (weights / weights.sum()).astype(np.float32), len(ring_km)

    def read(self, rain_mm: Floats, share: Floats) -> Totals:
        """Return cells x values: the smoothed rain, the cell's own, and that round it.

        A place that was observed for much less of the time than the cell takes the cell's rain.
        """
        amounts_mm, shares = rain_mm.take(self._cells), share.take(self._cells)
        is_seen = shares > _LEAST_SEEN_NEARBY * shares[:, :1]
        amounts_mm = np.where(is_seen, amounts_mm, np.nan_to_num(amounts_mm[:, :1]))
        return np.column_stack([amounts_mm[:, self._ring :] @ self._weights, amounts_mm[:, : self._ring]]).astype(float)

    @staticmethod
    def hours(readings: Totals) -> RadarHours:
        """Take gauges x hours x the values of `read`."""
        near = readings[..., 1:]
        return RadarHours(near[..., 0], readings[..., 0], near.min(axis=-1), near.max(axis=-1))


def radar_hours(scene: Scene, settings: ProductSettings, cells: NDArray[np.intp], edges_s: Totals) -> RadarHours:
    """Return the rain in past hours, whose edges are the same for all cells or a row for each.

    Each is the difference of two totals up to now. Nothing needs storing, so a gauge may come late or be new.
    """
    unscaled = settings.model_copy(update={"srt": settings.srt.model_copy(update={"min_completeness": 1.0})})
    ages = np.broadcast_to((scene.time.timestamp() - edges_s) / HOUR_S, (len(cells), edges_s.shape[-1]))
    knots = np.union1d(ages, [0, 1])
    if len(knots) > _MOST_READINGS and len(np.unique(ages[:, -1])) > 1:
        recent = [np.arange(0, 2, 1 / 12), np.arange(2, 4, 1 / 4)]
        knots = np.concatenate([*recent, np.arange(4, knots[-1] + 1)])
    surroundings, since = Surroundings(scene.grid, cells), []
    for hours in knots[1:].tolist():
        rain_mm, share = rain_so_far(scene, unscaled, hours)
        since.append(np.column_stack([share.take(cells) * hours, surroundings.read(rain_mm, share)]))
    table, places = np.array([np.zeros_like(since[0]), *since]), np.interp(ages, knots, np.arange(len(knots)))
    before, own = np.minimum(places.astype(int), len(knots) - 2), np.arange(len(cells))[:, np.newaxis]
    weights = (places - before)[..., np.newaxis]
    hourly = -np.diff((1 - weights) * table[before, own] + weights * table[before + 1, own], axis=1)
    is_observed = hourly[..., :1] >= _LEAST_OBSERVED
    return Surroundings.hours(np.where(is_observed, np.maximum(hourly[..., 1:], 0).round(3), np.nan))
