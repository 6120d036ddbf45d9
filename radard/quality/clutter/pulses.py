"""Ground clutter by the steadiness of its pulses (Antonini et al. 2017, 3.3).

Rain fades from pulse to pulse, with a standard deviation of 5.6 dB, and the ground hardly does. A cell below
the lower threshold is clutter and one above the upper is rain. Between them the deviation about the running
mean of five pulses decides, which leaves out the slow change as the beam sweeps across a target.

Those thresholds take the pulses as independent. Rain with a narrow spectrum fades so slowly that a cell's few dozen
pulses often look steady. So a cell goes only if it is also steadier than such rain, alone or with its neighbours:
rain fades anew in every gate, and seldom looks steady in several.
"""

import functools
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from radard.model import Bytes, Floats, Mask, Site, Sweep
from radard.model.memory import Record
from radard.model.options import Settings
from radard.quality.step import Step
from radard.quality.work import SweepWork, VolumeWork
from radard.statistics.boxes import box_sums
from radard.statistics.fading import fading_signal, pulse_correlation

NAME = "pulses"
QUANTITIES = PULSE_SD, PULSE_SD5, ECHO_SHARE = "TH_SD", "TH_SD5", "TH_SHARE"
"""As the reader of raw dumps names them."""

_STARTING_SD_DB = 3.0, 5.0
_HIGHEST_LEARNT_MIN_DB = 3.5
"""Above this the first test would take more than 1 % of the rain, with 40 pulses to a cell."""
_RAINY_MEDIAN_DB = 4.5
_PERCENTILE = 90
_FEWEST_CELLS = 30
_FEWEST_PULSES = 20

_USUAL_PRF_HZ, _USUAL_PULSES, _USUAL_WAVELENGTH_CM = 800, 40, 3.2
"""For statistics that have lost their radar's description on the way, as in a volume that is read back."""
_RAIN_SHARE_LOST = 0.001
_TRIALS, _MOST_PULSES = 10_000, 200
_BOX_SIDE = 3
_BOX_CELLS = _BOX_SIDE**2


