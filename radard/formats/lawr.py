"""Read a scan of the local area weather radars (LAWR) of the University of Hamburg.

The text layout has a header such as "LAWR 170720084630 UTC ave = 30 ...", and a line of dBZ for each ray.
There are also two netCDF-4 layouts: the radar's level 0, and the one that pylawr writes.
"""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from radard.formats.hdf5 import SIGNATURE, Node, open_hdf5
from radard.formats.limits import MAX_GATES, MAX_RAYS, check_geometry, check_shape
from radard.formats.rays import Angles, map_rays, turn_deg
from radard.formats.request import Request
from radard.formats.text import decode, opening
from radard.formats.times import plausible, time_of_digits
from radard.model import NO_ECHO, NOT_OBSERVED, Floats, InputError, Moment, Site, Sweep, Volume
from radard.model.site import LIGHT_SPEED_M_S, wavelength_cm

QUANTITY = "TH"
USUAL_ELEVATION_DEG = 3.0
USUAL_AVERAGING_S = 30.0

_FREQUENCY_HZ = 9410e6
_BEAM_WIDTH_DEG = 2.8


@dataclass(frozen=True)
class LawrSweep:
    time: datetime
    elevation_deg: float
    centres_deg: Angles
    gates: int
    gate_length_m: float
    range_start_m: float
    dbz: Floats | None
    """Rays x gates; None if only the headers were asked for."""
    averaging_s: float = USUAL_AVERAGING_S
    latitude: float = math.nan
    longitude: float = math.nan
    has_noise: bool = True

    def volume(self, rays: int | None) -> Volume:
        check_geometry(self.elevation_deg, len(self.centres_deg), self.gates, self.gate_length_m)
        if not (np.abs(self.centres_deg) <= 720).all():
            raise InputError("its azimuths are damaged")
        if not (-self.gate_length_m <= self.range_start_m <= 25_000 and 0 <= self.averaging_s <= 3600):
            raise InputError("the range of its first gate or its averaging time is not plausible")
        ray_map = map_rays(self.centres_deg, rays)
        sweep = Sweep(
            elevation_deg=self.elevation_deg,
            start=plausible(self.time),
            end=self.time + timedelta(seconds=self.averaging_s),
            rays=ray_map.rays,
            gates=self.gates,
            gate_length_m=self.gate_length_m,
            moments={} if self.dbz is None else {QUANTITY: ray_map.apply(Moment.of(self.dbz))},
            range_start_m=self.range_start_m,
            azimuth_start_deg=ray_map.azimuth_start_deg,
        )
        site = Site(
            latitude=self.latitude,
            longitude=self.longitude,
            wavelength_cm=wavelength_cm(_FREQUENCY_HZ),
            beam_width_deg=_BEAM_WIDTH_DEG,
        )
        return Volume(site, self.time, (sweep,), has_noise=self.has_noise)


def centres_from_edges(edges_deg: Angles) -> Angles:
    """The radar labels a ray by where it begins, so that ray 0 is centred on half a degree."""
    with np.errstate(invalid="ignore"):
        steps_deg = np.abs(turn_deg(edges_deg[:-1], edges_deg[1:]))
        return edges_deg + (float(np.median(steps_deg)) if steps_deg.size else 1.0) / 2


_HEADER = re.compile(r"""^[ \t"']*LAWR[ \t,;"']+([0-9]{14}|[0-9]{12})\b[ \t,;"']*(.*)""", re.IGNORECASE | re.MULTILINE)
_MAX_BYTES = 64 << 20
_MAX_HEADER_LENGTH = 1000
_HOURS_AHEAD = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_USUAL = {"ave": USUAL_AVERAGING_S, "smpl": 5e6, "ovr": 2.0, "strt": 0.0, "elev": USUAL_ELEVATION_DEG, "n_p": 360.0}
_MISSING_BEYOND_DBZ = 900
"""Such numbers as -999 and 9999 mark a missing value."""


def is_listing(content: bytes) -> bool:
    return _HEADER.search(opening(content).replace("\r", "\n").replace("\xa0", " ")) is not None


