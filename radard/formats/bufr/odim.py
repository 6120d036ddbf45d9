"""Read ODIM BUFR.

A polar volume is sequence 3 21 203 of OPERA's tables 7 and 8, or 3 21 207 of table 9. A composite is the list of
descriptors of table 8, or sequence 3 21 208 of table 9. They share identifiers, `how` attributes and compressed arrays.
"""

import math
import re
import zlib
from dataclasses import replace
from datetime import timedelta
from typing import TypeVar
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from radard.formats.bufr.decoder import Block, Record
from radard.formats.bufr.headers import check_sweep, filled, placed_grid, read_site
from radard.formats.bufr.plan import Budget
from radard.formats.georeference import metric_crs
from radard.formats.limits import MAX_SWEEPS
from radard.formats.odim.attributes import parse_source
from radard.formats.odim.how import carried
from radard.formats.rays import even_centres, map_rays
from radard.formats.request import Request
from radard.model import (
    NO_ECHO,
    NOT_OBSERVED,
    REFLECTIVITIES,
    Floats,
    Grid,
    Image,
    ImageKind,
    ImageSet,
    InputError,
    Moment,
    QualityLayer,
    Site,
    Sweep,
    Volume,
)
from radard.model.image import QUALITY, RAIN_RATE, RAIN_TOTAL, REFLECTIVITY_MAXIMUM

NODATA = np.finfo(np.float64).max
"""Undetect is its negative."""

_QUANTITY_CODES = {0: "DBZH", 4: "DBZH", 20: "RATE", 21: "ACRR", 40: "VRADH", 91: "TH", 92: "WRADH", 93: "RATE"}
_OLD_NAMES = {"DBZ": "DBZH", "VRAD": "VRADH", "WRAD": "WRADH", "SQI": "SQIH", "SNR": "SNRH", "ACCR": "ACRR"}


class How:
    """The attributes of a 3 21 209. A text that is too long for one entry goes on in the next of the same name."""

    def __init__(self, record: Record) -> None:
        self._parts: dict[str, list[str]] = {}
        for descriptor in (30_203, 30_202):
            for entry in record.turns(descriptor):
                self._parts.setdefault(entry.text(30_201), []).append(entry.text(descriptor))

    def text(self, name: str) -> str:
        return unquote("".join(self._parts.get(name, ())))

    def number(self, name: str, default: float = math.nan) -> float:
        try:
            number = float(self.text(name))
        except ValueError:
            return default
        return number if math.isfinite(number) else default

    def attributes(self) -> dict[str, float | str]:
        numbers = {name: self.number(name) for name in self._parts if name}
        return {name: self.text(name) if math.isnan(number) else number for name, number in numbers.items()}

    def within(self, name: str, least: float, most: float) -> float | None:
        return number if least <= (number := self.number(name)) <= most else None

    def flag(self, name: str) -> bool:
        return self.text(name).lower() == "true" or self.number(name) == 1


def read_odim_site(record: Record, position: int | None) -> Site:
    how = How(record)
    pairs = (parse_source(f"{entry.text(1192)}:{entry.text(1193)}") for entry in record.turns(1192))
    identifiers = {kind: value for pair in pairs for kind, value in pair.items()} | parse_source(how.text("source"))
    site = read_site(record, identifiers, position)
    return replace(
        site,
        id=how.text("site") or site.id,
        wavelength_cm=how.within("wavelength", 0.8, 25),
        beam_width_deg=how.within("beamwV", 0.1, 30) or how.within("beamwidth", 0.1, 30),
        antenna_speed_deg_s=how.within("antspeed", 0.01, 1000) or 6 * (how.within("rpm", 0.01, 200) or 0) or None,
    )


def quantity_of(data: Record) -> str:
    """Return the present ODIM name. Tables 7 and 8 give a code instead, and leave it missing for the quality index."""
    if 30_200 in data:
        name = (How(data).text("radard_quantity") or data.text(30_200)).upper()
        return _OLD_NAMES.get(name, name)
    code = data.number(30_196)
    return "QIND" if math.isnan(code) else _QUANTITY_CODES.get(int(code), f"code {code:.0f}")


def inflate(data: Record, rows: int, columns: int, budget: Budget) -> NDArray[np.float64]:
    """Return the doubles of a 3 21 206, whose chunks form one zlib stream."""
    if (method := data.number(30_197)) != 0:
        raise InputError(f"compression method {method:g} is unknown; 0, zlib, is read")
    budget.array(rows, columns)
    turns = (turn for _, turns in data.loops for turn in turns)
    chunks = [chunk.flat().tobytes() for turn in turns if isinstance(chunk := turn.array(30_198), Block)]
    stream, size = zlib.decompressobj(), 8 * rows * columns
    try:
        doubles = stream.decompress(b"".join(chunks), size + 1)
    except zlib.error as error:
        raise InputError("its compressed data are damaged") from error
    if len(doubles) != size or not stream.eof:
        raise InputError(f"its compressed data do not inflate to {rows} x {columns} values")
    return np.frombuffer(doubles, "<f8").reshape(rows, columns)


def read_values(data: Record, rows: int, columns: int, budget: Budget) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        # Undetect overflows to the very value that stands for no echo.
        values = inflate(data, rows, columns, budget).astype(np.float32)
    values[values == -NO_ECHO] = NOT_OBSERVED
    return values


