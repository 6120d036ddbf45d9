"""Simple kriging of the radar's errors at the gauges, with a covariance that grows with the rain.

With R the radar's total, partly smoothed, and all amounts in units of the usual wet total,

    gauge - R = R a(x) + sqrt(R) b(x) + c(x) + noise.

The factor a varies slowly; b and c share a shorter range. All three have a mean of zero and no correlation beyond
`REACH_KM`, so the map returns to the radar's. The range, the nugget, the variance of a and the share of smoothing are
estimated from each period's own gauges.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, spatial

from radard.gauges.mean_field_bias import WET_MM, Totals

Values = NDArray[np.floating]

REACH_KM = 150.0
SMOOTHING_KM = 2.5
"""The standard deviation of the smoothing, which allows for rain that drifts between the beam and the ground."""

_CORE_KM = 2.0
"""The correlation is rounded within this distance, so that the map has no spike at a gauge."""
_DRY_ERROR = 0.4
"""The standard deviation of c, as a share of that of b."""
_RANGES_KM = (10.0, 30.0, 90.0)
_NUGGETS = (0.03, 0.15, 0.75)
_FACTOR_VARIANCES = (0.03, 0.3, 3.0)
_SMOOTHINGS = (0.0, 0.5, 1.0)
_PRIOR = np.log([0.2, 0.6, 0.2])
"""Of the three candidates for each parameter. It decides where gauges are few."""
_EVIDENCE = 0.5
"""Errors with one left out are not independent, so their likelihood counts only so much."""
_LEAST_VARIANCE = 1e-4
_NEIGHBOURS = 10
_MOST_JUDGES = 120
_MOST_POINTS = 1500
"""More gauges are pooled with their nearest, since the work grows with the cube of their number."""


class Points(NamedTuple):
    """The gauges' totals for one period, and the radar's over the same time."""

    places_km: Totals
    gauge_mm: Totals
    radar_mm: Totals
    smooth_mm: Totals
    share: Totals
    """How much of the period each gauge covers."""

    def take(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Points":
        return Points._make(each[chosen] for each in self)

    def base_mm(self, smoothing: float) -> Totals:
        return self.radar_mm + smoothing * (self.smooth_mm - self.radar_mm)


class Model(NamedTuple):
    range_km: float = _RANGES_KM[1]
    nugget: float = _NUGGETS[1]
    factor_variance: float = _FACTOR_VARIANCES[1]
    smoothing: float = _SMOOTHINGS[1]

    def correlations(self, distances_km: Totals) -> tuple[Totals, Totals]:
        """Return that of the factor, which is Wendland's function, and that times an exponential."""
        reached = np.minimum(distances_km / REACH_KM, 1)
        far = np.square(np.square(1 - reached)) * (4 * reached + 1)
        return far, far * np.exp((_CORE_KM - np.sqrt(distances_km**2 + _CORE_KM**2)) / self.range_km)

    def covariances(self, far: Totals, near: Totals, rain: Totals, share: Totals) -> Totals:
        """Return a matrix for each row of `rain`, with the noise on its diagonal."""
        loads = np.stack([np.sqrt(rain), _DRY_ERROR * share], axis=-1)
        matrix = loads @ loads.swapaxes(-1, -2).copy()
        matrix *= near
        matrix += (self.factor_variance * rain)[..., np.newaxis] * far * rain[..., np.newaxis, :]
        own = np.arange(rain.shape[-1])
        # What a gauge says of a part of the period may not hold for the rest.
        matrix[..., own, own] += (self.nugget + (1 - share) ** 2) * (rain + _DRY_ERROR**2)
        return np.asarray(matrix)


