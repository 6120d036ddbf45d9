"""Read an ODIM volume or scan as the countries really write them, or a neighbour's image or composite."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np

from radard.formats.georeference import grid_from_corners
from radard.formats.hdf5 import SIGNATURE, open_hdf5
from radard.formats.limits import MAX_SWEEPS, check_geometry, check_shape, check_total
from radard.formats.odim.attributes import Level, quantity_of, read_moment, read_site
from radard.formats.odim.how import OF_VELOCITY, carried, on_even_rays
from radard.formats.rays import Angles, even_centres, map_even_rays, map_rays, turn_deg
from radard.formats.request import Request
from radard.model import (
    REFLECTIVITIES,
    Floats,
    Grid,
    Image,
    ImageSet,
    InputError,
    Moment,
    Observation,
    Site,
    Sweep,
    Volume,
)
from radard.model.image import QUALITY, RAIN_RATE, RAIN_TOTAL, REFLECTIVITY_MAXIMUM
from radard.model.volume import How

_UNUSABLE = {
    "ELEV": "a range-height scan (RHI)",
    "RHI": "a range-height scan (RHI)",
    "VP": "a vertical profile",
    "XSEC": "a vertical cross-section",
    "RAY": "a single ray",
    "CVOL": "a Cartesian volume",
    "PIC": "a picture",
}
_OTHER_HDF5 = {
    "overview": "KNMI's own HDF5",
    "FileHeader": "a GPM or TRMM product",
    "_NCProperties": "netCDF-4, neither CfRadial nor LAWR,",
}


def recognises(request: Request) -> bool:
    """Claim any HDF5 file: the table of readers asks the other HDF5 formats first."""
    return request.content.startswith(SIGNATURE)


def read(request: Request) -> Observation:
    with open_hdf5(request.content) as node:
        root = Level(node)
        kind = root.text("what", "object").upper()
        if kind in ("PVOL", "SCAN", "AZIM"):
            return read_polar(root, request)
        if kind in ("IMAGE", "COMP"):
            return read_cartesian(root, request)
        other = next((name for mark, name in _OTHER_HDF5.items() if node.child(mark) or node.attribute(mark)), None)
    if kind in _UNUSABLE:
        raise InputError(f"it is {_UNUSABLE[kind]}, ODIM object {kind}, and gives no map")
    if kind:
        raise InputError(f"ODIM object {kind!r} is unknown")
    raise InputError(f"it is {other or 'HDF5'} but not ODIM: /what/object is missing")


_MAX_RANGE_START_M = 25_000
_SECTOR_EDGES = ("startaz", "stopaz")
_FINEST_RAY_DEG = 0.09
_NOMINAL_TIME_SLACK = timedelta(minutes=15)


def read_polar(root: Level, request: Request) -> Volume:
    """Read what can be read. A broken sweep or moment is left out with a note, unless nothing else is left."""
    datasets = root.members("dataset")
    if not 1 <= len(datasets) <= MAX_SWEEPS:
        raise InputError(f"it holds {len(datasets)} groups named datasetN; between 1 and {MAX_SWEEPS} are possible")
    nominal, unit_m = root.moment_in_time(), _rstart_unit_m(root, request)
    sweeps: list[Sweep] = []
    notes: list[str] = []
    for dataset in datasets:
        try:
            sweeps.append(_read_sweep(dataset, request, nominal, unit_m, notes))
        except InputError as error:
            notes.append(f"{dataset.name} is left out: {error}")
        check_total(sweeps)
    if not sweeps:
        raise InputError(f"no sweep can be read; {notes[0]}")
    if faulty := [dataset for dataset in datasets if dataset.flags_malfunction()]:
        message = faulty[0].text("how", "radar_msg")[:100]
        where = "the whole volume" if root.flags_malfunction() else ", ".join(dataset.name for dataset in faulty)
        notes.append(
            f"how/malfunc reports a malfunction for {where}" + f", with the message {message!r}" * bool(message)
        )
    time = _volume_time(nominal, sweeps, request.path.name)
    if nominal and time != nominal:
        notes.append(f"the file's time, {nominal:%Y-%m-%d %H:%M:%S}, is far from its sweeps' times, which are used")
    sweeps.sort(key=lambda sweep: (sweep.elevation_deg, sweep.start))
    steps_done = tuple(re.findall(r"\w+", root.text("how", "radard_steps")))
    site = read_site(datasets[0])
    return Volume(site, time, tuple(sweeps), is_whole=len(datasets) > 1, steps_done=steps_done, notes=tuple(notes))


def _read_sweep(dataset: Level, request: Request, nominal: datetime | None, unit_m: float, notes: list[str]) -> Sweep:
    members = dataset.members("data")
    shapes = [array.shape for data in members[:1] if (array := data.node.child("data"))]
    if not shapes or len(shapes[0]) != 2:
        raise InputError("it holds no array of rays x gates")
    rays, gates = shapes[0]
    if rays != gates == dataset.number("where", "nrays") and rays == dataset.number("where", "nbins"):
        raise InputError(f"its array is {rays} x {gates}, but where/nrays x where/nbins is the reverse")
    elevation_deg, gate_length_m = dataset.required("where", "elangle"), dataset.required("where", "rscale")
    elevation_deg -= 360 * (350 <= elevation_deg <= 360)
    check_geometry(elevation_deg, rays, gates, gate_length_m)
    range_start_m = (dataset.number("where", "rstart") or 0) * unit_m
    if not -gate_length_m <= range_start_m <= _MAX_RANGE_START_M:
        raise InputError(
            f"where/rstart puts the first gate at {range_start_m / 1000:g} km; "
            "if its unit is wrong, set odim.rstart_unit for the site"
        )
    start = dataset.moment_in_time("start") or nominal
    if start is None:
        raise InputError("neither it nor the file has a valid date and time")
    end = max(start, dataset.moment_in_time("end") or start)
    if request.quantities == frozenset():
        return Sweep(elevation_deg, start, end, rays, gates, gate_length_m, {}, range_start_m)
    moments = _read_moments(members, (rays, gates), request, notes)
    centres, astart = _measured_centres(dataset, rays), dataset.number("how", "astart") or 0.0
    centres = _sector_centres(dataset, rays, moments.values()) if centres is None else centres
    ray_map = (
        map_even_rays(rays, astart, request.feed.rays) if centres is None else map_rays(centres, request.feed.rays)
    )
    return Sweep(
        elevation_deg=elevation_deg,
        start=start,
        end=end,
        rays=ray_map.rays,
        gates=gates,
        gate_length_m=gate_length_m,
        moments={quantity: ray_map.apply(moment) for quantity, moment in moments.items()},
        range_start_m=range_start_m,
        azimuth_start_deg=ray_map.azimuth_start_deg,
        first_ray=ray_map.nominal(int(min(abs(dataset.number("where", "a1gate") or 0), rays))),
        malfunction=dataset.flags_malfunction(),
        how=on_even_rays(_read_how(dataset, members), rays, ray_map) if request.quantities is None else {},
    )


def _read_how(dataset: Level, members: list[Level]) -> How:
    how = dataset.how()
    for data in (data for data in members if quantity_of(data) == "VRADH"):
        how |= {name: number for name in OF_VELOCITY if (number := data.number("how", name)) is not None}
    return carried(how, is_in_si_units=_is_in_si_units(dataset.root))


def _read_moments(
    members: list[Level], shape: tuple[int, int], request: Request, notes: list[str]
) -> dict[str, Moment]:
    moments: dict[str, Moment] = {}
    failures: dict[str, str] = {}
    own = {name.upper(): quantity for quantity, name in request.feed.moments.items()}
    names = [data.text("what", "quantity").upper() for data in members]
    # What the site names comes first, and so wins over a moment that bears the quantity's own name.
    for name, data in sorted(zip(names, members, strict=True), key=lambda pair: pair[0] not in own):
        quantity = own.get(name) or quantity_of(data)
        if not quantity or quantity in moments or not request.wants(quantity):
            continue
        try:
            if data.flags_malfunction() and not (data.parent and data.parent.flags_malfunction()):
                raise InputError("the radar flags a malfunction")
            moment = read_moment(data)
            if moment.codes.shape != shape:
                raise InputError("its array has another shape than the sweep")
            moments[quantity] = moment
        except InputError as error:
            failures[quantity] = f"{quantity} in {data.name} cannot be read: {error}"
    lost = [failures[name] for name in REFLECTIVITIES if name in failures]
    if lost and not moments.keys() & REFLECTIVITIES:
        raise InputError(lost[0])
    notes.extend(failures.values())
    return moments


def _measured_centres(dataset: Level, rays: int) -> Angles | None:
    """Use whichever measured angles there are. Never turn by a1gate."""
    starts, stops = (_angles(dataset.series("how", name), rays) for name in ("startazA", "stopazA"))
    if starts is None and stops is None and (listed := dataset.series("how", "azangles")) is not None:
        if len(listed) == 2 * rays:
            starts, stops = _angles(listed[0::2], rays), _angles(listed[1::2], rays)
        elif (centres := _angles(listed, rays)) is not None:
            return centres
    if starts is not None and stops is not None:
        return starts + turn_deg(starts, stops) / 2
    if starts is not None:
        return starts + _step_deg(starts) / 2
    if stops is not None:
        return stops - _step_deg(stops) / 2
    return None


def _sector_centres(dataset: Level, rays: int, moments: Iterable[Moment]) -> Angles | None:
    """Spread the rays from `startaz` to `stopaz`, unless those only say where a whole turn began and ended."""
    is_labelled = "AZIM" in (dataset.text("what", "object"), dataset.text("what", "product"))
    first, last = ((dataset.required if is_labelled else dataset.number)("where", name) for name in _SECTOR_EDGES)
    if first is None or last is None:
        return None
    span_deg = (last - first) % 360 or 360
    if not is_labelled and not _FINEST_RAY_DEG * rays <= span_deg < 360 - max(3, 2 * 360 / rays):
        return None
    # Some writers keep the whole circle, and fill the rest of it with nodata.
    is_outside = (even_centres(rays) - first + 1) % 360 > span_deg + 2
    blank = [np.isnan(moment.values()) for moment in moments]
    if is_outside.any() and any(each[is_outside].all() and not each.all() for each in blank):
        return None
    return first + even_centres(rays) * span_deg / 360


def _angles(series: Angles | None, rays: int) -> Angles | None:
    """Return the series if it gives most rays an angle of their own; some writers fill it with zeros."""
    if series is None or len(series) != rays:
        return None
    angles = np.where(np.abs(series) <= 720, series, np.nan)
    return angles if len(np.unique(angles[np.isfinite(angles)])) > max(rays // 2, 2) else None


def _step_deg(angles: Angles) -> float:
    known = angles[np.isfinite(angles)]
    return float(np.median(turn_deg(known[:-1], known[1:])))


def _rstart_unit_m(root: Level, request: Request) -> float:
    if unit := request.feed.odim.rstart_unit:
        return 1000 if unit == "km" else 1
    return 1 if _is_in_si_units(root) else 1000


def _is_in_si_units(root: Level) -> bool:
    declared = f"{root.node.attribute('Conventions')} {root.text('what', 'version')}"
    version = re.search(r"(?<![0-9H])([0-9])[._]([0-9])", declared)
    return version is not None and version.groups() >= ("2", "4")


def _volume_time(nominal: datetime | None, sweeps: list[Sweep], file_name: str) -> datetime:
    """Return the file's nominal time, unless the sweeps contradict it and the file's name does not back it."""
    first, last = min(sweep.start for sweep in sweeps), max(sweep.start for sweep in sweeps)
    if nominal is None:
        return first
    is_near = first - _NOMINAL_TIME_SLACK <= nominal <= last + _NOMINAL_TIME_SLACK
    return nominal if is_near or f"{nominal:%Y%m%d%H%M}" in re.sub(r"[^0-9]", "", file_name) else first


_KINDS = {
    "DBZH": REFLECTIVITY_MAXIMUM,
    "TH": REFLECTIVITY_MAXIMUM,
    "RATE": RAIN_RATE,
    "ACRR": RAIN_TOTAL,
    "QIND": QUALITY,
}
_CORNERS = ("LL", "UL", "UR", "LR")
_SIDE_VIEWS = ("HSP", "VSP", "RHI", "XSEC")


def read_cartesian(root: Level, request: Request) -> ImageSet:
    """Read one image of each kind. Of several reflectivities, the column maximum is taken, else the first."""
    members = [data for dataset in root.members("dataset") for data in dataset.members("data")]
    usable = [
        data for data in members if quantity_of(data) in _KINDS and data.text("what", "product") not in _SIDE_VIEWS
    ]
    if not usable:
        found = ", ".join(sorted({quantity_of(data) for data in members})) or "nothing"
        raise InputError(f"the image holds {found}, and none of {', '.join(_KINDS)}")
    usable.sort(key=lambda data: (quantity_of(data) == "TH", data.text("what", "product") != "MAX"))
    images: dict[str, Image] = {}
    notes: list[str] = []
    for data in usable:
        kind = _KINDS[quantity_of(data)]
        if kind.name in images:
            continue
        grid = _read_grid(data, notes)
        values = np.empty((0, *grid.shape), np.float32)
        if request.quantities != frozenset():
            values = _read_values(data)[np.newaxis]
        if kind != REFLECTIVITY_MAXIMUM:
            values[values == -np.inf] = 0
            values[values < 0] = np.nan
        images[kind.name] = Image(kind, grid, values)
    time = root.moment_in_time() or usable[0].moment_in_time("end")
    if time is None:
        raise InputError("it has no valid date and time")
    return ImageSet(_sender(root), time, tuple(images.values()), tuple(dict.fromkeys(notes)))


def _read_values(data: Level) -> Floats:
    try:
        return read_moment(data).values()
    except InputError as error:
        raise InputError(f"{quantity_of(data)} in {data.name} cannot be read: {error}") from error


def _read_grid(data: Level, notes: list[str]) -> Grid:
    array = data.node.child("data")
    if array is None or len(array.shape) != 2:
        raise InputError(f"{data.name} holds no array of rows x columns")
    rows, columns = array.shape
    check_shape(rows, columns)
    points = {name: (data.number("where", f"{name}_lon"), data.number("where", f"{name}_lat")) for name in _CORNERS}
    corners = {name: (lon, lat) for name, (lon, lat) in points.items() if lon is not None and lat is not None}
    width, height = data.number("where", "xscale"), data.number("where", "yscale")
    cell_m = (abs(width), abs(height)) if width and height else None
    grid, more = grid_from_corners(data.text("where", "projdef"), corners, (rows, columns), cell_m)
    notes.extend(more)
    return grid


def _sender(root: Level) -> Site:
    """A composite may name one of its radars as its source and place; it is none of them."""
    site = read_site(root)
    if root.text("what", "object").upper() != "COMP":
        return site
    identifiers = {kind: value for kind, value in site.identifiers.items() if kind in ("ORG", "CTY", "CMT")}
    return Site(id=f"org{identifiers['ORG']}" if "ORG" in identifiers else "mosaic", identifiers=identifiers)
