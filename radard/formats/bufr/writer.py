"""Write ODIM BUFR volumes and composites: edition 4, with OPERA's table 9.

Partners' converters know only the standard sequences, so names, projections and ranges are made to fit them, and
`how` keeps what radard needs to read them back exactly. Only what would be misplaced by that is written with BUFR's
operators: a general decoder reads such a message rightly, and the others refuse it.
"""

import dataclasses
import itertools
import json
import math
import re
import string
import zlib
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

import numpy as np

from radard.formats.bufr.catalogue import Catalogue, Origin
from radard.formats.bufr.encoder import Value, encode, substitute
from radard.formats.bufr.odim import NODATA, RAIN_QUANTITIES
from radard.formats.bufr.sections import assemble
from radard.formats.plausibility import RANGES
from radard.formats.proj_strings import short_proj_string
from radard.geometry.projection import corners
from radard.model import NO_ECHO, Floats, Image, Provenance, RadardError, Site, Sweep, Volume

_OPERA = Origin(centre=247, subcentre=0, master_version=16, local_version=9)
_PROJ_CHARACTERS = 100
_NAME_CHARACTERS = 6
_LAST_RANGE_START_M = 1638.2
_SOURCE_CHARACTERS = 89
"""bufr2hdf5 joins the identifiers and the WMO number in 100 bytes, unchecked."""
_MOST_CARRIED = 100
_LOWEST_RANGE_START_MM = -(1 << 24)

Changes = dict[int, list[int]]
"""The descriptors that stand in for an element that is too narrow."""


def write_volume(path: Path, volume: Volume, provenance: Provenance) -> None:
    try:
        path.write_bytes(_volume_messages(volume, provenance))
    except OverflowError as error:
        raise RadardError(f"the volume cannot be written as BUFR: {error}") from error


def write_image(path: Path, image: Image, provenance: Provenance) -> None:
    grid, projection = image.grid, short_proj_string(image.grid, _PROJ_CHARACTERS)
    changes: Changes = {}
    if len(projection) > _PROJ_CHARACTERS:
        changes[29_205] = [2_08_000 + min(len(projection), 255), 29_205, 2_08_000]
    if grid.cell_width_m % 10 or grid.cell_height_m % 10:
        changes |= {descriptor: _in_millimetres(descriptor, 4, 12) for descriptor in (5033, 6033)}
    try:
        path.write_bytes(
            _message([3_21_208], changes, _image_values(image, projection, provenance), provenance.time, 0)
        )
    except OverflowError as error:
        raise RadardError(f"the image cannot be written as BUFR: {error}") from error


def _message(descriptors: list[int], changes: Changes, values: Iterator[Value], time: datetime, kind: int) -> bytes:
    catalogue = Catalogue(_OPERA)
    descriptors = substitute(descriptors, changes, catalogue)
    return assemble(_OPERA, kind, time, descriptors, encode(descriptors, values, catalogue))


def _in_millimetres(descriptor: int, digits: int, bits: int) -> list[int]:
    return [2_01_128 + bits, 2_02_128 + digits, descriptor, 2_02_000, 2_01_000]


def _short_names(quantities: Collection[str]) -> dict[str, str]:
    """Give each quantity a name that has room and is its own: DBZH_RAW becomes DBZHR."""
    names = {name: name for name in quantities if len(name) <= _NAME_CHARACTERS and name.isascii()}
    for name in (name for name in quantities if name not in names):
        # RAVE needs the sixth character to end the name.
        stem = re.sub("[^A-Za-z0-9]", "", name)[: _NAME_CHARACTERS - 1] or "X"
        spellings = (stem[: _NAME_CHARACTERS - 1 - len(str(n or ""))] + str(n or "") for n in itertools.count())
        names[name] = next(short for short in spellings if short not in names.values() and short not in RANGES)
    return names


