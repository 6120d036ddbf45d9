"""A slot's alerts as a table and as a map."""

import csv
import io
import json
from collections.abc import Mapping

from radard.alerts.evaluation import SlotReadings
from radard.alerts.measures import COLOURS, UNKNOWN, Reading
from radard.alerts.state import AlertState, explain

_COLUMNS = ("time", "id", "name", "level", "since", "measure", "value", "unit", "coverage", *COLOURS[1:], "reached")


def as_csv(slot: str, readings: SlotReadings, states: Mapping[str, AlertState]) -> bytes:
    """One row for each catchment and measure."""
    table = csv.writer(text := io.StringIO())
    table.writerow(_COLUMNS)
    for catchment, found in readings:
        state = states[catchment.id]
        start = slot, _as_plain_text(catchment.id), _as_plain_text(catchment.name), state.colour, state.since
        rows = [_cells(reading) for reading in found.readings] or [(None,) * (len(_COLUMNS) - len(start))]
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
    return measure.name, value, measure.unit, round(reading.coverage, 3), *reading.thresholds, reached


def _as_plain_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
