"""Take the readings of every catchment from the composite of one slot.

A catchment's chance is the share of the ensemble's members whose total over it, with the rain that has already fallen,
reaches a threshold. The mean of its cells' chances would be another thing, since their errors partly cancel.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

import numpy as np

from radard.alerts.measures import CatchmentReadings, Measure, Outlook, Reading, Thresholds
from radard.alerts.rules import AlertCatchment
from radard.model import Floats
from radard.model.times import slot_of
from radard.pipeline.observer import FinishedSlot
from radard.products.accumulation.totals import rain_so_far
from radard.products.catchments import Doubles, Zones
from radard.products.nowcast.ensemble import rain_ensemble
from radard.products.nowcast.forecast import rain_to_come
from radard.products.product import NotMadeError, Scene
from radard.settings.site import COMPOSITE

T = TypeVar("T")

_ROUNDING = 1e-4
_TIMING_SHARES = (0.25, 0.5, 0.75, 1)
"""The shares of a forecast's length at which its progress is looked up."""
_TIME_STEP = timedelta(minutes=5)

_Part = tuple[Floats, Floats | None]
"""A map, with the share of the time for which each cell was observed if that varies."""


def update_totals(slot: FinishedSlot, measures: Iterable[Measure]) -> None:
    """Keep the totals running through a slot in which no catchment can be read."""
    if slot.composite and slot.composite.scene and any(measure.past for measure in measures):
        with contextlib.suppress(NotMadeError):
            rain_so_far(slot.composite.scene, slot.writer.config.products, 1)


@dataclass(frozen=True, eq=False)
class Totals:
    """One measure in every catchment. Those of an ensemble have the member as their first axis."""

    values: Doubles
    coverage: Doubles


