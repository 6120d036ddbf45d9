"""The expected rain at the ground, from the slot's time on.

The rain rate is forecast as the nowcast is, at the thumbnail's resolution, and averaged with the same rain carried on
unchanged. Each step's rain is then spread over the places where errors of the motion may put it. That keeps the
amount and lowers the peaks, as a mean of many forecasts would.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from pydantic import Field

from radard.model import Floats, Image, ImageKind
from radard.model.options import Settings
from radard.products.nowcast.advection import carry, coded, mean_rate
from radard.products.nowcast.forecast import RAIN_STEP_MINUTES, Leads, extrapolate, surface_rate
from radard.products.nowcast.motion import motion_of
from radard.products.nowcast.pyramid import smoothed
from radard.products.product import Product, Scene
from radard.products.rain_rate import rain_rate, reflectivity_of

EXPECTED_RAIN = ImageKind("rain_forecast", "mm", "RR", "ACRR", "uint16", gain=0.005)

_USUAL_MINUTES = 60
"""Shorter forecasts run this far too, so that products and alerts share one."""
_UNCHANGED_SHARE = 0.4
"""Fading moves the heaviest rain to the largest storms, and this share stays with the storms that have it."""
_ERROR_M_S = 2.5
"""The standard deviation of the rain's place grows this fast."""
_GUESS_M, _GUESS_M_S = 10_000, 4.0
"""Rain that is out of sight is guessed from an area this wide, which grows this fast."""
_ENOUGH_IN_SIGHT, _WORTH_TELLING_MM = 0.5, 0.1


class RainForecastSettings(Settings):
    leads_minutes: Leads = Field(
        tuple(range(5, 61, 5)),
        min_length=1,
        max_length=60,
        description="The ends of the periods that begin at the slot, one band each.",
    )


@dataclass(frozen=True, eq=False)
class ExpectedRain:
    """Of one period, at the thumbnail's resolution."""

    mm: Floats
    """Rain from outside the coverage is taken to be like that in its surroundings."""
    in_sight: Floats
    """The share of the period whose rain comes from observed cells."""

    def blank(self) -> Floats:
        """Return NaN where nothing can be said, else 0. What is mostly out of sight may be called wet, never dry."""
        is_wet = (self.in_sight > 0) & (self.mm >= _WORTH_TELLING_MM)
        return np.where((self.in_sight >= _ENOUGH_IN_SIGHT) | is_wet, np.float32(0), np.float32(np.nan))


def make_rain_forecast(scene: Scene, settings: Any) -> Image:
    leads, now = settings.rain_forecast.leads_minutes, motion_of(scene).now
    bands = np.empty((len(leads), *scene.grid.shape), np.float32)
    step_mm = np.float32(EXPECTED_RAIN.gain)
    for band, rain in zip(bands, expected_rain(scene, settings, leads), strict=True):
        # BUFR would store every digit, in files several times as large.
        steps = now.enlarged((rain.mm + rain.blank()) / step_mm, scene.grid.shape)
        np.multiply(np.rint(steps, out=steps), step_mm, out=band)
    names = tuple(f"next {lead} min" for lead in leads)
    periods = tuple((scene.time, scene.time + timedelta(minutes=lead)) for lead in leads)
    return Image(EXPECTED_RAIN, scene.grid, bands, names, details={"leads_minutes": list(leads)}, band_periods=periods)


def expected_rain(scene: Scene, settings: Any, leads_minutes: Sequence[float]) -> list[ExpectedRain]:
    """Return the rain until each lead, or raise a NotMadeError. The results must not be changed."""
    steps = range(RAIN_STEP_MINUTES, int(max(_USUAL_MINUTES, *leads_minutes)) + 1, RAIN_STEP_MINUTES)
    times = tuple(sorted({*steps, *leads_minutes}))
    totals = scene.once(("expected rain", times), lambda: _add_up(scene, settings, times))
    return [totals[lead] for lead in leads_minutes]


def _add_up(scene: Scene, settings: Any, leads_minutes: Sequence[float]) -> dict[float, ExpectedRain]:
    now, motion = motion_of(scene).now, motion_of(scene).for_thumbnail()
    rate, law = surface_rate(scene, settings)
    rate = now.reduced(rate)
    maps = extrapolate(reflectivity_of(rate, law), motion, leads_minutes, len(leads_minutes) * [np.empty_like(rate)])
    totals, mm, minutes_in_sight = {}, np.zeros_like(rate), np.zeros_like(rate)
    flow, sources, unchanged = motion.system_flow, motion.flow.nodes(), np.empty_like(rate)
    earlier, was_seen = coded(_guessed(rate, now.levels_for(_GUESS_M))), np.isfinite(rate)
    for (last, lead), dbz in zip(itertools.pairwise([0, *leads_minutes]), maps, strict=True):
        sources = flow.upstream(60 * (lead - last), sources)
        carry(rate, sources, flow.spacing, unchanged)
        blend = np.float32(1 - _UNCHANGED_SHARE) * rain_rate(dbz, law) + np.float32(_UNCHANGED_SHARE) * unchanged
        later, is_seen = coded(_guessed(blend, now.levels_for(_GUESS_M + _GUESS_M_S * 60 * lead))), np.isfinite(blend)
        swath = mean_rate(earlier, later, flow, 60 * (lead - last))
        spread = smoothed(swath, now.levels_for(_ERROR_M_S * 60 * (last + lead) / 2))
        mm = mm + spread * np.float32((lead - last) / 60)
        minutes_in_sight += np.add(was_seen, is_seen, dtype=np.float32) * np.float32((lead - last) / 2)
        totals[lead] = ExpectedRain(mm, minutes_in_sight / np.float32(lead))
        earlier, was_seen = later, is_seen
    return totals


def _guessed(rate: Floats, levels: float) -> Floats:
    """Fill what is not observed with the mean of its surroundings. One shower at the edge must not fill it all."""
    unseen = np.isnan(rate)
    rain, seen = (smoothed(each, levels) for each in (np.fmax(rate, 0), (~unseen).astype(np.float32)))
    return np.where(unseen, rain / (seen + np.float32(0.02)), rate)


RAIN_FORECAST = Product(
    EXPECTED_RAIN,
    from_scene=make_rain_forecast,
    settings=RainForecastSettings,
    needs=("sri", "vmi"),
    uses_rain_law=True,
    needs_only_maps=True,
)