def read_listing(request: Request) -> LawrSweep:
    if len(request.content) > _MAX_BYTES:
        raise InputError(f"its {len(request.content):,} bytes are too many for one LAWR scan")
    text = decode(request.content).replace("\xa0", " ")
    header = _HEADER.search(text)
    if header is None:
        raise InputError('it has no header such as "LAWR 170720084630 UTC ..."')
    details = header[2][:_MAX_HEADER_LENGTH]
    keys = _USUAL | _keys(details)
    rows = _rows(text[header.end() :], first_line=text.count("\n", 0, header.end()) + 1)
    if len(rows) != keys["n_p"] or not rows:
        raise InputError(f"it has {len(rows)} rays where its header announces {keys['n_p']:g}")
    if keys["smpl"] <= 0:
        raise InputError("its header gives no sampling rate")
    gates = len(_fields(next(iter(rows.values())))) - 1
    check_shape(len(rows), gates)
    labels = [_numbers(number, _fields(row[:40])[:1])[0] for number, row in rows.items()]
    sample_m = LIGHT_SPEED_M_S / 2 / keys["smpl"]
    return LawrSweep(
        time=_listing_time(header[1], details),
        elevation_deg=keys["elev"],
        centres_deg=centres_from_edges(np.array(labels, np.float64)),
        gates=gates,
        gate_length_m=sample_m * keys["ovr"],
        range_start_m=sample_m * keys["strt"],
        dbz=_values(rows, gates) if request.wants(QUANTITY) else None,
        averaging_s=keys["ave"],
    )


def _keys(details: str) -> dict[str, float]:
    pairs = re.findall(r"\b(\w+)\W{0,3}=\W{0,3}?([-+]?[0-9]+(?:[.,][0-9]+)?(?:e\+?[0-9]+)?)", details.lower())
    return {key: float(number.replace(",", ".")) for key, number in pairs}


def _listing_time(digits: str, details: str) -> datetime:
    named = re.match(r"([A-Z][\w/+:-]*)(?![\w/+:-]|\W{0,3}=)", details.upper())
    zone = named[1] if named else "UTC"
    if zone not in _HOURS_AHEAD:
        raise InputError(f"its time zone, {zone!r}, is none of {', '.join(_HOURS_AHEAD)}")
    try:
        return time_of_digits(digits, has_century=len(digits) == 14) - timedelta(hours=_HOURS_AHEAD[zone])
    except (ValueError, OverflowError) as error:
        raise InputError(f"{digits} in its header is no valid date and time") from error


def _rows(body: str, first_line: int) -> dict[int, str]:
    """Return each ray's line by its number, from the azimuth on. Empty lines and comments are passed over."""
    rows = {}
    for number, line in enumerate(body.split("\n", 2 * MAX_RAYS), first_line):
        line = line.replace('"', "").strip(" \t,;")
        if line[:3].lower() == "ppw":
            rows[number] = line[3:].lstrip() or "?"
        elif line and not line.startswith("#"):
            raise InputError(f'line {number} does not begin with "ppw" and an azimuth')
    return rows


def _fields(row: str) -> list[str]:
    """Split at tabs, semicolons or spaces, beside which a comma is a decimal one, or else at commas."""
    separator = next((mark for mark in "\t;" if mark in row), "," if "." in row and "," in row else None)
    fields = (row if separator == "," else row.replace(",", ".")).split(separator, MAX_GATES + 1)
    return fields or [""]


def _numbers(line: int, fields: list[str]) -> list[float]:
    try:
        return list(map(float, fields))
    except ValueError:
        return [_number(line, field) for field in fields]


