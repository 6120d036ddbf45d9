"""Join the messages of one file, which may each hold one quantity, one sweep or one image."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radard.formats.limits import MAX_SWEEPS, check_shape
from radard.model import ImageSet, InputError, Observation, Sweep, Volume


def merge(parts: Sequence[Observation], notes: Sequence[str]) -> Observation:
    """Sweeps go before images, which a radar only derives from them."""
    notes = [*notes, *(note for part in parts for note in part.notes)]
    if len({(part.site.id, f"{part.site.latitude:.2f} {part.site.longitude:.2f}") for part in parts}) > 1:
        raise InputError("its messages come from several radars; each needs a file of its own")
    if volumes := [part for part in parts if isinstance(part, Volume)]:
        if len(volumes) < len(parts):
            notes.append("its Cartesian images are left out, since it also holds sweeps")
        sweeps = _merge_sweeps(volumes)
        is_whole = len(sweeps) > 1 or any(volume.is_whole for volume in volumes)
        time = min(volume.time for volume in volumes)
        return replace(volumes[0], time=time, sweeps=sweeps, is_whole=is_whole, notes=tuple(notes))
    sets = [part for part in parts if isinstance(part, ImageSet)]
    newest = max(sets, key=lambda part: part.time)
    images = [image for part in sets if part.time == newest.time for image in part.images]
    if any(part.time != newest.time for part in sets):
        notes.append("it holds images of several times; only the newest are used")
    return replace(newest, images=tuple(images), notes=tuple(notes))


def _merge_sweeps(volumes: Sequence[Volume]) -> tuple[Sweep, ...]:
    sweeps = list(volumes[0].sweeps)
    for sweep in (sweep for volume in volumes[1:] for sweep in volume.sweeps):
        twin = next((at for at, other in enumerate(sweeps) if _is_same_turn(sweep, other)), None)
        if twin is None:
            sweeps.append(sweep)
        else:
            sweeps[twin] = _join(sweeps[twin], sweep)
        if len(sweeps) > MAX_SWEEPS:
            break
    if not 1 <= len(sweeps) <= MAX_SWEEPS:
        raise InputError(f"it holds no sweep, or more than {MAX_SWEEPS}")
    return tuple(sorted(sweeps, key=lambda sweep: (sweep.elevation_deg, sweep.start)))


def _is_same_turn(one: Sweep, other: Sweep) -> bool:
    """Say whether two messages hold different quantities of one sweep, perhaps with rays of twice the width."""
    fields = ("elevation_deg", "end", "gates", "gate_length_m", "range_start_m")
    fewer, more = sorted((one.rays, other.rays))
    is_alike = all(getattr(one, name) == getattr(other, name) for name in fields)
    is_alike &= abs(one.azimuth_start_deg - other.azimuth_start_deg) <= 180 / more + 1e-9
    return is_alike and more in (fewer, 2 * fewer) and not one.moments.keys() & other.moments.keys()


def _join(one: Sweep, other: Sweep) -> Sweep:
    fine, coarse = sorted((one, other), key=lambda sweep: -sweep.rays)
    check_shape(fine.rays, fine.gates)
    times = fine.rays // coarse.rays
    repeated = {
        name: replace(moment, codes=np.repeat(moment.codes, times, 0)) for name, moment in coarse.moments.items()
    }
    return replace(fine, moments={**fine.moments, **repeated})
