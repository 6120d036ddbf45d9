"""A slot's alerts as a table and as a map."""

import csv
import io
import json
from collections.abc import Mapping

from radard.alerts.evaluation import SlotReadings
from radard.alerts.measures import COLOURS, UNKNOWN, Reading
from radard.alerts.state import AlertState
from radard.alerts.wording import explain
from radard.model.times import spell_time

_COLUMNS = ("time", "id", "name", "level", "since", "measure", "value", "unit", "coverage", *COLOURS[1:], "reached")
_COLUMNS_ON_CHANCE = (*(f"{colour}_chance" for colour in COLOURS[1:]), "expected")


def as_csv(slot: str, readings: SlotReadings, states: Mapping[str, AlertState]) -> bytes:
    """One row for each catchment and measure."""
    table = csv.writer(text := io.StringIO())
    table.writerow(columns := _COLUMNS + _COLUMNS_ON_CHANCE)
    for catchment, found in readings:
        state = states[catchment.id]
        start = slot, as_plain_text(catchment.id), as_plain_text(catchment.name), state.colour, state.since
        rows = [_cells(reading) for reading in found.readings] or [(None,) * (len(columns) - len(start))]
        table.writerows(start + row for row in rows)
    return text.getvalue().encode()


def as_geojson(readings: SlotReadings, states: Mapping[str, AlertState]) -> bytes:
    """The outlines are most of the file and never change, so they are encoded only once."""
    features = []
    for catchment, found in readings:
        state = states[catchment.id]
        properties = {"id": catchment.id, "name": catchment.name, "level": state.colour, "since": state.since}
        text = json.dumps(properties | {"reason": explain(state, found)}, ensure_ascii=False)
        features.append(f'{{"type":"Feature","properties":{text},"geometry":{catchment.geojson}}}')
    return ('{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n").encode()


def _cells(reading: Reading) -> tuple[object, ...]:
    level, measure = reading.level(), reading.measure
    value = reading.value if reading.value or reading.is_known else None
    reached = COLOURS[level] if level or reading.is_known else UNKNOWN
    # With too little coverage a chance is a lower bound, and one of 0 says nothing.
    chances = (each.chance if each and (each.chance or reading.is_known) else None for each in reading.outlooks)
    expected = spell_time(time) if level and (time := reading.expected(level)) else None
    return (
        measure.name,
        value,
        measure.unit,
        round(reading.coverage, 3),
        *reading.thresholds,
        reached,
        *chances,
        expected,
    )


def as_plain_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