def _number(line: int, field: str) -> float:
    if field.strip().lower() in ("", "na", "n/a", "null"):
        return np.nan
    try:
        return float(field.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{field[:20]!r} in line {line} is no number") from None


def _values(rows: dict[int, str], gates: int) -> Floats:
    values = np.empty((len(rows), gates))
    for ray, (line, row) in enumerate(rows.items()):
        fields = _fields(row)[1:]
        if len(fields) != gates:
            raise InputError(f"line {line} has {len(fields)} values where the first ray has {gates}")
        values[ray] = _numbers(line, fields)
    values[np.isfinite(values) & (np.abs(values) > _MISSING_BEYOND_DBZ)] = NOT_OBSERVED
    return values.astype(np.float32)


_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_PYLAWR_DRY_DBZ = -32.5


@dataclass(frozen=True)
class Layout:
    names: tuple[str, str, str, str]
    """The variables for reflectivity, time, azimuth and range."""
    labels_centres: bool
    """False if a ray is labelled by its start and a gate by its far edge."""


_LAYOUTS = (
    Layout(("Polar_Reflectivity", "Time", "Azimuth", "Distance"), labels_centres=False),
    Layout(("dbz", "time", "azimuth", "range"), labels_centres=True),
)


def find_layout(root: Node) -> tuple[Layout, list[Node]] | None:
    """Return the layout and its variables. Reflectivity has three dimensions, where CfRadial's has two."""
    for layout in _LAYOUTS:
        variables = [variable for name in layout.names if (variable := root.child(name))]
        if len(variables) == len(layout.names) and len(variables[0].shape) == 3:
            return layout, variables
    return None


def read_netcdf(request: Request) -> LawrSweep:
    with open_hdf5(request.content) as root, np.errstate(all="ignore"):
        if (found := find_layout(root)) is None:
            raise InputError("it is HDF5 but holds no LAWR scan")
        layout, (field, time, azimuth, distance) = found
        scans, rays, gates = field.shape
        if scans != 1:
            raise InputError(f"it holds {scans} scans, and a LAWR file must hold one")
        if (time.shape, azimuth.shape, distance.shape) != ((1,), (rays,), (gates,)) or gates < 2:
            raise InputError("its time, azimuths and ranges do not fit its reflectivity")
        elevation_deg = _netcdf_number("Elevation", field, root, default=USUAL_ELEVATION_DEG)
        ranges_m, azimuths_deg = _floats(distance), _floats(azimuth)
        gate_length_m = round(float(ranges_m[-1] - ranges_m[0]) / (gates - 1), 4)
        check_geometry(elevation_deg, rays, gates, gate_length_m)
        has_noise = "noise" not in str(field.attribute("tags")).lower()
        return LawrSweep(
            time=_netcdf_time(time),
            elevation_deg=elevation_deg,
            centres_deg=azimuths_deg if layout.labels_centres else centres_from_edges(azimuths_deg),
            gates=gates,
            gate_length_m=gate_length_m,
            range_start_m=round(float(ranges_m[0]) - gate_length_m * (0.5 if layout.labels_centres else 1), 2) + 0.0,
            dbz=_dbz(field, has_noise) if request.wants(QUANTITY) else None,
            latitude=_netcdf_number("latitude", field, root),
            longitude=_netcdf_number("longitude", field, root),
            has_noise=has_noise,
        )


def _floats(variable: Node) -> NDArray[np.float64]:
    return variable.array().astype(np.float64)


def _netcdf_number(name: str, *nodes: Node, default: float = math.nan) -> float:
    return next((value for node in nodes if isinstance(value := node.attribute(name), float)), default)


def _dbz(field: Node, has_noise: bool) -> Floats:
    gain, offset = _netcdf_number("scale_factor", field, default=1), _netcdf_number("add_offset", field, default=0)
    dbz = Moment(field.array()[0], gain, offset, nodata=_netcdf_number("_FillValue", field)).values()
    if not has_noise:
        dbz[dbz <= _PYLAWR_DRY_DBZ] = NO_ECHO
    return dbz


def _netcdf_time(variable: Node) -> datetime:
    """Return the time to the second: counted in days, it is stored a little off and could miss its slot."""
    units = str(variable.attribute("units"))
    match = re.fullmatch(r"(second|minute|hour|day)s? since (.+?)(?: ?UTC)?", units, re.IGNORECASE)
    if match is None:
        raise InputError(f"the unit of its time, {units[:60]!r}, is unknown")
    try:
        origin = datetime.fromisoformat(match[2])
        elapsed = timedelta(seconds=round(_floats(variable).item() * _SECONDS_IN[match[1].lower()]))
        return (origin.replace(tzinfo=origin.tzinfo or UTC) + elapsed).astimezone(UTC)
    except (ValueError, OverflowError) as error:
        raise InputError(f"its time is not valid ({error})") from error


def recognises(request: Request) -> bool:
    if not request.content.startswith(SIGNATURE):
        return is_listing(request.content)
    with open_hdf5(request.content) as root:
        return find_layout(root) is not None


def read(request: Request) -> Volume:
    scan = read_netcdf(request) if request.content.startswith(SIGNATURE) else read_listing(request)
    return scan.volume(request.feed.rays)