def read_odim_volume(record: Record, second: int, request: Request, budget: Budget) -> Volume:
    """Read what can be read. A broken sweep or moment is left out with a note, unless nothing else is left."""
    scans = record.turns(2135)
    if not 1 <= len(scans) <= MAX_SWEEPS:
        raise InputError(f"it holds {len(scans)} sweeps; between 1 and {MAX_SWEEPS} are possible")
    sweeps: list[Sweep] = []
    notes: list[str] = []
    for number, scan in enumerate(scans, 1):
        try:
            sweeps.append(_read_sweep(scan, How(record), request, budget, notes))
        except InputError as error:
            notes.append(f"sweep {number} is left out: {error}")
    if not sweeps:
        raise InputError(f"no sweep can be read; {notes[0]}")
    time = record.time() + timedelta(seconds=second if second < 60 else 0)
    has_noise = How(record).flag("has_noise")
    site, steps_done = read_odim_site(record, 0), tuple(re.findall(r"\w+", How(record).text("radard_steps")))
    return Volume(site, time, tuple(sweeps), len(scans) > 1, has_noise, steps_done, tuple(notes))


def _read_sweep(scan: Record, of_volume: How, request: Request, budget: Budget, notes: list[str]) -> Sweep:
    how, start = How(scan), scan.time()
    rays = int(scan.required("the number of rays", 30_034, 30_195))
    # 0 02 134 is declared in degrees, but carries ODIM's a1gate, and cannot hold one above 655.
    first_ray, range_start_m = how.number("a1gate", scan.number(2134)), scan.number(21_022, 21_203)
    sweep = Sweep(
        elevation_deg=scan.required("the elevation", 2135),
        start=start,
        end=max(start, scan.time(1)),
        rays=rays,
        gates=int(scan.required("the number of gates", 30_033, 30_194)),
        gate_length_m=scan.required("the gate length", 21_023, 21_201),
        moments={},
        range_start_m=0.0 if math.isnan(range_start_m) else range_start_m,
        azimuth_start_deg=how.within("astart", -360, 360) or 0.0,
        first_ray=int(first_ray) if 0 <= first_ray < rays else 0,
        malfunction=how.flag("malfunc") or of_volume.flag("malfunc"),
        how=carried(of_volume.attributes() | how.attributes()),
    )
    check_sweep(sweep)
    moments, quality = _read_moments(scan, sweep, request, budget, notes)
    sweep, moments, quality = _as_measured(sweep, moments, quality, how)
    centres = even_centres(rays, sweep.azimuth_start_deg)
    if abs(sweep.azimuth_start_deg) <= 180 / rays and request.feed.rays in (None, rays):
        return replace(sweep, moments=moments, quality=quality)
    ray_map = map_rays(centres, request.feed.rays)
    quality = tuple(replace(layer, moment=ray_map.apply(layer.moment)) for layer in quality)
    return replace(filled(sweep, moments, request, centres), quality=quality)


def _as_measured(
    sweep: Sweep, moments: dict[str, Moment], quality: tuple[QualityLayer, ...], how: How
) -> tuple[Sweep, dict[str, Moment], tuple[QualityLayer, ...]]:
    """Undo what radard's writer did to fit a sweep's gates into the standard sequence."""
    padding = int(how.within("radard_padding", 0, sweep.gates - 1) or 0)
    length_m, start_m = (
        how.number("radard_rscale", sweep.gate_length_m),
        how.number("radard_rstart", sweep.range_start_m),
    )
    sweep = replace(sweep, gates=sweep.gates - padding, gate_length_m=length_m, range_start_m=start_m)
    check_sweep(sweep)
    moments = {name: Moment.of(moment.codes[:, padding:]) for name, moment in moments.items()}
    return sweep, moments, tuple(replace(each, moment=Moment.of(each.moment.codes[:, padding:])) for each in quality)


def _read_moments(
    scan: Record, sweep: Sweep, request: Request, budget: Budget, notes: list[str]
) -> tuple[dict[str, Moment], tuple[QualityLayer, ...]]:
    moments: dict[str, Moment] = {}
    quality: list[QualityLayer] = []
    failures: dict[str, str] = {}
    for data in scan.turns(30_197):
        quantity, how = quantity_of(data), How(data)
        task = how.text("task") if quantity == "QIND" else ""
        if not request.wants(quantity) or (quantity in moments and not task):
            continue
        try:
            moment = Moment.of(read_values(data, sweep.rays, sweep.gates, budget))
        except InputError as error:
            failures[quantity] = f"{quantity} at {sweep.elevation_deg:g} degrees cannot be read: {error}"
            continue
        if task:
            quality.append(QualityLayer(task, moment, how.text("task_args")))
        else:
            moments[quantity] = moment
    if failures.keys() & REFLECTIVITIES and not moments.keys() & REFLECTIVITIES:
        raise InputError(next(failures[name] for name in REFLECTIVITIES if name in failures))
    notes.extend(failures.values())
    return moments, tuple(quality)


RAIN_QUANTITIES = ("RATE", "ACRR")
"""In these, undetect means 0."""

_KINDS = {**dict.fromkeys(REFLECTIVITIES, REFLECTIVITY_MAXIMUM), "RATE": RAIN_RATE, "ACRR": RAIN_TOTAL, "QIND": QUALITY}
_KIND = TypeAdapter(ImageKind)
_LEGEND = TypeAdapter(dict[int, str])
_Parsed = TypeVar("_Parsed")


def read_odim_composite(record: Record, request: Request, budget: Budget) -> ImageSet:
    how = How(record)
    crs = metric_crs(how.text("crs") or record.text(29_205))
    grid = placed_grid(record, crs, how.number("west"), how.number("north"))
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
