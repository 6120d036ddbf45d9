"""Ground clutter by the steadiness of its pulses (Antonini et al. 2017, 3.3).

Rain fades from pulse to pulse, with a standard deviation of 5.6 dB, and the ground hardly does. A cell below
the lower threshold is clutter and one above the upper is rain. Between them the deviation about the running
mean of five pulses decides, which leaves out the slow change as the beam sweeps across a target.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from radard.model import Bytes, Floats, Mask
from radard.model.memory import Record
from radard.model.options import Settings
from radard.quality.step import Step
from radard.quality.work import SweepWork, VolumeWork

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
        work.add_evidence(NAME, pulse_evidence(sd_db, sd5_db, limits_db, settings) * _land_echo(work, volume))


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
