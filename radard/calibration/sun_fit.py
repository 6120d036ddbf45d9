"""The sun's power and the antenna's pointing error, from hits round the sun (after Holleman et al. 2010).

In decibels the sun's image is a paraboloid, P = a1 x^2 + a2 y^2 + b1 x + b2 y + c, over the antenna's reading minus
the sun's position. Its top lies at the pointing errors -b / 2a, and is c - b1^2 / 4 a1 - b2^2 / 4 a2 high.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.calibration.sun import Hit
from radard.statistics.estimate import Estimate, mean_with_spread

FEWEST_HITS = 5

_HITS_FOR_WIDTHS = 20
_SUN_DEG = 0.57
"""The diameter of the radio sun."""
_FALL_DB = 40 * math.log10(2)
"""At one half-power width from the centre."""
_LEAST_SCATTER_DB, _OUTLYING_DB, _FAR_OUT_DB = 0.3, 2.0, 10.0
_VAGUEST_DB = 2.0

Numbers = NDArray[np.float64]


class SunFit(NamedTuple):
    power_db: Estimate
    azimuth_error_deg: Estimate
    elevation_error_deg: Estimate
    """Positive where the antenna's reading is higher than where it points."""
    zdr_db: Estimate | None
    widths_deg: tuple[float, float]
    has_fitted_widths: bool


def fit_sun(hits: Sequence[Hit]) -> SunFit | None:
    """Return None if the hits are too few, or lie so that they do not pin down the top."""
    if len(hits) < FEWEST_HITS:
        return None
    misses, power = np.array([hit.miss_deg for hit in hits]), np.array([hit.power_db for hit in hits])
    expected = -_FALL_DB / _image_widths_deg(hits[-1]) ** 2
    # A transmitter some degrees away would have the leverage to pull the fit onto itself, so it has to go first.
    tops = power - (misses - np.median(misses, axis=0)) ** 2 @ expected
    kept = np.flatnonzero(np.abs(tops - np.median(tops)) <= _FAR_OUT_DB)
    while kept.size >= max(FEWEST_HITS, len(hits) / 2):
        free = _solve(misses[kept], power[kept], None) if kept.size >= _HITS_FOR_WIDTHS else None
        is_free = free is not None and bool((np.abs(free.a / expected - 1) < 0.6).all())
        if (solution := free if is_free else _solve(misses[kept], power[kept], expected)) is None:
            return None
        errors = np.abs(solution.residuals)
        if errors.max() <= max(_OUTLYING_DB, 5 * np.median(errors)):
            fit = _describe(solution, [hits[index] for index in kept.tolist()], is_free)
            return fit if fit.power_db.uncertainty <= _VAGUEST_DB else None
        kept = np.delete(kept, errors.argmax())
    return None


class _Solution(NamedTuple):
    a: Numbers
    b: Numbers
    c: float
    covariance: Numbers
    """Of c, b1, b2, a1 and a2."""
    residuals: Numbers


def _image_widths_deg(hit: Hit) -> Numbers:
    """The beam is blurred by the sun's disc, and in azimuth by the turn during a ray. Variances add."""
    blurs = _SUN_DEG**2 / 16 + np.array([hit.ray_width_deg**2 / 12, 0])
    return np.asarray(np.sqrt(hit.beam_width_deg**2 + 8 * math.log(2) * blurs))


def _solve(misses: Numbers, power: Numbers, a: Numbers | None) -> _Solution | None:
    terms = np.column_stack([np.ones(len(power)), misses, *([misses**2] if a is None else [])])
    target, count = power if a is None else power - misses**2 @ a, terms.shape[1]
    found, _, rank, _ = np.linalg.lstsq(terms, target, rcond=1e-6)
    if rank < count:
        return None
    residuals, covariance = target - terms @ found, np.zeros((5, 5))
    variance = max(residuals @ residuals / (len(power) - count), _LEAST_SCATTER_DB**2)
    covariance[:count, :count] = variance * np.linalg.inv(terms.T @ terms)
    return _Solution(found[3:] if a is None else a, found[1:3], float(found[0]), covariance, residuals)


def _describe(solution: _Solution, hits: list[Hit], has_fitted_widths: bool) -> SunFit:
    a, b = solution.a, solution.b
    x, y = -b / (2 * a)

    def estimate(value: float, gradient: list[float], scale: float = 1.0) -> Estimate:
        deviation = math.sqrt(np.array(gradient) @ solution.covariance @ gradient)
        return Estimate(float(value * scale), deviation * scale, len(hits))

    to_azimuth = 1 / float(np.mean([math.cos(math.radians(hit.elevation_deg)) for hit in hits]))
    across_deg, up_deg = np.sqrt(-_FALL_DB / a).tolist()
    return SunFit(
        power_db=estimate(solution.c - (b**2 / (4 * a)).sum(), [1, x, y, x * x, y * y]),
        azimuth_error_deg=estimate(x, [0, -0.5 / a[0], 0, -x / a[0], 0], to_azimuth),
        elevation_error_deg=estimate(y, [0, 0, -0.5 / a[1], 0, -y / a[1]]),
        zdr_db=mean_with_spread(np.array([hit.zdr_db for hit in hits], float), FEWEST_HITS),
        widths_deg=(across_deg, up_deg),
        has_fitted_widths=has_fitted_widths,
    )
