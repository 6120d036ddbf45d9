"""Take the readings of every catchment from the composite of one slot."""

import contextlib
from collections.abc import Iterable, Sequence

import numpy as np

from radard.alerts.measures import CatchmentReadings, Measure, Reading
from radard.alerts.rules import AlertCatchment
from radard.model import Floats
from radard.pipeline.observer import FinishedSlot
from radard.products.accumulation.totals import rain_so_far
from radard.products.catchments import Doubles, Zones
from radard.products.nowcast.forecast import rain_to_come
from radard.products.product import NotMadeError, Scene

_ROUNDING = 1e-4


def update_totals(slot: FinishedSlot, measures: Iterable[Measure]) -> None:
    """Keep the totals running through a slot in which no catchment can be read."""
    if slot.composite and slot.composite.scene and any(measure.past for measure in measures):
        with contextlib.suppress(NotMadeError):
            rain_so_far(slot.composite.scene, slot.writer.config.products, 1)


def take_readings(slot: FinishedSlot, catchments: Sequence[AlertCatchment], zones: Zones) -> list[CatchmentReadings]:
    enough = slot.writer.config.alerts.min_coverage * (1 - _ROUNDING)
    scene = slot.composite and slot.composite.scene
    present = (scene.maps("sri") or scene.maps("vmi")) if scene else []
    seen_now = zones.means(present[0])[1] if present else np.zeros(zones.count)
    columns = {}
    for measure in dict.fromkeys(measure for each in catchments for measure in each.thresholds):
        values, coverage = _measure(measure, _maps(slot, measure), zones, enough)
        # A long total stays nearly complete for hours after the radar has failed, and falls all the while.
        coverage = np.minimum(coverage, seen_now).round(6)
        columns[measure] = list(zip(values.round(2).tolist(), coverage.tolist(), strict=True))

    def read(number: int, catchment: AlertCatchment) -> CatchmentReadings:
        readings = []
        for measure, thresholds in catchment.thresholds.items():
            value, coverage = columns[measure][number]
            readings.append(Reading(measure, thresholds, value, coverage, coverage >= enough))
        return CatchmentReadings(readings, bool(seen_now[number] >= enough), catchment.fault)

    return [read(*each) for each in enumerate(catchments)]


_Part = tuple[Floats, Floats | None] | None
"""A map, with the share of the time for which each cell was observed if that varies; None if it cannot be made."""


def _maps(slot: FinishedSlot, measure: Measure) -> list[_Part]:
    """Return the maps that add up to the measure. If one fails, the others can still raise an alert."""
    if not (slot.composite and (scene := slot.composite.scene)):
        return [None]
    scope, settings = slot.composite, slot.writer.config.products
    makers = (
        (measure.is_hail, lambda: (slot.writer.image("poh", scope).values[0], None)),
        (measure.past, lambda: _past_rain(slot, scene, measure.past.total_seconds() / 3600)),
        (measure.forecast, lambda: (rain_to_come(scene, settings, measure.forecast.total_seconds() / 60), None)),
    )
    parts: list[_Part] = []
    for make in (make for is_needed, make in makers if is_needed):
        parts.append(None)
        with slot.report.guarding(scope.name, "alerts"), contextlib.suppress(NotMadeError):
            parts[-1] = make()
    return parts


def _past_rain(slot: FinishedSlot, scene: Scene, hours: float) -> tuple[Floats, Floats]:
    """If the adjustment to the gauges fails, the radar's own total stands."""
    rain_mm, share = rain_so_far(scene, slot.writer.config.products, hours)
    for adjust in slot.adjusters if slot.writer.config.alerts.adjusted_totals else ():
        with slot.report.guarding("composite", "alerts"):
            rain_mm = adjust(rain_mm, hours)
    return rain_mm, share


def _measure(measure: Measure, parts: list[_Part], zones: Zones, enough: float) -> tuple[Doubles, Doubles]:
    """Return values and coverage. With enough coverage, gaps count as the observed mean, and otherwise as dry."""
    values, coverage = np.zeros(zones.count), np.full(zones.count, float(None not in parts))
    for amounts, shares in filter(None, parts):
        means, seen = zones.means(amounts)
        covered = seen if shares is None else zones.means(shares)[0]
        values += np.divide(means, seen, out=means, where=(covered >= enough) & (seen > 0))
        coverage = np.minimum(coverage, covered)
    if measure.is_maximum and (maps := [amounts for amounts, _ in filter(None, parts)]):
        values = zones.maxima(maps[0] if len(maps) == 1 else np.fmax(maps[0], 0) + np.fmax(maps[1], 0))
    return values, coverage