def _fitted(sweep: Sweep) -> Sweep:
    """Return the sweep with ranges that the standard sequence holds, if that moves no gate by over half its length.

    A sweep that starts far out gets gates that are not observed before its first.
    """
    length_m, is_far = round(sweep.gate_length_m), sweep.range_start_m > _LAST_RANGE_START_M
    padding = int(sweep.range_start_m // max(length_m, 1)) if is_far else 0
    start_m = max(sweep.range_start_m - padding * length_m, 0)
    fitted = dataclasses.replace(sweep, gates=sweep.gates + padding, gate_length_m=length_m, range_start_m=start_m)
    moved_m = np.abs(fitted.ranges_m[padding:] - sweep.ranges_m).max()
    return fitted if moved_m <= sweep.gate_length_m / 2 and start_m <= _LAST_RANGE_START_M else sweep


def _volume_messages(volume: Volume, provenance: Provenance) -> bytes:
    """Return one message, or several with some sweeps each if one cannot hold them all."""
    sweeps = [_fitted(sweep) for sweep in volume.sweeps]
    changes: Changes = {}
    if any(sweep.gate_length_m % 1 or sweep.gate_length_m > 16_382 for sweep in sweeps):
        changes[21_023] = _in_millimetres(21_023, 3, 12)
    if is_start_wide := any(not 0 <= sweep.range_start_m <= _LAST_RANGE_START_M for sweep in sweeps):
        changes[21_022] = [2_03_026, 21_022, 2_03_255, *_in_millimetres(21_022, 2, 12), 2_03_000]
    if any(max(sweep.rays, sweep.gates) > 4094 for sweep in sweeps):
        changes |= {descriptor: [2_01_132, descriptor, 2_01_000] for descriptor in (30_033, 30_034)}
    try:
        values = _volume_values(volume, provenance, is_start_wide)
        return _message([3_21_204, 3_01_031, 3_21_207], changes, values, volume.time, 2)
    except OverflowError:
        if len(sweeps) < 2:
            raise
    halves = volume.sweeps[: len(sweeps) // 2], volume.sweeps[len(sweeps) // 2 :]
    return b"".join(_volume_messages(dataclasses.replace(volume, sweeps=half), provenance) for half in halves)


def _volume_values(volume: Volume, provenance: Provenance, is_start_wide: bool) -> Iterator[Value]:
    site = volume.site
    wmo = site.identifiers.get("WMO", "")
    number = int(wmo) if re.fullmatch("[0-9]{5}", wmo) else 0
    pairs = [pair for pair in site.identifiers.items() if fits_identifier(*pair) and (not number or pair[0] != "WMO")]
    ends = itertools.accumulate(len(kind + value) + 2 for kind, value in pairs)
    listed = [pair for pair, end in zip(pairs, ends, strict=True) if end <= _SOURCE_CHARACTERS]
    yield from identifier_values(listed)
    yield from (*divmod(number, 1000), 0, *volume.time.utctimetuple()[:5])
    yield from (site.latitude, _longitude(site.longitude), site.altitude_m)
    state = {"has_noise": "True" if volume.has_noise else None, "radard_steps": ",".join(volume.steps_done) or None}
    if len(listed) < len(pairs):
        state["source"] = ",".join(map(":".join, site.identifiers.items()))
    yield from how_values(_how(provenance) | _site_how(site) | state)
    yield len(volume.sweeps)
    for sweep in volume.sweeps:
        yield from _sweep_values(sweep, is_start_wide)


def _sweep_values(sweep: Sweep, is_start_wide: bool) -> Iterator[Value]:
    is_late_ray, fitted = sweep.first_ray > 655, _fitted(sweep)
    padding, names = fitted.gates - sweep.gates, _short_names(sweep.moments)
    yield from how_values(
        {
            **_carried(sweep),
            "astart": sweep.azimuth_start_deg or None,
            "a1gate": sweep.first_ray if is_late_ray else None,
            "malfunc": "True" if sweep.malfunction else None,
            "radard_padding": padding or None,
            "radard_rscale": None if fitted.gate_length_m == sweep.gate_length_m else sweep.gate_length_m,
            "radard_rstart": None if fitted.range_start_m == sweep.range_start_m else sweep.range_start_m,
        }
    )
    yield from time_values(sweep.start, sweep.end)
    yield from ("SCAN", sweep.elevation_deg, fitted.gates, fitted.gate_length_m)
    if is_start_wide:
        yield _LOWEST_RANGE_START_MM
    yield from (fitted.range_start_m, sweep.rays, 0 if is_late_ray else sweep.first_ray)
    yield len(sweep.moments) + len(sweep.quality)
    layers = [
        *(
            ({"radard_quantity": "" if names[name] == name else name}, names[name], each)
            for name, each in sweep.moments.items()
        ),
        *(({"task": layer.task, "task_args": layer.arguments}, "QIND", layer.moment) for layer in sweep.quality),
    ]
    for how, name, moment in layers:
        values = np.pad(moment.values(), ((0, 0), (padding, 0)), constant_values=np.nan) if padding else moment.values()
        yield from (*how_values(how), name, *array_values(values))


def _carried(sweep: Sweep) -> dict[str, float | str]:
    """Return what has room of the input's `how`: numbers, to five digits, and short texts."""
    kept: dict[str, float | str] = {}
    for name, value in sweep.how.items():
        if isinstance(value, np.ndarray) or not fits_identifier("", name):
            continue
        if not isinstance(value, str):
            kept[name] = value if abs(value) >= 1e5 else float(f"{value:.5g}")
        elif len(quote(value, _PLAIN, errors="replace")) <= _TEXT_CHARACTERS:
            kept[name] = value
    return dict(itertools.islice(kept.items(), _MOST_CARRIED))


def _image_values(image: Image, projection: str, provenance: Provenance) -> Iterator[Value]:
    grid, kind, outer = image.grid, image.kind, corners(image.grid)
    if not np.isfinite(list(outer.values())).all():
        raise OverflowError("the corners of its grid are not on the earth")
    how = _how(provenance) | {
        "kind": _compact(dataclasses.asdict(kind)),
        "legend": _compact(dict(image.legend)) if image.legend else None,
        "crs": None if grid.crs == projection or len(grid.crs) > 1500 else grid.crs,
        "west": grid.west,
        "north": grid.north,
    }
    producer = [("ORG", str(provenance.centre))]
    if provenance.method is None and len(provenance.sites) == 1:
        site = provenance.sites[0]
        how |= _site_how(site) | {"lat": site.latitude, "lon": site.longitude, "height": site.altitude_m}
        producer = list(site.identifiers.items())
    else:
        how |= {"site": provenance.network, "camethod": provenance.method}
    yield from (*how_values(how), *time_values(provenance.time), *identifier_values(producer))
    yield from (projection, grid.cell_width_m, grid.cell_height_m, grid.columns, grid.rows)
    for longitude, latitude in (outer[name] for name in ("UL", "UR", "LR", "LL")):
        yield from (latitude, _longitude(longitude))
    yield from identifier_values([("NOD", site.identifiers.get("NOD", site.id)) for site in provenance.sites])
    yield len(image.values)
    for band, values in enumerate(image.values):
        name, parameter = [*image.band_names[band:], None][0], [*image.band_parameters[band:], None][0]
        yield from how_values({"band": name, "prodpar": parameter})
        period = image.band_periods[band] if image.band_periods else (provenance.start, provenance.end)
        product = image.side_views.get(band, kind.odim_product)
        yield from (*time_values(*period), product[:_NAME_CHARACTERS], kind.odim_quantity[:_NAME_CHARACTERS])
        values = values * np.float32(kind.odim_factor)
        is_rain = kind.odim_quantity in RAIN_QUANTITIES
        yield from array_values(np.where(values == 0, NO_ECHO, values) if is_rain else values)


def _how(provenance: Provenance) -> dict[str, float | str | None]:
    """Names of more than 16 characters have no room."""
    parameters = {name: value for name, value in sorted(provenance.parameters.items()) if fits_identifier("", name)}
    return {"software": "radard", **parameters}


def _site_how(site: Site) -> dict[str, float | str | None]:
    return {
        "site": site.id,
        "source": ",".join(":".join(pair) for pair in site.identifiers.items() if not fits_identifier(*pair)),
        "wavelength": site.wavelength_cm,
        "beamwidth": site.beam_width_deg,
        "antspeed": site.antenna_speed_deg_s,
    }


def _longitude(degrees: float) -> float:
    return math.remainder(degrees, 360)


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


_CHUNK_BYTES = 65_534
_TEXT_CHARACTERS = 16
_NUMBER_CHARACTERS = 8
_PLAIN = string.punctuation.replace("%", "")


def time_values(*times: datetime) -> Iterator[Value]:
    for time in times:
        yield from time.utctimetuple()[:6]


def identifier_values(pairs: list[tuple[str, str]]) -> Iterator[Value]:
    """Sequence 3 21 204. Pairs that it cannot hold are left to `how/source`."""
    fitting = [pair for pair in pairs if fits_identifier(*pair)][:255]
    yield len(fitting)
    for pair in fitting:
        yield from pair


def fits_identifier(kind: str, value: str) -> bool:
    return len(kind) <= 3 and len(value) <= _TEXT_CHARACTERS and (kind + value).isascii()


def how_values(attributes: Mapping[str, float | str | None]) -> Iterator[Value]:
    """Sequence 3 21 209.

    A number that needs more than 8 characters goes among the texts. A text is percent-encoded, so that no space is
    taken for padding, and cut into as many entries of one name as it needs.
    """
    texts: list[tuple[str, str]] = []
    numbers: list[tuple[str, str]] = []
    for name, value in attributes.items():
        if value is None or value == "" or (not isinstance(value, str) and math.isnan(value)):
            continue
        text = quote(value, _PLAIN, errors="replace") if isinstance(value, str) else repr(float(value))
        if not isinstance(value, str) and len(text) <= _NUMBER_CHARACTERS:
            numbers.append((name, text))
        else:
            texts += [(name, text[at : at + _TEXT_CHARACTERS]) for at in range(0, len(text), _TEXT_CHARACTERS)]
    for entries in (texts, numbers):
        if len(entries) > 255:
            raise OverflowError(f"its attributes take {len(entries)} entries, where BUFR has room for 255")
        yield len(entries)
        for entry in entries:
            yield from entry


def array_values(values: Floats) -> Iterator[Value]:
    """Sequence 3 21 206: little-endian doubles in one zlib stream, cut into chunks."""
    doubles = np.nan_to_num(values.astype("<f8", order="C"), copy=False, nan=NODATA, posinf=NODATA, neginf=-NODATA)
    stream = zlib.compress(doubles.data)
    yield 0
    yield math.ceil(len(stream) / _CHUNK_BYTES)
    for at in range(0, len(stream), _CHUNK_BYTES):
        yield stream[at : at + _CHUNK_BYTES]
