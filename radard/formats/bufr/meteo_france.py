"""Read Météo-France's messages: one quantity of one sweep, an image about one radar, or a mosaic."""

import math
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.formats.bufr.decoder import Block, Record, Runs, as_moment
from radard.formats.bufr.headers import check_full_turn, check_sweep, filled, read_site, sized_grid
from radard.formats.bufr.plan import Budget
from radard.formats.georeference import metric_crs
from radard.formats.request import Request
from radard.geometry.projection import to_map
from radard.model import NO_ECHO, NOT_OBSERVED, Grid, Image, ImageSet, InputError, Moment, Site, Sweep, Volume
from radard.model.image import RAIN_TOTAL, REFLECTIVITY_MAXIMUM

CENTRE = 85

_QUANTITIES = {0: "DBZH", 5: "VRADH", 15: "ZDR", 16: "RHOHV", 17: "PHIDP"}
"""By local subcategory."""
_GAIN_AND_OFFSET = {"ZDR": (0.1, -10.0), "RHOHV": (0.01, 0.3), "PHIDP": (1.0, 0.0)}
_FROM_NORTH_WEST_BY_ROWS = 224
"""The flags of 0 30 192 in every known file."""


def read_meteo_france(record: Record, subcategory: int, request: Request, budget: Budget) -> Volume | ImageSet | None:
    """Return None for a product that radard has no use for, such as the spread of reflectivity or advection."""
    pixels = record.array(30_001, 30_002)
    quantity = _QUANTITIES.get(subcategory) if pixels else None
    mosaic = record.array(21_001, 13_011)
    if (quantity or mosaic) and record.number(30_192) != _FROM_NORTH_WEST_BY_ROWS:
        raise InputError(f"its pixels come in an order that is not known (0 30 192 is {record.number(30_192):g})")
    if pixels and quantity and record.number(29_002) == 1:
        return _read_sweep(record, pixels, quantity, request, budget)
    if pixels and quantity == "DBZH":
        return _read_image(record, pixels, request, budget)
    return _read_image(record, mosaic, request, budget) if mosaic else None


def _read_sweep(record: Record, pixels: Block | Runs, quantity: str, request: Request, budget: Budget) -> Volume:
    """Row 0 is centred on north, as in Météo-France's ODIM files, wherever the antenna started."""
    end, duration_s = record.time(), record.number(4026)
    tilts = record.turns(2135)
    if len(tilts) > 1:
        raise InputError(f"it is a blend of {len(tilts)} elevations, not a sweep")
    rays, first_deg = int(record.required("the number of rays", 30_022)), record.number(2134)
    sweep = Sweep(
        elevation_deg=(tilts[0] if tilts else record).required("the elevation", 2135, 7021),
        start=end - timedelta(seconds=duration_s if 0 < duration_s < 900 else 0),
        end=end,
        rays=rays,
        gates=int(record.required("the number of gates", 30_021)),
        gate_length_m=record.required("the gate length", 55_233),
        moments={},
    )
    check_sweep(sweep)
    check_full_turn(rays, record.number(5196), 0.01)
    first_ray = int(first_deg / 360 * rays + 0.5) % rays if 0 <= first_deg <= 360 else 0
    sweep = replace(sweep, azimuth_start_deg=-180 / rays, first_ray=first_ray)
    moments = {}
    if request.wants(quantity):
        budget.array(rays, sweep.gates)
        moments[quantity] = _moment(record, pixels.codes(rays, sweep.gates), pixels.element.missing, quantity)
    return Volume(read_site(record, {}), end, (filled(sweep, moments, request),), is_whole=False)


def _moment(record: Record, codes: NDArray[Any], missing: int | None, quantity: str) -> Moment:
    if quantity == "VRADH":
        step, lowest = record.required("the velocity step", 49_231), record.required("the lowest velocity", 49_241)
        return Moment(codes, step, lowest, missing)
    if quantity != "DBZH":
        return Moment(codes, *_GAIN_AND_OFFSET[quantity], missing)
    classes = [(turn.number(30_001), *turn.numbers(21_216)) for turn in record.turns(21_216)]
    if not classes or any(len(entry) != 3 or not 0 <= entry[0] < 65_535 for entry in classes) or codes.itemsize > 2:
        raise InputError("its table of reflectivity classes is missing or damaged")
    # The table cannot hold negative bounds, so its lowest classes read 0 to 0. They continue the steps of 1 dB.
    steps = {(low - code, high - low) for code, low, high in classes[1:-1] if high > 0}
    if len(steps) == 1 and (only := steps.pop())[1] == 1:
        return Moment(codes, 1.0, only[0] + 0.5, missing, 0)
    table = np.full(65_536, NOT_OBSERVED)
    for entry in classes:
        code, low, high = entry
        table[int(code)] = NO_ECHO if code == 0 or high == 0 else low if entry is classes[-1] else (low + high) / 2
    return Moment.of(table[codes])


def _read_image(record: Record, pixels: Block | Runs, request: Request, budget: Budget) -> ImageSet:
    is_mosaic = record.number(30_031) == 1
    site = read_site(record, {"ORG": str(CENTRE)}, None) if is_mosaic else read_site(record, {})
    grid = _mosaic_grid(record) if is_mosaic else _local_grid(record, site)
    element = pixels.element
    kind = RAIN_TOTAL if element.descriptor == 13_011 else REFLECTIVITY_MAXIMUM
    if request.quantities == frozenset():
        return ImageSet(site, record.time(), (Image(kind, grid, np.empty((0, *grid.shape), np.float32)),))
    budget.array(*grid.shape)
    codes = pixels.codes(*grid.shape)
    if kind == RAIN_TOTAL:
        values = np.maximum(as_moment(codes, element).values(), np.float32(0))
    elif element.descriptor == 21_001:
        values = as_moment(codes, element, undetect=0).values()
    else:
        values = _moment(record, codes, element.missing, "DBZH").values()
    return ImageSet(site, record.time(), (Image(kind, grid, values[None]),))


def _mosaic_grid(record: Record) -> Grid:
    """The message has one corner and nothing to check it by, so only the known projection is accepted."""
    if (coded := tuple(map(record.number, (29_001, 5194, 29_192)))) != (1, 0, 0):
        raise InputError(
            "it cannot be placed: projection {:g} with centre {:g} and datum {:g} "
            "is not north polar stereographic on WGS 84".format(*coded)
        )
    meridian, parallel = record.required("the meridian", 6198), record.required("the standard parallel", 5195)
    crs = metric_crs(f"+proj=stere +lat_0=90 +lon_0={meridian:.10g} +lat_ts={parallel:.10g} +datum=WGS84 +units=m")
    west, north = map(float, to_map(crs, record.number(6001), record.number(5001)))
    if not math.isfinite(west + north):
        raise InputError("its north-west corner is missing, or outside its projection")
    return replace(sized_grid(record, crs), west=west, north=north)


def _local_grid(record: Record, site: Site) -> Grid:
    if not site.is_placed or record.number(29_001) != 4:
        raise InputError("it cannot be placed: it lacks its radar's position, or is not projected about it")
    crs = metric_crs(f"+proj=aeqd +lat_0={site.latitude:.10g} +lon_0={site.longitude:.10g} +datum=WGS84 +units=m")
    grid = sized_grid(record, crs)
    # The distances run to the middle of the north-west pixel: 255.5 km, in 512 pixels of 1 km.
    to_west, to_north = (record.required("the distance to its corner", descriptor) for descriptor in (5192, 6192))
    return replace(grid, west=-to_west - grid.cell_width_m / 2, north=to_north + grid.cell_height_m / 2)
