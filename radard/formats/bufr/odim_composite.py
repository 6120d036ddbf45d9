"""Read an ODIM composite: the list of descriptors of OPERA's table 8, or sequence 3 21 208 of table 9."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from radard.formats.bufr.budget import Budget
from radard.formats.bufr.odim_parts import How, quantity_of, read_odim_site, read_values
from radard.formats.bufr.placing import checked_crs, grid_from_corners
from radard.formats.bufr.record import Record
from radard.formats.request import Request
from radard.model import NO_ECHO, NOT_OBSERVED, REFLECTIVITIES, Grid, Image, ImageKind, ImageSet, InputError
from radard.model.image import QUALITY, RAIN_RATE, RAIN_TOTAL, REFLECTIVITY_MAXIMUM

RAIN_QUANTITIES = ("RATE", "ACRR")
"""In these, undetect means 0."""

_KINDS = {**dict.fromkeys(REFLECTIVITIES, REFLECTIVITY_MAXIMUM), "RATE": RAIN_RATE, "ACRR": RAIN_TOTAL, "QIND": QUALITY}
_KIND = TypeAdapter(ImageKind)
_LEGEND = TypeAdapter(dict[int, str])
_Parsed = TypeVar("_Parsed")


def read_odim_composite(record: Record, request: Request, budget: Budget) -> ImageSet:
    how = How(record)
    crs = checked_crs(how.text("crs") or record.text(29_205))
    grid = grid_from_corners(record, crs, how.number("west"), how.number("north"))
    layers = record.turns(30_197)
    if how.text("kind"):
        bands = {_parse(_KIND, how, "kind"): layers}
    else:
        # Of several layers with one quantity the first counts, and DBZH goes before TH.
        ranked = [layer for name in _KINDS for layer in layers if quantity_of(layer) == name]
        bands = {}
        for layer in ranked:
            bands.setdefault(_KINDS[quantity_of(layer)], [layer])
    if not layers or not bands:
        found = ", ".join(map(quantity_of, layers)) or "nothing"
        raise InputError(f"it holds {found}, and no reflectivity, rain or quality")
    is_for_headers = request.quantities == frozenset()
    images = tuple(
        Image(kind, grid, np.empty((0, *grid.shape), np.float32))
        if is_for_headers
        else _read_image(kind, grid, members, how, budget)
        for kind, members in bands.items()
    )
    site = read_odim_site(record, None)
    latitude, longitude = how.within("lat", -90, 90), how.within("lon", -360, 360)
    if latitude is not None and longitude is not None:
        site = replace(site, latitude=latitude, longitude=longitude, altitude_m=how.number("height"))
    return ImageSet(site, record.time(), images)


def _read_image(kind: ImageKind, grid: Grid, layers: list[Record], how: How, budget: Budget) -> Image:
    values = np.stack([read_values(layer, *grid.shape, budget) for layer in layers]) / np.float32(kind.odim_factor or 1)
    if kind.odim_quantity in RAIN_QUANTITIES or kind == QUALITY:
        values[values == NO_ECHO] = 0
        values[values < 0] = NOT_OBSERVED
    hows = [How(layer) for layer in layers]
    names = tuple(band.text("band") for band in hows if band.text("band"))
    parameters = tuple(band.number("prodpar") for band in hows if band.text("prodpar"))
    return Image(kind, grid, values, names, parameters, _parse(_LEGEND, how, "legend") if how.text("legend") else {})


def _parse(adapter: TypeAdapter[_Parsed], how: How, name: str) -> _Parsed:
    try:
        return adapter.validate_json(how.text(name))
    except ValidationError as error:
        raise InputError(f"its attribute how/{name} is damaged") from error
