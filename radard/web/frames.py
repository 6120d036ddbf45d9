"""One band of a product, as a picture for the map, and the values at one point."""

import itertools
import math
from datetime import timedelta
from typing import Any

import numpy as np

from radard.model import Floats
from radard.model.times import spell_time
from radard.products.rain_rate import RainSettings, rain_rate
from radard.render.scales import scale_for
from radard.settings.config import Config
from radard.settings.site import COMPOSITE
from radard.web.answer import Answer
from radard.web.mercator import warp_of
from radard.web.product_archive import Entry, NotThereError, ProductArchive, Slot
from radard.web.queries import BandQuery, FrameQuery, PointQuery
from radard.web.rasters import open_raster
from radard.web.towns import near

_RECENT = timedelta(hours=1)
_MOST_SAMPLES = 31
_RAIN_FORECAST = "rain_forecast"


def frame(config: Config, query: FrameQuery) -> Answer:
    slot = ProductArchive(config.output.directory).slot(query.time)
    entry, palette = _entry(slot, query), query.palette or config.pictures.palette
    with open_raster(slot, entry) as raster:
        moment, warp = raster.band(query.band), warp_of(raster.grid)
        before = raster.band(query.band - 1).values() if query.rain and query.band and _is_total(entry) else None
    if query.rain:
        scale = scale_for("sri", "mm/h", palette)
        if _is_total(entry):
            mm = np.maximum(moment.values(), 0) - (0 if before is None else np.maximum(before, 0))
            classes = scale.classes_of(mm / _steps_h(entry)[query.band])
        else:
            classes = scale.classes_of(rain_rate(moment.values(), _law(config, slot, query.scope)))
    else:
        scale = scale_for(entry["name"], entry["unit"], palette, entry.get("legend"))
        classes = scale.classes(moment)
    bounds = ",".join(f"{degrees:.7f}" for degrees in warp.box)
    return Answer.picture(warp.apply(classes, keeps_peaks=scale.keeps_peaks), scale, {"x-bounds": bounds})


def point(config: Config, query: PointQuery) -> Answer:
    archive = ProductArchive(config.output.directory)
    slot = archive.slot(query.time)
    entry, maps, law = _entry(slot, query), slot.maps(), _law(config, slot, query.scope)

    def values(of: Slot, name: str, bands: list[int] | None = None) -> Floats:
        """Return these bands, or all; none if the product is not published."""
        if not (found := of.maps().get((query.scope, name))):
            return np.empty(0, np.float32)
        with open_raster(of, found) as raster:
            wanted = range(raster.bands) if bands is None else bands
            return np.array([raster.value(band, query.longitude, query.latitude) for band in wanted], np.float32)

    def rain(of: Slot) -> float:
        rates = values(of, "sri") if (query.scope, "sri") in of.maps() else rain_rate(values(of, "vmi"), law)
        return float(rates[0]) if rates.size else math.nan

    def listed(name: str, key: str) -> list[Any]:
        return list(maps.get((query.scope, name), {}).get(key, []))

    def rates_ahead(name: str) -> Floats:
        if name == "nowcast":
            return rain_rate(values(slot, name), law)
        mm = np.diff(np.maximum(values(slot, name), 0), prepend=np.float32(0))
        return np.asarray(np.maximum(mm, 0) / _steps_h(maps[query.scope, name]), np.float32)

    found = values(slot, query.product, [query.band])
    value = float(found[0])
    if query.rain:
        value = float(rates_ahead(query.product)[query.band] if _is_total(entry) else rain_rate(found, law)[0])
    past = list(itertools.takewhile(lambda each: slot.time - each.time <= _RECENT, archive.slots(slot.time)))
    past = past[:: math.ceil(len(past) / _MOST_SAMPLES)][::-1]
    forecast = _RAIN_FORECAST if (query.scope, _RAIN_FORECAST) in maps else "nowcast"
    ahead = zip(listed(forecast, "leads_minutes"), rates_ahead(forecast), strict=False)
    totals = zip(listed("srt", "hours"), values(slot, "srt"), strict=False)
    return Answer.of(
        {
            "state": "not observed" if math.isnan(value) else "no echo" if found[0] == -math.inf else "value",
            "value": _number(value) if found[0] > -math.inf else None,
            "unit": "mm/h" if query.rain else entry["unit"],
            "near": near(query.longitude, query.latitude),
            "meaning": _meaning(entry, value),
            "quality": next(map(_number, values(slot, "quality")), None),
            "radar": _radar(maps.get((COMPOSITE, "source"), {}), query, values(slot, "source"), value),
            "recent": [{"time": spell_time(each.time), "mm_h": _amount(rain(each))} for each in past],
            "forecast": [
                {"time": spell_time(slot.time + timedelta(minutes=lead)), "mm_h": _amount(rate)} for lead, rate in ahead
            ],
            "totals": [{"hours": hours, "mm": _amount(total)} for hours, total in totals],
        }
    )


def _entry(slot: Slot, query: BandQuery) -> Entry:
    entry = slot.entry(query.scope, query.product)
    if query.product == "volume" or (query.product == "hvmi" and query.band):
        raise NotThereError("that is no map")
    if query.rain and entry["unit"] != "dBZ" and not _is_total(entry):
        raise NotThereError("only reflectivity and the rain forecast can be turned into rain rates")
    return entry


def _is_total(entry: Entry) -> bool:
    return bool(entry["name"] == _RAIN_FORECAST)


def _steps_h(entry: Entry) -> Floats:
    """Return the time from each lead to the next."""
    return np.asarray(np.diff([0, *entry["leads_minutes"]]) / 60, np.float32)


def _law(config: Config, slot: Slot, scope: str) -> RainSettings:
    """The files know the law that they were made with, which `radard serve` may not have been told."""
    law: RainSettings = config.products.sri
    if not (entry := slot.maps().get((scope, "sri"))):
        return law
    with open_raster(slot, entry) as raster:
        stated = {name: float(raster.tags[f"zr_{name}"]) for name in "ab" if f"zr_{name}" in raster.tags}
    return law.model_copy(update=stated)


def _radar(source: Entry, query: PointQuery, numbers: Floats, value: float) -> str | None:
    if query.scope != COMPOSITE:
        return None if math.isnan(value) else query.scope
    bands = source.get("bands", [])
    followed = "sri" if query.product.startswith("sr") else "vmi"
    band = query.band if query.product == "source" else bands.index(followed) if followed in bands else 0
    return _meaning(source, float(numbers[band])) if numbers.size else None


def _meaning(entry: Entry, value: float) -> str | None:
    meaning: str | None = entry.get("legend", {}).get(f"{max(value, 0):.0f}")
    return meaning


def _number(value: float) -> float | None:
    return round(float(value), 3) if math.isfinite(value) else None


def _amount(rain: float) -> float | None:
    return None if math.isnan(rain) else _number(max(rain, 0))