@dataclass(frozen=True, eq=False)
class Kriging:
    """The solved system, in its dual form: each field is a sum of weights times correlations."""

    model: Model
    places_km: Totals
    weights: Totals
    """Rows for a, b and c, in units for amounts in mm."""
    errors_mm: tuple[float, float]
    """The lowest and the highest at any gauge."""

    @classmethod
    def of(cls, points: Points) -> Self:
        points, unit_mm = _pooled(points), _usual_mm(points)
        model = _estimate_model(points, unit_mm)
        base_mm = points.base_mm(model.smoothing)
        rain, errors_mm = base_mm / unit_mm, points.gauge_mm - base_mm
        distances_km = spatial.distance.cdist(points.places_km, points.places_km).astype(np.float32)
        matrix = model.covariances(*model.correlations(distances_km), rain, points.share)
        dual = linalg.cho_solve(linalg.cho_factor(matrix.T, overwrite_a=True), errors_mm, check_finite=False)
        loads = [model.factor_variance * rain / unit_mm, np.sqrt(rain / unit_mm), _DRY_ERROR**2 * points.share]
        return cls(model, points.places_km, dual * np.array(loads), (errors_mm.min(), errors_mm.max()))

    def at(self, points: Points, max_factor: float) -> Totals:
        """Return the adjusted totals at some places, whose gauges are not looked at."""
        far, near = self.model.correlations(spatial.distance.cdist(self.places_km, points.places_km))
        fields = far.sum(axis=0), self.weights[0] @ far, *(self.weights[1:] @ near)
        return np.asarray(self.adjusted(points.radar_mm, points.smooth_mm, fields, max_factor))

    def adjusted(self, radar_mm: Values, smooth_mm: Values, fields: tuple[Values, ...], max_factor: float) -> Values:
        """Take the sum of the far correlations with the gauges, and a, b and c.

        A total moves by more than `max_factor` only as far as the radar was off at some gauge.
        """
        nearness, a, b, c = fields
        base_mm = np.maximum(radar_mm + self.model.smoothing * np.clip(nearness, 0, 1) * (smooth_mm - radar_mm), 0)
        lowest = np.minimum((1 / max_factor - 1) * base_mm, float(self.errors_mm[0]))
        highest = np.maximum((max_factor - 1) * base_mm, float(self.errors_mm[1]))
        change_mm = np.minimum(np.maximum(a * base_mm + b * np.sqrt(base_mm) + c, lowest), highest)
        return np.asarray(np.maximum(base_mm + change_mm, 0))


def _estimate_model(points: Points, unit_mm: float) -> Model:
    """Return the mean of the candidates, weighted by how well each predicts wet gauges from their neighbours."""
    wet = np.flatnonzero(np.maximum(points.gauge_mm, points.radar_mm) >= WET_MM * points.share)
    if len(wet) < 2:
        return Model(smoothing=0)
    judges = wet[np.linspace(0, len(wet) - 1, min(len(wet), _MOST_JUDGES)).astype(int)]
    groups = points.take(np.column_stack([judges, neighbours_of(points.places_km, judges, _NEIGHBOURS)]))
    distances_km = np.linalg.norm(groups.places_km[:, :, None] - groups.places_km[:, None], axis=-1)
    errors = np.array([groups.gauge_mm - groups.base_mm(each) for each in _SMOOTHINGS]) / unit_mm
    rain, first = groups.base_mm(_SMOOTHINGS[1]) / unit_mm, np.eye(errors.shape[-1], 1)[np.newaxis]
    candidates, scores = list(itertools.product(_RANGES_KM, _NUGGETS, _FACTOR_VARIANCES)), []
    correlations = {each: Model(each).correlations(distances_km) for each in _RANGES_KM}
    for model in itertools.starmap(Model, candidates):
        # A row of the inverse gives the error with that gauge left out, and its variance.
        row = np.linalg.solve(model.covariances(*correlations[model.range_km], rain, groups.share), first)[..., 0]
        variance = np.mean((row * errors).sum(axis=-1) ** 2 / row[:, 0], axis=-1) + _LEAST_VARIANCE
        scores.append((np.log(row[:, 0]).sum() - len(judges) * np.log(variance)) / 2)
    posterior = _EVIDENCE * np.array(scores) + np.array(sum(np.ix_(*[_PRIOR] * 4))).reshape(len(candidates), -1)
    weights = np.exp(posterior - posterior.max())
    weights /= weights.sum()
    range_km, nugget, factor_variance = np.exp(weights.sum(axis=1) @ np.log(candidates)).tolist()
    return Model(range_km, nugget, factor_variance, float(weights.sum(axis=0) @ _SMOOTHINGS))


def neighbours_of(places_km: Totals, chosen: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """Return for each chosen place the nearest others, nearest first."""
    found = spatial.KDTree(places_km).query(places_km[chosen], range(1, min(count + 1, len(places_km)) + 1))[1]
    # Among gauges at one place, the chosen one need not come first.
    order = np.argsort(found == chosen[:, np.newaxis], axis=1, kind="stable")
    return np.take_along_axis(found, order[:, :-1], axis=1)


def _usual_mm(points: Points) -> float:
    amounts_mm = (points.gauge_mm + points.radar_mm) / 2
    wet_mm = amounts_mm[amounts_mm >= WET_MM * points.share]
    return float(wet_mm.mean()) if wet_mm.size else WET_MM


def _pooled(points: Points) -> Points:
    side_km, pools = 1.0, np.arange(len(points.share))
    while pools.max() >= _MOST_POINTS:
        pools = np.unique(points.places_km // side_km @ [1, 1e6], return_inverse=True)[1]
        side_km *= 1.2
    means = [np.bincount(pools, each) / np.bincount(pools) for each in (*points.places_km.T, *points[1:])]
    return Points(np.column_stack(means[:2]), *means[2:])
