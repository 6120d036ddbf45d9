"""Read a raw dump of one sweep or of a volume, as the site's settings describe it."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from radard.formats.limits import check_geometry, check_shape
from radard.formats.names import NameFields, name_pattern
from radard.formats.raw.equation import QUANTITIES
from radard.formats.request import Request
from radard.formats.settings import RawSettings
from radard.model import InputError, Moment, Site, Sweep, Volume
from radard.model.site import wavelength_cm

_USUAL_RAYS = 360


def recognises(request: Request) -> bool:
    """A dump has no signature, so claim what no other reader did, if the site describes a layout."""
    return request.feed.raw is not None


def read(request: Request) -> Volume:
    radar = request.feed.raw or RawSettings()
    time, elevations_deg = _time_and_elevations(request, radar)
    ray_bytes = radar.ray_header_bytes + radar.gates
    pulses = _count_pulses(len(request.content), ray_bytes, len(elevations_deg), radar)
    rays = request.feed.rays or min(_USUAL_RAYS, radar.rays)
    check_shape(len(elevations_deg), rays, radar.gates)
    quantities = [quantity for quantity in QUANTITIES if request.wants(quantity)]
    sweeps = []
    for index, elevation_deg in enumerate(elevations_deg):
        check_geometry(elevation_deg, rays, radar.gates, radar.gate_length_m)
        first, last = (pulses * edge // len(elevations_deg) for edge in (index, index + 1))
        sweep = Sweep(
            elevation_deg=elevation_deg,
            start=time + timedelta(seconds=first / radar.prf_hz),
            end=time + timedelta(seconds=last / radar.prf_hz),
            rays=rays,
            gates=radar.gates,
            gate_length_m=radar.gate_length_m,
            moments={},
            range_start_m=radar.range_start_m,
            first_ray=int(radar.start_azimuth_deg * rays // 360) % rays,
            prf_hz=radar.prf_hz,
        )
        if quantities:
            # Only now, since importing Numba takes longer than reading the headers of a thousand files.
            from radard.formats.raw.cells import reduce_pulses

            starts = radar.file_header_bytes + radar.ray_header_bytes + np.arange(first, last) * ray_bytes
            fields = reduce_pulses(np.frombuffer(request.content, np.uint8), starts, sweep, radar, quantities)
            sweep = replace(sweep, moments={quantity: Moment.of(field) for quantity, field in fields.items()})
        sweeps.append(sweep)
    sweeps.sort(key=lambda sweep: sweep.elevation_deg)
    notes = []
    if pulses % len(sweeps):
        notes.append(f"its {pulses:,} rays are shared evenly among {len(sweeps)} sweeps, so azimuths may be off")
    is_whole = bool(radar.elevations_deg)
    return Volume(_site(radar), time, tuple(sweeps), is_whole=is_whole, has_noise=True, notes=tuple(notes))


def _time_and_elevations(request: Request, radar: RawSettings) -> tuple[datetime, tuple[float, ...]]:
    pattern = request.feed.pattern
    name = name_pattern(pattern).fields(request.path) if pattern else NameFields()
    if name.time is None:
        raise InputError('a raw dump takes its time from its name: give the site a pattern such as "*_{time}_*"')
    if radar.elevations_deg:
        return name.time, radar.elevations_deg
    if name.elevation_deg is None:
        raise InputError("its elevation is unknown: put {elevation} in the site's pattern, or set raw.elevations_deg")
    return name.time, (name.elevation_deg,)


def _count_pulses(size: int, ray_bytes: int, sweeps: int, radar: RawSettings) -> int:
    pulses, rest = divmod(size - radar.file_header_bytes, ray_bytes)
    nominal, slack = sweeps * radar.rays, sweeps * math.floor(radar.rays * radar.ray_tolerance + 1e-9)
    if rest or abs(pulses - nominal) > slack:
        expected = radar.file_header_bytes + nominal * ray_bytes
        raise InputError(
            f"it has {size:,} bytes where {expected:,} are expected ({radar.file_header_bytes} of header and "
            f"{sweeps} x {radar.rays:,} rays of {ray_bytes}), give or take {slack:,} whole rays"
        )
    return pulses


def _site(radar: RawSettings) -> Site:
    return Site(
        wavelength_cm=wavelength_cm(radar.frequency_mhz * 1e6),
        beam_width_deg=radar.beam_width_deg,
        antenna_speed_deg_s=360 * radar.prf_hz / radar.rays,
        mds_dbm=radar.mds_dbm,
    )