class PulseSettings(Settings):
    min_sd_db: NonNegativeFloat | None = Field(
        None, description="A cell whose pulses deviate less is clutter. Default: as learnt, else 3."
    )
    max_sd_db: NonNegativeFloat | None = Field(
        None, description="A cell whose pulses deviate more is rain. Default: as learnt, else 5."
    )
    rain_sd5_db: tuple[NonNegativeFloat, NonNegativeFloat] = Field(
        (2.5, 7.5), description="Between those two, a cell is rain if its deviation about the running mean is in this."
    )
    narrowest_rain_m_s: PositiveFloat = Field(
        0.35, description="A cell must also be steadier than rain whose spectrum is this wide. Snow can be narrower."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_sd_db is not None and self.max_sd_db is not None and self.min_sd_db > self.max_sd_db:
            raise ValueError("min_sd_db must not be above max_sd_db")
        if self.rain_sd5_db[0] > self.rain_sd5_db[1]:
            raise ValueError("rain_sd5_db must give the lower limit first")
        return self


def thresholds_db(settings: PulseSettings, learned: Record | None) -> tuple[float, float]:
    low, high = learned["sd_db"].tolist() if learned else _STARTING_SD_DB
    high = high if settings.max_sd_db is None else settings.max_sd_db
    return min(low, high) if settings.min_sd_db is None else settings.min_sd_db, high


def pulse_evidence(sd_db: Floats, sd5_db: Floats, limits_db: tuple[float, float], settings: PulseSettings) -> Bytes:
    """Return 100 for the cells that fail either test. A cell without statistics passes."""
    is_unlike_rain = (sd5_db < settings.rain_sd5_db[0]) | (sd5_db > settings.rain_sd5_db[1])
    is_clutter = (sd_db < limits_db[0]) | ((sd_db <= limits_db[1]) & is_unlike_rain)
    return np.asarray(is_clutter * np.uint8(100))


@functools.lru_cache(maxsize=32)
def rain_limits_db(correlation: float, pulses: int) -> Floats:
    """Return what the means of 1 to 9 cells of rain hardly ever fall below: a row for each of the two deviations.

    There is no formula for so few pulses, so the limits come from a trial with a fixed seed.
    """
    signal = fading_signal(_TRIALS, 2 * pulses + 4, correlation, np.random.default_rng(0))[:, : pulses + 4]
    level_db = 20 * np.log10(np.abs(signal) + np.float32(1e-9))
    own_db, running_db = level_db[:, 2:-2], sliding_window_view(level_db, 5, axis=1).mean(axis=2)
    deviations = np.std([own_db, own_db - running_db], axis=2, ddof=1)
    sums = np.cumsum([np.roll(deviations, shift, axis=1) for shift in range(_BOX_CELLS)], axis=0)
    return np.asarray(np.quantile(sums, _RAIN_SHARE_LOST, axis=2).T / np.arange(1, _BOX_CELLS + 1), np.float32)


def is_steadier_than_rain(deviation_db: Floats, has_echo: Mask, limits_db: Floats) -> Mask:
    """Say of each cell whether its deviation, or the mean over the echo in 3 x 3 cells, is below rain's limit."""
    counted = has_echo & np.isfinite(deviation_db)
    total_db, cells = box_sums(np.where(counted, deviation_db, 0), _BOX_SIDE), box_sums(counted, _BOX_SIDE)
    return np.asarray((deviation_db < limits_db[0]) | (total_db < cells * limits_db[np.maximum(cells, 1) - 1]))


def _rain_limits_of(sweep: Sweep, site: Site, settings: PulseSettings) -> Floats:
    pulses = round((sweep.prf_hz or 0) * (sweep.end - sweep.start).total_seconds() / sweep.rays) or _USUAL_PULSES
    prf_hz, wavelength_cm = sweep.prf_hz or _USUAL_PRF_HZ, site.wavelength_cm or _USUAL_WAVELENGTH_CM
    correlation = pulse_correlation(settings.narrowest_rain_m_s, prf_hz, wavelength_cm)
    return rain_limits_db(correlation, min(max(pulses, _FEWEST_PULSES), _MOST_PULSES))


def has_pulses(work: SweepWork) -> bool:
    return all(name in work.sweep.moments for name in QUANTITIES)


def why_no_pulses(volume: VolumeWork) -> str | None:
    if not (works := [work for work in volume.sweeps if has_pulses(work)]):
        return "the files hold no single pulses"
    # The share of pulses with echo comes in steps of one pulse.
    shares = works[0].sweep.moments[ECHO_SHARE].values()
    steps = np.minimum(shares, 1 - shares)[(shares > 0) & (shares < 1)]
    if len(steps) >= _FEWEST_CELLS and steps.min() > 1.01 / _FEWEST_PULSES:
        return f"with fewer than {_FEWEST_PULSES} pulses to a ray, rain too often looks steady"
    return None


def run_pulses(volume: VolumeWork, settings: PulseSettings) -> None:
    limits_db = thresholds_db(settings, volume.memory.learned(NAME))
    for work in filter(has_pulses, volume.sweeps):
        sd_db, sd5_db = (work.sweep.moments[name].values() for name in (PULSE_SD, PULSE_SD5))
        has_echo, rain_db = _land_echo(work, volume), _rain_limits_of(work.sweep, volume.site, settings)
        is_unlike_rain = is_steadier_than_rain(sd_db, has_echo, rain_db[0]) | (sd5_db > settings.rain_sd5_db[1])
        is_unlike_rain |= is_steadier_than_rain(sd5_db, has_echo, rain_db[1])
        work.add_evidence(NAME, pulse_evidence(sd_db, sd5_db, limits_db, settings) * (has_echo & is_unlike_rain))


def sweep_threshold_db(work: SweepWork, volume: VolumeWork) -> float | None:
    """Return the deviation that 90 % of a clear-air sweep's clutter stays below; None with little clutter, or rain."""
    sd_db = work.sweep.moments[PULSE_SD].values()[_land_echo(work, volume)]
    sd_db = sd_db[np.isfinite(sd_db)]
    if len(sd_db) < _FEWEST_CELLS or np.median(sd_db) > _RAINY_MEDIAN_DB:
        return None
    return float(np.percentile(sd_db, _PERCENTILE))


def learned_record(sweep_thresholds_db: Sequence[float]) -> Record:
    return {"sd_db": np.array([min(*sweep_thresholds_db, _HIGHEST_LEARNT_MIN_DB), max(sweep_thresholds_db)])}


def _land_echo(work: SweepWork, volume: VolumeWork) -> Mask:
    """Weak echo is left out: the converter cuts off its fades, which makes it look steady."""
    cells = (work.dbz > -np.inf) & (work.sweep.moments[ECHO_SHARE].values() > 0.5)
    sea = volume.terrain.sea_below(work.sweep) if volume.terrain else None
    return cells if sea is None else cells & ~sea


STEPS = (
    Step(
        NAME,
        "clean",
        run_pulses,
        settings=PulseSettings,
        lacks=lambda volume, _: why_no_pulses(volume),
        suits=lambda volume, _: any(map(has_pulses, volume.sweeps)),
        quantities=QUANTITIES,
        flags={NAME: 11},
    ),
)
