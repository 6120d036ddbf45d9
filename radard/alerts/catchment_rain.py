"""The table `catchment_rain`: what lies behind each catchment's level, for the live map's charts.

Each rule's total is followed from the slot into the forecast, as the rain of its duration up to each lead. The
spread is that of the ensemble's members over the whole catchment, like the chances in `readings.py`.
"""

import json
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from radard.alerts.evaluation import SlotReadings
from radard.alerts.measures import COLOURS, UNKNOWN, Measure, Reading
from radard.alerts.readings import SlotReader, Totals
from radard.alerts.wording import title
from radard.model.times import spell_time
from radard.products.nowcast.ensemble import LEAD_MINUTES
from radard.products.nowcast.rain_forecast import RAIN_FORECAST

_HOUR = timedelta(minutes=LEAD_MINUTES)
_LEADS = (_HOUR / 2, _HOUR)
_NEXT_HOUR = Measure(is_hail=False, duration=_HOUR, forecast=_HOUR, is_maximum=False)
_SPREAD = {"low": 0.1, "middle": 0.5, "high": 0.9}

Amounts = list[float | None]
"""One for each catchment; None where too little of it is covered."""


def as_json(reader: SlotReader, readings: SlotReadings) -> bytes:
    """An object by the catchments' ids. Each has a line to itself, so that it can be read without the others."""
    table = _Table(reader)
    lines = [
        f"{json.dumps(catchment.id)}:{json.dumps(table.entry(number, found.readings), separators=(',', ':'))}"
        for number, (catchment, found) in enumerate(readings)
    ]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


class _Table:
    def __init__(self, reader: SlotReader) -> None:
        self._reader, config = reader, reader.slot.writer.config
        published, measures = set(config.output.wanted("composite")), reader.measures
        # The ensemble is costly, so it is left alone where nobody has asked for a forecast of rain.
        looks_ahead = any(each.forecast for each in measures) or not published.isdisjoint(
            {"rain_forecast", "rain_chance"}
        )
        on_rain = [each for each in measures if not each.is_hail]
        self._rate = self._rate_mm_h()
        hours = config.products.srt.hours if "srt" in published else ()
        self._fallen = {each: self._so_far(timedelta(hours=each), is_maximum=False) for each in hours}
        self._running = {each: self._so_far(each.duration, each.is_maximum) for each in on_rain}
        self._expected = self._expected_mm() if looks_ahead else {}
        self._later = {each: _later(each) if looks_ahead else [] for each in on_rain}
        wanted = [each for later in self._later.values() for each in later] + [_NEXT_HOUR] * looks_ahead
        self._spreads = {measure: self._spread(members) for measure, members in reader.members_of(wanted).items()}

    def entry(self, number: int, readings: Sequence[Reading]) -> dict[str, Any]:
        return {
            "mm_h": self._rate[number],
            "totals": [{"hours": hours, "mm": amounts[number]} for hours, amounts in self._fallen.items()],
            "expected": [{"minutes": lead, "mm": amounts[number]} for lead, amounts in self._expected.items()],
            "next_hour": self._spread_of(_NEXT_HOUR, number),
            "rules": [self._rule(number, reading) for reading in readings],
        }

    def _rule(self, number: int, reading: Reading) -> dict[str, Any]:
        measure, level = reading.measure, reading.level()
        value = reading.value if reading.value or reading.is_known else None
        spreads = (self._spread_of(each, number) for each in self._later.get(measure, ()))
        return {
            "measure": measure.name,
            "title": title(measure),
            "unit": measure.unit,
            "thresholds": dict(zip(COLOURS[1:], reading.thresholds, strict=True)),
            "reached": COLOURS[level] if level or reading.is_known else UNKNOWN,
            "value": value,
            "lead_minutes": measure.forecast / timedelta(minutes=1),
            "chance": measure.chance,
            "coverage": round(reading.coverage, 3),
            "is_known": reading.is_known,
            "chances": {
                colour: each.chance
                for colour, each in zip(COLOURS[1:], reading.outlooks, strict=True)
                if each and (each.chance or reading.is_known)
            },
            "expected": spell_time(time) if level and (time := reading.expected(level)) else None,
            "now": self._running[measure][number] if measure in self._running else value,
            "ahead": [each for each in spreads if each],
        }

    def _spread_of(self, measure: Measure, number: int) -> dict[str, float | None] | None:
        spread = {name: amounts[number] for name, amounts in self._spreads.get(measure, {}).items()}
        if spread.get("middle") is None:
            return None
        return {"minutes": measure.forecast / timedelta(minutes=1), **spread}

    def _rate_mm_h(self) -> Amounts:
        rates = self._reader.attempt(lambda scene: scene.maps("sri"))
        return self._known(self._reader.means(rates[0])) if rates else [None] * self._reader.zones.count

    def _so_far(self, duration: timedelta, is_maximum: bool) -> Amounts:
        return self._known(self._reader.totals(Measure(False, duration, timedelta(0), is_maximum)))

    def _expected_mm(self) -> dict[int, Amounts]:
        settings = self._reader.slot.writer.config.products
        if (image := self._reader.attempt(lambda scene: RAIN_FORECAST.image(scene, settings))) is None:
            return {}
        leads = image.details["leads_minutes"]
        return {lead: self._known(self._reader.means(band)) for lead, band in zip(leads, image.values, strict=True)}

    def _spread(self, members: Totals) -> dict[str, Amounts]:
        quantiles, coverage = np.quantile(members.values, list(_SPREAD.values()), axis=0), members.coverage.mean(axis=0)
        return {name: self._known(Totals(values, coverage)) for name, values in zip(_SPREAD, quantiles, strict=True)}

    def _known(self, totals: Totals) -> Amounts:
        pairs = zip(totals.values.round(2).tolist(), totals.coverage >= self._reader.enough, strict=True)
        return [amount if is_known else None for amount, is_known in pairs]


def _later(measure: Measure) -> list[Measure]:
    """Return the same total as it will stand at each lead. A lead cannot exceed the duration."""
    leads = {min(lead, measure.duration) for lead in _LEADS} | ({measure.forecast} if measure.forecast else set())
    return [Measure(False, measure.duration, lead, measure.is_maximum) for lead in sorted(leads)]
