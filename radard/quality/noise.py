"""The receiver's noise: its level, and its subtraction (Lengfeld et al. 2014, 3.1).

Noise power is the same at every range, so as reflectivity it rises with r^2, and rain does not. All the
work is therefore done on power: reflectivity referred to 1 km, in dBZ, in which noise is a flat floor.
The paper needs a first guess and a dry tenth of the scan. Here the floor is known by its shape instead.

The step estimates each scan's level, takes the median with the earlier ones, and subtracts that.
"""

from collections.abc import Sequence
from datetime import timedelta
from statistics import NormalDist, median, median_low
from typing import NamedTuple

import numpy as np
from pydantic import Field

from radard.model import NO_ECHO, Floats, Sweep
from radard.model.options import Settings
from radard.quality.step import Step
from radard.quality.work import VolumeWork

_RINGS = 16
_MIN_RING_GATES = 50
_MIN_RINGS = 3
_FLAT_DB = 0.35
"""Even the outermost three rings span 1.2 dB of r^2, so this tells flat power from flat reflectivity."""
_LONG_DB = 4
_FIT_TOLERANCE_DB = 0.15
_EVEN_DB = 0.5
"""How far the middle of a ring may lie above its weakest rain. In patchier rain a fit goes astray."""
_MIN_NOISE_SHARE = 0.1
"""Of the power in the outermost ring, for a fit beneath rain to be believed."""
_MARGIN_IN_DEVIATIONS = 3.5
_MEDIAN_STEP_IN_DEVIATIONS = 0.954
"""The median of |a - b| for two normal values: 0.6745 sqrt 2."""
_STILL_VALID = timedelta(days=1)
"""An estimate outlasts any rain that hides the floor, but not a long outage, in which the receiver may be changed."""
_SWEEPS_MEASURED = 3
"""The highest sweeps are measured, since they hold the least rain and no warm ground."""


class NoiseSettings(Settings):
    percentile: float = Field(10, ge=1, le=50, description="The percentile of power at which to look for the floor.")
    scans: int = Field(10, ge=1, le=1000, description="The level in use is the median of this many latest estimates.")
    highest_dbz: float = Field(
        6, ge=-100, le=100, description="A level above this, in dBZ at 1 km, is taken for rain and not believed."
    )
    margin_db: float = Field(
        1, ge=0, le=20, description="An echo must exceed the noise by this much, and by more where the noise scatters."
    )


class _Ring(NamedTuple):
    power: Floats
    ordered: Floats
    """The observed gates' power, weakest first."""
    gain_db: Floats


def estimate_noise(sweep: Sweep, dbz: Floats, settings: NoiseSettings, gas_loss_db_per_km: float = 0) -> float | None:
    """Return this scan's noise level as dBZ at 1 km, or None if rain hides it or it has been cut away.

    `gas_loss_db_per_km` is the one-way loss that the reader has made up for, which tilts the floor.
    """
    gain_db = _range_gain_db(sweep, gas_loss_db_per_km)
    power = dbz - gain_db
    rings = []
    for span in np.array_split(np.flatnonzero(sweep.ranges_m > 0), _RINGS):
        block = power[:, span]
        if len(ordered := np.sort(block[~np.isnan(block)])) >= _MIN_RING_GATES:
            rings.append(_Ring(block, ordered, gain_db[span]))
    if len(rings) < _MIN_RINGS:
        return None
    share = settings.percentile / 100
    # The last try finds a dry sector that is narrower than the percentile.
    tries = ((_bare_floor, share), (_floor_beneath_rain, share), (_bare_floor, share / 5))
    levels = (find(rings, share) for find, share in tries)
    return next((level for level in levels if level is not None and level <= settings.highest_dbz), None)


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
    return np.asarray(20 * np.log10(ranges_km) + 2 * gas_loss_db_per_km * (ranges_km - 1), np.float32)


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


