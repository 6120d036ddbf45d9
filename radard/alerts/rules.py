"""The catchments of the file, each with the thresholds that the rules give it."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from radard.alerts.measures import Measure, Thresholds
from radard.alerts.wording import title
from radard.formats.cap import Ring
from radard.formats.catchments import Catchment, Shape, as_text, projected, read_catchments, require_attribute
from radard.model import Grid, InputError
from radard.products.catchments import Zones
from radard.settings.alerts import AlertsSettings, Rule

_DETAIL = 200
"""An outline is simplified to within its extent divided by this."""


@dataclass(frozen=True, eq=False)
class AlertCatchment:
    id: str
    name: str
    thresholds: dict[Measure, Thresholds]
    fault: str | None
    """Why it can never be called all clear. Its other thresholds still hold."""
    outline: Shape
    """Simplified, in WGS 84."""

    @cached_property
    def geojson(self) -> str:
        geometry = None if self.outline.is_empty else shapely.geometry.mapping(self.outline)
        return json.dumps(geometry, separators=(",", ":"))

    @property
    def rings(self) -> list[Ring]:
        return [list(part.exterior.coords) for part in self.outline.geoms]


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except shapely.errors.ShapelyError as error:
        raise InputError(f"an outline is beyond repair: {error}") from None


class CatchmentRules:
    """The file of catchments, with the rules applied to it."""

    @_as_input_error()
    def __init__(self, settings: AlertsSettings) -> None:
        """Raises an InputError if the file cannot be used at all."""
        assert settings.catchments
        self._as_read = catchments = read_catchments(
            settings.catchments,
            settings.layer,
            settings.crs,
            settings.id_attribute,
            settings.name_attribute,
            settings.code_page,
        )
        for threshold in (each for rule in settings.rules for each in rule.thresholds if isinstance(each, str)):
            require_attribute([each.attributes for each in catchments], threshold)
        rules, shapes = sorted(settings.rules, key=lambda rule: bool(rule.only)), projected(catchments, "EPSG:4326")
        self.catchments = [_apply_rules(each, shape, rules) for each, shape in zip(catchments, shapes, strict=True)]
        unknown_ids = {name for rule in rules for name in rule.only} - {each.id for each in catchments}
        self._faults = [f"a rule is only for {name!r}, but no catchment has that id" for name in sorted(unknown_ids)]
        self._faults += [f"catchment {each.id!r}: {each.fault}" for each in self.catchments if each.fault]
        self._zones: dict[Grid, Zones] = {}

    @_as_input_error()
    def zones(self, grid: Grid) -> Zones:
        if grid not in self._zones:
            self._zones = {grid: Zones.of(projected(self._as_read, grid.crs), grid)}
        return self._zones[grid]

    def faults(self, grid: Grid | None) -> list[str]:
        """Return the faults that do not stop the alerts of the other catchments."""
        if grid and not self.zones(grid).on_grid().any():
            return ["no catchment lies on the grid; check its projection, and that east comes first", *self._faults]
        return self._faults


def _apply_rules(catchment: Catchment, shape: Shape, rules: list[Rule]) -> AlertCatchment:
    """Of the rules on one measure, the last that has a threshold for the catchment holds."""
    thresholds, fault = dict[Measure, Thresholds](), None
    for rule in (rule for rule in rules if not rule.only or catchment.id in rule.only):
        try:
            values = tuple(_number(catchment, each) if isinstance(each, str) else each for each in rule.thresholds)
        except InputError as error:
            fault = str(error)
            continue
        if given := [value for value in values if value]:
            thresholds[measure := Measure.of(rule)] = values
            if given != sorted(given):
                fault = f"its thresholds on the {title(measure).lower()} do not rise from yellow to red"
            elif measure.is_hail and given[-1] > 100:
                fault = "a threshold on hail is above 100 %"
    fault = "it has no polygon" if shape.is_empty else fault or (None if thresholds else "no rule gives it a threshold")
    return AlertCatchment(catchment.id, catchment.name, thresholds, fault, _simplified(shape))


def _number(catchment: Catchment, attribute: str) -> float | None:
    """An empty attribute sets no threshold, and neither do the 0 and -9999 that stand for it in shapefiles."""
    value: Any = catchment.attributes.get(attribute.strip().lower())
    if (text := as_text(value).lower()) in ("", "-", "null", "na", "n/a"):
        return None
    match = re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(?:mm|%)?", text)
    # 1,200 may be a little over one, or over a thousand.
    if not match or re.search(r",\d{3}\b", text) or math.isinf(number := float(match[1].replace(",", "."))):
        raise InputError(f"its {attribute} is {as_text(value)!r}; write a number such as 12.5")
    return float(f"{number:.6g}") if number > 0 else None


def _simplified(shape: Shape) -> Shape:
    if shape.is_empty:
        return shape
    if shape.bounds[2] - shape.bounds[0] > 180:
        # It straddles the date line, and would otherwise be drawn round the globe.
        shape = shapely.transform(shape, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))
    west, south, east, north = shape.bounds
    simple = shapely.transform(shape.simplify(max(east - west, north - south) / _DETAIL), lambda xy: xy.round(5))
    return shapely.MultiPolygon([shapely.geometry.polygon.orient(part) for part in shapely.get_parts(simple)])