class SlotReader:
    """Makes each map when a reading first needs it. If one fails, the others can still raise an alert."""

    def __init__(self, slot: FinishedSlot, catchments: Sequence[AlertCatchment], zones: Zones) -> None:
        self.slot, self.zones, self._catchments = slot, zones, catchments
        self.measures = list(dict.fromkeys(measure for each in catchments for measure in each.thresholds))
        self._settings = slot.writer.config.products
        self.enough = slot.writer.config.alerts.min_coverage * (1 - _ROUNDING)
        self._scene = slot.composite.scene if slot.composite else None
        present = (self._scene.maps("sri") or self._scene.maps("vmi")) if self._scene else []
        self.seen_now = zones.means(present[0])[1] if present else np.zeros(zones.count)
        self._observed, self.totals = functools.cache(self._observe), functools.cache(self._add_up)
        self._members, self._progress = functools.cache(self._add_up_members), functools.cache(self._find_progress)

    def readings(self) -> list[CatchmentReadings]:
        return [
            CatchmentReadings(
                [self._read(number, measure, thresholds) for measure, thresholds in catchment.thresholds.items()],
                bool(self.seen_now[number] >= self.enough),
                catchment.fault,
            )
            for number, catchment in enumerate(self._catchments)
        ]

    def members_of(self, measures: Sequence[Measure]) -> dict[Measure, Totals]:
        """Return the ensemble's totals for any measures with a forecast, less those that cannot be made."""
        found: dict[Measure, Totals] = {}
        for forecast in sorted({each.forecast for each in measures}):
            wanted = {each for each in measures if each.forecast == forecast}
            found |= self._members(forecast) if wanted <= set(self.measures) else self._sum_members(forecast, wanted)
        return found

    def _read(self, number: int, measure: Measure, thresholds: Thresholds) -> Reading:
        totals, fallen_mm = self.totals(measure), float(self._observed(measure)[1].values[number])
        # A long total stays nearly complete for hours after the radar has failed, and falls all the while.
        coverage = round(float(min(totals.coverage[number], self.seen_now[number])), 6)
        value, is_known = round(float(totals.values[number]), 2), coverage >= self.enough
        reading = Reading(measure, thresholds, value, coverage, is_known, round(fallen_mm, 2))
        # The ensemble is costly, so a rule without a chance asks for it only near a threshold.
        if not (measure.forecast and (measure.chance or reading.level(self.slot.writer.config.alerts.clear_below))):
            return reading
        if (members := self._members(measure.forecast).get(measure)) is None:
            return reading
        outlooks = (self._outlook(number, reading, members.values[:, number], each) for each in (1, 2, 3))
        return reading._replace(outlooks=tuple(outlooks))

    def _outlook(self, number: int, reading: Reading, members_mm: Doubles, level: int) -> Outlook | None:
        """The time is that at which the middle one of the members that reach the threshold does so."""
        if not (threshold := reading.thresholds[level - 1]):
            return None
        reaching, forecast = members_mm[members_mm >= threshold], reading.measure.forecast
        chance = round(100 * len(reaching) / len(members_mm))
        if reading.value < threshold or reading.is_observed(level):
            return Outlook(chance, None)
        typical_mm = float(np.median(reaching)) if len(reaching) else reading.value
        needed = (threshold - reading.fallen_mm) / (typical_mm - reading.fallen_mm)
        share = float(np.interp(needed, self._progress(forecast)[:, number], (0, *_TIMING_SHARES)))
        now = self.slot.job.time
        return Outlook(chance, slot_of(now + max(share * forecast + _TIME_STEP / 2, _TIME_STEP), _TIME_STEP))

    def _observe(self, measure: Measure) -> tuple[_Part | None, Totals]:
        """Return the part of a measure that is no forecast, as a map and by catchment."""
        if not (measure.is_hail or measure.past):
            return None, Totals(np.zeros(self.zones.count), np.ones(self.zones.count))

        def make(scene: Scene) -> _Part:
            if measure.is_hail:
                assert self.slot.composite
                return self.slot.writer.image("poh", self.slot.composite).values[0], None
            return self._past_rain(scene, measure.past / timedelta(hours=1))

        if (part := self.attempt(make)) is None:
            return None, Totals(np.zeros(self.zones.count), np.zeros(self.zones.count))
        means = self.means(*part)
        return part, Totals(self.zones.maxima(part[0]), means.coverage) if measure.is_maximum else means

    def _past_rain(self, scene: Scene, hours: float) -> _Part:
        """If the adjustment to the gauges fails, the radar's own total stands."""
        rain_mm, share = rain_so_far(scene, self._settings, hours)
        for adjust in self.slot.adjusters if self.slot.writer.config.alerts.adjusted_totals else ():
            with self.slot.report.guarding(COMPOSITE, "alerts"):
                rain_mm = adjust(rain_mm, hours)
        return rain_mm, share

    def _add_up(self, measure: Measure) -> Totals:
        """The value of a rule on chance is the total that is reached with that chance."""
        observed = self._observed(measure)[1]
        if not measure.forecast:
            return observed
        if measure.chance and (members := self._members(measure.forecast).get(measure)):
            rank = math.ceil(measure.chance * len(members.values) / 100)
            return Totals(np.sort(members.values, axis=0)[-rank], members.coverage.mean(axis=0))
        if not measure.chance and (coming := self._coming(measure.forecast)) is not None:
            return self._with_forecast(measure, coming, self.means(coming))
        return Totals(observed.values, np.zeros(self.zones.count))

    def _add_up_members(self, forecast: timedelta) -> dict[Measure, Totals]:
        return self._sum_members(forecast, [each for each in self.measures if each.forecast == forecast])

    def _sum_members(self, forecast: timedelta, measures: Iterable[Measure]) -> dict[Measure, Totals]:
        """Go through the members once, for all these measures, which look so far ahead."""

        def add_up(scene: Scene) -> dict[Measure, Totals]:
            found: dict[Measure, list[Totals]] = {each: [] for each in measures}
            for member in rain_ensemble(scene, self._settings, forecast / timedelta(minutes=1)):
                means = self.means(member)
                for measure, totals in found.items():
                    totals.append(self._with_forecast(measure, member, means))
            return {
                measure: Totals(np.round([t.values for t in totals], 2), np.array([t.coverage for t in totals]))
                for measure, totals in found.items()
            }

        return self.attempt(add_up) or {}

    def _find_progress(self, forecast: timedelta) -> Doubles:
        """Return times x catchments: the share of the forecast rain that has come. Without any, it comes evenly."""
        fallen_mm = np.zeros((len(_TIMING_SHARES) + 1, self.zones.count))
        for row, share in zip(fallen_mm[1:], _TIMING_SHARES, strict=True):
            if (coming := self._coming(share * forecast)) is not None:
                row[:] = self.means(coming).values
        fallen_mm = np.maximum.accumulate(fallen_mm) + _ROUNDING * np.arange(len(fallen_mm))[:, np.newaxis]
        return np.asarray(fallen_mm / fallen_mm[-1])

    def _coming(self, forecast: timedelta) -> Floats | None:
        return self.attempt(lambda scene: rain_to_come(scene, self._settings, forecast / timedelta(minutes=1)))

    def _with_forecast(self, measure: Measure, coming: Floats, means: Totals) -> Totals:
        part, observed = self._observed(measure)
        coverage = np.minimum(observed.coverage, means.coverage)
        if not measure.is_maximum:
            return Totals(observed.values + means.values, coverage)
        return Totals(self.zones.maxima(np.fmax(part[0], 0) + np.fmax(coming, 0) if part else coming), coverage)

    def means(self, amounts: Floats, shares: Floats | None = None) -> Totals:
        """With enough coverage, gaps count as the observed mean, and otherwise as dry."""
        means, seen = self.zones.means(amounts)
        covered = seen if shares is None else self.zones.means(shares)[0]
        return Totals(np.divide(means, seen, out=means, where=(covered >= self.enough) & (seen > 0)), covered)

    def attempt(self, make: Callable[[Scene], T]) -> T | None:
        if self._scene:
            with self.slot.report.guarding(COMPOSITE, "alerts"), contextlib.suppress(NotMadeError):
                return make(self._scene)
        return None
