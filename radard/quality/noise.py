"""The receiver's noise: its level, and its subtraction (Lengfeld et al. 2014, 3.1).

Noise power is the same at every range, so as reflectivity it rises with r^2, and rain does not. All the
work is therefore done on power: reflectivity referred to 1 km, in dBZ, in which noise is a flat floor.
The paper needs a first guess and a dry tenth of the scan. Here the floor is known by its shape instead.
"""

from collections.abc import Sequence
from statistics import NormalDist, median

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from radard.model import NO_ECHO, Floats, Sweep
from radard.model.options import Settings

_RINGS = 16
_MIN_RING_GATES = 50
_FLOOR_RINGS = 3
"""Even the outermost three span 1.2 dB of r^2, which tells flat power from flat reflectivity."""
_FLAT_DB = 0.4
_FIT_TOLERANCE_DB = 0.15
_MIN_NOISE_SHARE = 0.1
"""Of the power in the outermost ring, for a fit beneath rain to be believed."""
_MARGIN_IN_DEVIATIONS = 3.5
_MEDIAN_STEP_IN_DEVIATIONS = 0.954
"""The median of |a - b| for two normal values: 0.6745 sqrt 2."""


class NoiseSettings(Settings):
    percentile: float = Field(10, ge=1, le=50, description="The percentile of power at which to look for the floor.")
    scans: int = Field(10, ge=1, le=1000, description="The level in use is the median of this many latest estimates.")
    margin_db: float = Field(
        1, ge=0, le=20, description="An echo must exceed the noise by this much, and by more where the noise scatters."
    )


def estimate_noise(sweep: Sweep, dbz: Floats, settings: NoiseSettings, gas_loss_db_per_km: float = 0) -> float | None:
    """Return this scan's noise level as dBZ at 1 km, or None if rain hides it or it has been cut away.

    `gas_loss_db_per_km` is the one-way loss that the reader has made up for, which tilts the floor.
    """
    gain_db = _range_gain_db(sweep, gas_loss_db_per_km)
    power = dbz - gain_db
    spans = np.array_split(np.flatnonzero(sweep.ranges_m > 0), _RINGS)
    spans = [span for span in spans if np.count_nonzero(~np.isnan(power[:, span])) >= _MIN_RING_GATES]
    if len(spans) < _FLOOR_RINGS:
        return None
    blocks = [power[:, span[0] : span[-1] + 1] for span in spans]
    rings = [np.sort(block[~np.isnan(block)]) for block in blocks]
    # The second try finds a dry sector that is narrower than the percentile.
    for share in (settings.percentile / 100, settings.percentile / 500):
        if (level := _bare_floor(blocks, rings, share)) is not None:
            return level
    return _floor_beneath_rain(blocks, [gain_db[span] for span in spans], settings.percentile / 100)


def running_level(estimate: float | None, earlier: Sequence[float], settings: NoiseSettings) -> float | None:
    """Return the level to subtract, given the earlier estimates, oldest first.

    The paper takes their mean; the median is not moved by a single scan with interference.
    """
    latest = [*earlier, *([] if estimate is None else [estimate])][-settings.scans :]
    return median(latest) if latest else None


def subtract_noise(
    sweep: Sweep, dbz: Floats, level: float, settings: NoiseSettings, gas_loss_db_per_km: float = 0
) -> None:
    """Take the noise off in linear units, in place. A gate within the noise's own scatter becomes no echo.

    Without that margin half of the dry gates would keep a remainder, which far out passes for light rain.
    """
    excess_db = dbz - _range_gain_db(sweep, gas_loss_db_per_km) - np.float32(level)
    margin_db = max(settings.margin_db, _MARGIN_IN_DEVIATIONS * _scatter_db(excess_db, below=1), 1e-3)
    is_echo = excess_db > margin_db
    dbz[is_echo] += 10 * np.log10(1 - 10 ** (-0.1 * excess_db[is_echo]))
    dbz[excess_db <= margin_db] = NO_ECHO


