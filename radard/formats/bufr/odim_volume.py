"""Read an ODIM polar volume: sequence 3 21 203 of OPERA's tables 7 and 8, or 3 21 207 of table 9."""

import math
import re
from dataclasses import replace
from datetime import timedelta

from radard.formats.bufr.budget import Budget
from radard.formats.bufr.odim_parts import How, quantity_of, read_odim_site, read_values
from radard.formats.bufr.record import Record
from radard.formats.bufr.sweeps import check_sweep, filled
from radard.formats.limits import MAX_SWEEPS
from radard.formats.rays import even_centres, map_rays
from radard.formats.request import Request
from radard.model import REFLECTIVITIES, InputError, Moment, QualityLayer, Sweep, Volume


def read_odim_volume(record: Record, second: int, request: Request, budget: Budget) -> Volume:
    """Read what can be read. A broken sweep or moment is left out with a note, unless nothing else is left."""
    scans = record.turns(2135)
    if not 1 <= len(scans) <= MAX_SWEEPS:
        raise InputError(f"it holds {len(scans)} sweeps; between 1 and {MAX_SWEEPS} are possible")
    sweeps: list[Sweep] = []
    notes: list[str] = []
    for number, scan in enumerate(scans, 1):
        try:
            sweeps.append(_read_sweep(scan, request, budget, notes))
        except InputError as error:
            notes.append(f"sweep {number} is left out: {error}")
    if not sweeps:
        raise InputError(f"no sweep can be read; {notes[0]}")
    time = record.time() + timedelta(seconds=second if second < 60 else 0)
    has_noise = How(record).flag("has_noise")
    site, steps_done = read_odim_site(record, 0), tuple(re.findall(r"\w+", How(record).text("radard_steps")))
    return Volume(site, time, tuple(sweeps), len(scans) > 1, has_noise, steps_done, tuple(notes))


def _read_sweep(scan: Record, request: Request, budget: Budget, notes: list[str]) -> Sweep:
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
        malfunction=how.flag("malfunc"),
    )
    check_sweep(sweep)
    moments, quality = _read_moments(scan, sweep, request, budget, notes)
    centres = even_centres(rays, sweep.azimuth_start_deg)
    if abs(sweep.azimuth_start_deg) <= 180 / rays and request.feed.rays in (None, rays):
        return replace(sweep, moments=moments, quality=quality)
    ray_map = map_rays(centres, request.feed.rays)
    quality = tuple(replace(layer, moment=ray_map.apply(layer.moment)) for layer in quality)
    return replace(filled(sweep, moments, request, centres), quality=quality)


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
