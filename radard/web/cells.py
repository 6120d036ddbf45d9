"""The storm cells of a slot, and the towns in the way of one."""

from datetime import timedelta
from typing import Any

import numpy as np
import shapely
import shapely.geometry
from numpy.typing import NDArray

from radard.formats.places import towns_in
from radard.geometry.projection import bearing
from radard.model import Site
from radard.model.times import spell_time
from radard.settings.config import Config
from radard.web.answer import Answer
from radard.web.product_archive import NotThereError, ProductArchive
from radard.web.queries import FeatureQuery, SlotQuery
from radard.web.towns import described, landmark

_MOST_TOWNS, _MOST_CANDIDATES = 8, 2000
_STEP_MINUTES = 2


def cells(config: Config, query: SlotQuery) -> Answer:
    """An id means nothing to people, so each cell is given a town near it."""
    found = ProductArchive(config.output.directory).slot(query.time).features("cells")
    for properties in (feature["properties"] for feature in found["features"]):
        properties["near"] = landmark(properties["longitude"], properties["latitude"])
    return Answer.of(found)


def cell(config: Config, query: FeatureQuery) -> Answer:
    features = ProductArchive(config.output.directory).slot(query.time).features("cells")["features"]
    if not (feature := next((each for each in features if each["properties"]["id"] == query.id), None)):
        raise NotThereError("this slot has no such storm cell")
    towns = [
        town | {"time": spell_time(query.time + timedelta(minutes=town["minutes"]))} for town in _towns_ahead(feature)
    ]
    return Answer.of({"towns": towns})


def _towns_ahead(feature: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the largest towns that the outline passes over as it moves along the path, the soonest first."""
    now, outline = feature["properties"], shapely.geometry.shape(feature["geometry"])
    centre, steps = Site(latitude=now["latitude"], longitude=now["longitude"]), [now | {"minutes": 0}, *now["forecast"]]

    def from_centre_m(points: Any) -> NDArray[np.float64]:
        azimuths_deg, distances_m = bearing(centre, *np.reshape(points, (-1, 2)).T)
        return np.column_stack([distances_m * each(np.radians(azimuths_deg)) for each in (np.sin, np.cos)])

    west, south, east, north = outline.bounds
    path = np.array([(step["longitude"], step["latitude"]) for step in steps])
    shifts = (path - path[0] + 180) % 360 - 180
    (left, down), (right, up) = shifts.min(axis=0).tolist(), shifts.max(axis=0).tolist()
    towns = towns_in((west + left, south + down, east + right, north + up), _MOST_CANDIDATES)
    minutes = np.arange(0, steps[-1]["minutes"] + 1, _STEP_MINUTES)
    path_m = [np.interp(minutes, [step["minutes"] for step in steps], axis) for axis in from_centre_m(path).T]
    places_m = from_centre_m([(town.longitude, town.latitude) for town in towns]).T
    is_under = shapely.contains_xy(shapely.transform(outline, from_centre_m), *map(np.subtract.outer, places_m, path_m))
    reached = [
        described(town) | {"minutes": int(minutes[times.argmax()])}
        for town, times in zip(towns, is_under, strict=True)
        if times.any()
    ]
    return sorted(reached[:_MOST_TOWNS], key=lambda town: town["minutes"])