def _range_gain_db(sweep: Sweep, gas_loss_db_per_km: float) -> Floats:
    ranges_km = np.maximum(sweep.ranges_m, 1) / 1000
    return (20 * np.log10(ranges_km) + 2 * gas_loss_db_per_km * (ranges_km - 1)).astype(np.float32)


def _scatter_db(power: Floats, below: float) -> float:
    """Return the standard deviation of the weak gates, from steps between neighbours: rain hardly adds to those."""
    deviations = [0.0]
    for first, second in ((power[:-1], power[1:]), (power[:, :-1], power[:, 1:])):
        middle = (first + second) / 2
        is_weak = np.isfinite(middle) & (middle <= below)
        if np.count_nonzero(is_weak) >= _MIN_RING_GATES / 5:
            deviations.append(float(np.median(np.abs(first[is_weak] - second[is_weak]))) / _MEDIAN_STEP_IN_DEVIATIONS)
    return max(deviations)


def _quantile(ordered: Floats, share: float) -> float:
    return float(ordered[int(share * len(ordered))])


def _bare_floor(blocks: list[Floats], rings: list[Floats], share: float) -> float | None:
    """Return the level of the weakest gates, if they have one power in several rings and crowd together as noise."""
    lows = np.array([_quantile(ring, share) for ring in rings])
    if not np.isfinite(lows.min()):
        return None
    weakest = np.argsort(lows)[:_FLOOR_RINGS]
    level = float(lows[weakest].mean())
    scatter_db = _scatter_db(np.hstack([blocks[ring] for ring in np.sort(weakest)]), below=level + 1)
    on_floor = np.flatnonzero(lows <= lows.min() + _FLAT_DB + scatter_db / 4)
    if len(on_floor) < _FLOOR_RINGS:
        return None
    gates = np.sort(np.concatenate([rings[ring] for ring in on_floor]))
    # The weakest rain can be flat over a few rings by chance, but it trails off downwards; noise has a hard edge.
    if _quantile(gates, share) - _quantile(gates, share / 10) > 2.5 * scatter_db + 0.1:
        return None
    # A percentile lies in the noise's lower tail. Climb from there to the middle of the crowd.
    reach_db = 2 * scatter_db + 0.01
    for _ in range(6):
        first, last = np.searchsorted(gates, np.array([level - reach_db, level + reach_db], np.float32))
        level = float(gates[min((first + last) // 2, len(gates) - 1)])
    return level


def _floor_beneath_rain(blocks: list[Floats], gains_db: list[Floats], share: float) -> float | None:
    """Fit Z = rain + noise r^2 to the weakest gates of each ring. It holds where widespread rain is even."""
    # The inner rings hold clutter and next to no noise.
    outer = slice(len(blocks) // 4, None)
    fields = [block + gain for block, gain in zip(blocks[outer], gains_db[outer], strict=True)]
    lows = np.array([_quantile(np.sort(field[~np.isnan(field)]), share) for field in fields])
    if not (np.abs(lows) < 200).all():
        return None
    lows -= NormalDist().inv_cdf(share) * _scatter_db(np.hstack(fields), below=np.inf)
    gains: NDArray[np.float64] = np.array([np.mean(10 ** (gain / 10), dtype=np.float64) for gain in gains_db[outer]])
    # Dividing each ring by its own value makes the errors relative ones.
    terms = np.stack([np.ones_like(gains), gains], axis=1) / 10 ** (lows[:, np.newaxis] / 10)
    rain, noise = np.linalg.lstsq(terms, np.ones_like(gains))[0]
    error_db = 10 / np.log(10) * np.std(terms @ [rain, noise])
    if rain < 0 or noise * terms[-1, 1] < _MIN_NOISE_SHARE or error_db > _FIT_TOLERANCE_DB:
        return None
    return float(10 * np.log10(noise))
