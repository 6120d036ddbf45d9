"""The adjustment of one slot's totals, by the method that the settings name."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from radard.gauges.inbox import Records, hours_needed
from radard.gauges.kriged_map import kriged_map
from radard.gauges.kriging import Kriging
from radard.gauges.mean_field_bias import STUCK_HOURS, Bias, implausible, mean_field_bias, plain_bias, screened
from radard.gauges.merging import merge
from radard.gauges.pairs import HOUR_S, Pairs, limits_of, place, radar_hours
from radard.model import Floats
from radard.products.product import Scene
from radard.settings.config import Config

_MOST_NAMED = 50


class _Period(NamedTuple):
    bias: Bias
    faults: dict[int, str]
    kriging: Kriging | None = None


class Adjustment:
    """Pairs the gauges with the radar once, and then adjusts a total of any period that ends at the slot."""

    def __init__(self, scene: Scene, records: Records, config: Config) -> None:
        self._scene, self._settings, self._periods = scene, config.gauges, dict[float, _Period]()
        now_s, lead = scene.time.timestamp(), STUCK_HOURS - 1
        hours = hours_needed(config)
        self._network = network = place(records.gauges, scene.grid)
        self._files_rejected = records.files_rejected
        edges_s = network.own_edges_s(now_s, hours)
        if config.gauges.method == "mean_field_bias":
            # One factor needs no recent minutes, so gauges that can give the clock's hours do.
            clock_s = HOUR_S * (now_s // HOUR_S + np.arange(-hours, 1.0))
            edges_s[np.isfinite(network.totals_mm(clock_s)).any(axis=1)] = clock_s
        reported_mm, edges_s = network.totals_mm(edges_s), edges_s[:, lead:]
        self._implausible = {
            number: reason
            for reason, is_bad in implausible(reported_mm).items()
            for number in np.flatnonzero(is_bad[:, lead:].any(axis=1)).tolist()
        }
        radar = radar_hours(scene, config.products, network.cells, edges_s)
        self._pairs = Pairs(network.places_km(scene.grid), edges_s[:, 1:], screened(reported_mm)[:, lead:], radar)

    def apply(self, radar_mm: Floats, hours: float) -> Floats:
        period = self._period(hours)
        if self._settings.method == "mean_field_bias":
            return radar_mm * np.float32(round(period.bias.factor, 3))
        if period.kriging is None:
            return radar_mm
        return kriged_map(period.kriging, radar_mm, self._scene.grid, self._settings.max_factor)

    def for_manifest(self, periods: Sequence[float]) -> dict[str, Any]:
        faults = self._faults(periods)
        left_out = {self._network.gauges[number].id: reason for number, reason in sorted(faults.items())}
        left_out |= {name: reason for name, reason in self._network.left_out.items() if reason == "no position"}
        details = {
            "method": self._settings.method,
            "adjustment": [_entry(hours, self._period(hours)) for hours in periods],
            "gauges_left_out": dict(list(left_out.items())[:_MOST_NAMED]),
            "files_rejected": self._files_rejected,
        }
        return {name: value for name, value in details.items() if value}

    def as_geojson(self, periods: Sequence[float]) -> bytes:
        """Return each gauge with its totals and the unadjusted radar's, over the recent hours that both measured."""
        pairs, faults, features = self._pairs, self._faults(periods), []
        is_recent = self._scene.time.timestamp() - pairs.ends_s < self._settings.min_hours * HOUR_S
        is_pair = is_recent & np.isfinite(pairs.gauge_mm + pairs.radar.cell_mm)
        sums = (
            np.where(is_pair, each, 0).sum(axis=1).round(2).tolist() for each in (pairs.gauge_mm, pairs.radar.cell_mm)
        )
        for number, (gauge, gauge_mm, radar_mm) in enumerate(zip(self._network.gauges, *sums, strict=True)):
            assert gauge.position
            hours = int(is_pair[number].sum())
            totals = {"gauge_mm": gauge_mm if hours else None, "radar_mm": radar_mm if hours else None}
            properties = {"id": gauge.id, "hours": hours, **totals, "left_out": faults.get(number)}
            point = {"type": "Point", "coordinates": [round(angle, 5) for angle in gauge.position[::-1]]}
            features.append({"type": "Feature", "properties": properties, "geometry": point})
        return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":")).encode()

    def _faults(self, periods: Sequence[float]) -> dict[int, str]:
        faults = {number: reason for hours in periods for number, reason in self._period(hours).faults.items()}
        return faults | self._implausible

    def _period(self, hours: float) -> _Period:
        if hours not in self._periods:
            self._periods[hours] = self._solve(hours)
        return self._periods[hours]

    def _solve(self, hours: float) -> _Period:
        settings, gauge_mm, radar_mm = self._settings, self._pairs.gauge_mm, self._pairs.radar.cell_mm
        if settings.method == "mean_field_bias":
            window = max(math.ceil(hours), settings.min_hours)
            bias = mean_field_bias(gauge_mm[:, -window:], radar_mm[:, -window:], limits_of(settings))
            return _Period(bias, dict.fromkeys(bias.outliers, "far from the other gauges"))
        kriging, is_used, faults = merge(self._pairs, self._scene.time.timestamp(), hours, settings.min_hours)
        bias = plain_bias(np.where(is_used, gauge_mm, np.nan), radar_mm)
        note = None if kriging else "too few pairs: no gauge has a wet one, so the totals are the radar's"
        return _Period(bias._replace(note=note), faults, kriging)


def _entry(hours: float, period: _Period) -> dict[str, Any]:
    bias = period.bias
    entry: dict[str, Any] = {
        "hours": int(hours) if hours % 1 == 0 else hours,
        "factor": round(bias.factor, 3),
        "uncertainty": None if bias.uncertainty is None else round(bias.uncertainty, 3),
        "pairs": bias.pairs,
        "gauges": bias.gauges,
    }
    if period.kriging:
        model = period.kriging.model
        entry |= {name: round(getattr(model, name), 2) for name in ("range_km", "nugget", "smoothing")}
    return entry | ({"note": bias.note} if bias.note else {})