def _bare_floor(rings: list[_Ring], share: float) -> float | None:
    """Return the level of the weakest gates, if they keep one power while r^2 grows, and scatter as little as noise."""
    lows = np.array([_quantile(ring.ordered, share) for ring in rings])
    if not np.isfinite(lows.min()):
        return None
    floor = [ring for ring, low in zip(rings, lows, strict=True) if low <= lows.min() + _FLAT_DB]
    if len(floor) < _MIN_RINGS:
        return None
    gates = np.sort(np.concatenate([ring.ordered for ring in floor]))
    level = _quantile(gates, share)
    scatter_db = _scatter_db(np.hstack([ring.power for ring in floor]), below=level + 1)
    # The weakest rain can be flat over some rings by chance, but it trails off downwards; noise has a hard
    # edge. The shorter the flat stretch, the harder that edge must be.
    is_long = floor[-1].gain_db.mean() - floor[0].gain_db.mean() >= _LONG_DB
    if level - _quantile(gates, share / 10) > (1.8 if is_long else 1.1) * scatter_db + 0.02:
        return None
    # A percentile lies in the noise's lower tail. Climb from there to the median of the noise.
    reach_db = 2 * scatter_db + 0.01
    for _ in range(6):
        first, last = np.searchsorted(gates, np.array([level - reach_db, level + reach_db], np.float32))
        level = float(gates[min((first + last) // 2, len(gates) - 1)])
    return level


def _floor_beneath_rain(rings: list[_Ring], share: float) -> float | None:
    """Fit Z = rain + noise r^2 to the weakest gates of each ring. It holds where widespread rain is even."""
    # The inner rings hold clutter and next to no noise.
    rings = rings[len(rings) // 4 :]
    fields = [ring.power + ring.gain_db for ring in rings]
    ordered = [np.sort(field[~np.isnan(field)]) for field in fields]
    lows, middles = (np.array([_quantile(ring, at) for ring in ordered]) for at in (share, 0.5))
    if not (np.abs([lows, middles]) < 200).all():
        return None
    lows -= NormalDist().inv_cdf(share) * _scatter_db(np.hstack(fields), below=np.inf)
    if np.mean(middles - lows) > _EVEN_DB:
        return None
    gains = np.array([np.mean(10 ** (ring.gain_db / 10), dtype=np.float64) for ring in rings])
    # Dividing each ring by its own value makes the errors relative ones.
    terms = np.stack([np.ones_like(gains), gains], axis=1) / 10 ** (lows[:, np.newaxis] / 10)
    rain, noise = np.linalg.lstsq(terms, np.ones_like(gains))[0]
    error_db = 10 / np.log(10) * np.std(terms @ [rain, noise])
    if rain < 0 or noise * terms[-1, 1] < _MIN_NOISE_SHARE or error_db > _FIT_TOLERANCE_DB:
        return None
    return float(10 * np.log10(noise))


def _run(volume: VolumeWork, settings: NoiseSettings) -> None:
    gas_loss = volume.gas_loss_db_per_km
    levels = [estimate_noise(work.sweep, work.dbz, settings, gas_loss) for work in volume.sweeps[-_SWEEPS_MEASURED:]]
    found = [level for level in levels if level is not None]
    estimate = median_low(found) if found else None
    if estimate is not None:
        volume.memory.keep("noise", {"dbz_at_1_km": np.array(estimate)}, settings.scans)
    earlier = [
        float(record["dbz_at_1_km"]) for _, record in volume.memory.recall("noise", settings.scans, _STILL_VALID)
    ]
    if (level := running_level(estimate, earlier, settings)) is None:
        volume.skipped["noise"] = "rain hides the noise floor, and no earlier scan has shown it"
        return
    for work in volume.sweeps:
        subtract_noise(work.sweep, work.dbz, level, settings, gas_loss)
    volume.figures["noise_dbz"] = level


def _lacks(volume: VolumeWork, _: NoiseSettings) -> str | None:
    return None if volume.measured.has_noise else "the radar has taken its noise off already"


STEPS = (
    Step(
        "noise",
        "noise",
        _run,
        settings=NoiseSettings,
        lacks=_lacks,
        suits=lambda volume, _: volume.measured.has_noise,
        figures={"noise_dbz": "The receiver's noise, as dBZ at 1 km."},
        is_vital=True,
    ),
)
