"""The catchments: all their alerts, and one catchment's rain, forecast, thresholds and history."""

import contextlib
import itertools
import json
import sqlite3
from datetime import timedelta
from typing import Any

from radard.alerts.store import AlertStore, path_of
from radard.model.times import spell_time
from radard.settings.config import Config
from radard.state.database import reading
from radard.web.answer import Answer
from radard.web.overview import cadence_of
from radard.web.product_archive import NotThereError, ProductArchive, Slot
from radard.web.queries import FeatureQuery, SlotQuery

_PAST, _MOST_SLOTS = timedelta(hours=6), 360
_MOST_EVENTS = 50
_OF_EVENTS = ("slot", "event", "level", "reason")


def alerts(config: Config, query: SlotQuery) -> Answer:
    return Answer.of(ProductArchive(config.output.directory).slot(query.time).features("alerts"))


def catchment(config: Config, query: FeatureQuery) -> Answer:
    archive = ProductArchive(config.output.directory)
    slot = archive.slot(query.time)
    if (present := _rain(slot, query.id)) is None:
        raise NotThereError("this slot has no figures for that catchment")
    slots = itertools.takewhile(lambda each: slot.time - each.time <= _PAST, archive.slots(slot.time))
    past = [(spell_time(each.time), _rain(each, query.id) or {}) for each in itertools.islice(slots, _MOST_SLOTS)][::-1]
    rules = [
        rule | {"past": [{"time": time, "value": _total(found, rule["measure"])} for time, found in past]}
        for rule in present["rules"]
    ]
    return Answer.of(
        present
        | {
            "slot_seconds": cadence_of(config, slot).total_seconds(),
            "recent": [{"time": time, "mm_h": found.get("mm_h")} for time, found in past],
            "rules": rules,
            "history": _history(config, query),
        }
    )


def _rain(slot: Slot, catchment: str) -> dict[str, Any] | None:
    """Only the catchment's own line is parsed, since hours of slots with thousands of catchments may be read."""
    start = f"\n{json.dumps(catchment)}:".encode()
    with contextlib.suppress(NotThereError, OSError, ValueError):
        if entry := slot.table("catchment_rain"):
            content = slot.path(entry).read_bytes()
            first = content.index(start) + len(start)
            return dict(json.loads(content[first : content.index(b"\n", first)].removesuffix(b",")))
    return None


def _total(found: dict[str, Any], measure: str) -> float | None:
    return next((rule["now"] for rule in found.get("rules", ()) if rule["measure"] == measure), None)


def _history(config: Config, query: FeatureQuery) -> list[dict[str, Any]] | None:
    """Return None if the state cannot be read, which must not pass for a catchment that never had an alert."""
    with contextlib.suppress(sqlite3.Error), reading(path_of(config)) as database:
        if database:
            events = AlertStore(database).history(query.id, spell_time(query.time), _MOST_EVENTS)
            return [{key: event[key] for key in _OF_EVENTS} for event in events]
    return None
