"""The one check of what any reader returns: can its place, its times and its values be true?

What cannot is left out with a note, so that it becomes neither rain nor a dry map. Values are compared as they are
packed, and not at all where no code could be out of range.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.formats.limits import check_geometry
from radard.formats.times import YEARS, plausible
from radard.model import NOT_OBSERVED, REFLECTIVITIES, ImageSet, InputError, Moment, Site, Sweep, Volume

RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys((*REFLECTIVITIES, "DBZH_RAW"), (-100, 100)),
    **dict.fromkeys(("VRADH", "VRADV", "VRADDH"), (-330, 330)),
    **dict.fromkeys(("WRADH", "WRADV"), (-1, 100)),
    **dict.fromkeys(("ZDR", "UZDR"), (-50, 50)),
    **dict.fromkeys(("RHOHV", "URHOHV", "SQIH", "SQIV"), (-0.1, 2)),
    **dict.fromkeys(("PHIDP", "UPHIDP"), (-720, 1080)),
    **dict.fromkeys(("SNRH", "SNRV"), (-150, 200)),
    "KDP": (-330, 330),
    "RATE": (0, 5000),
    "ACRR": (0, 30_000),
}
"""In ODIM's units, and wide enough for clutter and for the noise of weak gates."""

_MOST_FILL_VALUES = 2
_MOST_STRAY_SHARE = 0.1
"""If more of a moment's values are out of range, and they are no fill values, the rest are on a wrong scale too."""
_ALTITUDES_M = (-500, 6500)
_LONGEST_SWEEP = timedelta(hours=1)
_SAME_AIR_DEG = (-0.25, 0.5)
"""How far below and above a sweep another one sees much the same air. One further below may see only the ground."""
_WIDESPREAD_SHARE = 0.01
_NOISE_SHARE = 0.95
"""Velocities in more of the gates than this have not been censored, and prove no echo."""

_Findings = dict[str, list[float]]
"""The elevations at which each thing was found."""


def checked_volume(volume: Volume, read_velocities: Callable[[], Sequence[Sweep]]) -> Volume:
    """Return what can be true of the volume, or raise an InputError if that is nothing.

    `read_velocities` gives the same sweeps with VRADH. It is called only if a low sweep has no echo at all.
    """
    plausible(volume.time)
    site, notes = _checked_site(volume.site)
    findings: _Findings = defaultdict(list)
    sweeps = [kept for sweep in volume.sweeps if (kept := _checked_sweep(sweep, volume.time, findings))]
    sweeps = _without_false_dry(sweeps, findings, read_velocities)
    notes += _as_notes(findings)
    if not sweeps:
        raise InputError(f"no sweep can be used; {notes[-1]}")
    return replace(volume, site=site, sweeps=tuple(sweeps), notes=(*volume.notes, *notes))


def checked_across_files(volume: Volume) -> Volume:
    """Hold the dry sweeps of a volume that came in several files against the sweeps of the other files."""
    findings: _Findings = defaultdict(list)
    sweeps = _without_false_dry(volume.sweeps, findings, lambda: volume.sweeps)
    return replace(volume, sweeps=tuple(sweeps), notes=(*volume.notes, *_as_notes(findings))) if sweeps else volume


def checked_images(sent: ImageSet) -> ImageSet:
    plausible(sent.time)
    site, notes = _checked_site(sent.site)
    images = []
    for image in sent.images:
        quantity = image.kind.odim_quantity
        moment, finding = _within_range(quantity, Moment(np.asarray(image.values)))
        notes += [finding] if finding else []
        images += [replace(image, values=moment.codes)] if moment else []
    if not images:
        raise InputError(f"no image can be used; {notes[-1]}")
    return replace(sent, site=site, images=tuple(images), notes=(*sent.notes, *notes))


def _checked_site(site: Site) -> tuple[Site, list[str]]:
    """What is forgotten here, the settings can supply."""
    notes = []
    is_unset = site.latitude == site.longitude == 0
    if is_unset or not (site.is_placed or math.isnan(site.latitude) or math.isnan(site.longitude)):
        notes.append(f"its position, latitude {site.latitude:g} and longitude {site.longitude:g}, cannot be true")
        site = replace(site, latitude=math.nan, longitude=math.nan)
    if site.altitude_m < _ALTITUDES_M[0] or site.altitude_m > _ALTITUDES_M[1]:
        notes.append(f"its altitude, {site.altitude_m:g} m, cannot be true")
        site = replace(site, altitude_m=math.nan)
    return site, notes


def _checked_sweep(sweep: Sweep, time: datetime, findings: _Findings) -> Sweep | None:
    try:
        check_geometry(sweep.elevation_deg, sweep.rays, sweep.gates, sweep.gate_length_m)
    except InputError as error:
        findings[f"the sweep is left out: {error}"].append(sweep.elevation_deg)
        return None
    if sweep.start.year not in YEARS:
        findings["the sweep's time cannot be true, and the file's is used"].append(sweep.elevation_deg)
        sweep = replace(sweep, start=time, end=time)
    elif not timedelta(0) <= sweep.end - sweep.start <= _LONGEST_SWEEP:
        sweep = replace(sweep, end=sweep.start)
    moments = {}
    for quantity, stored in sweep.moments.items():
        moment, finding = _within_range(quantity, stored)
        if moment and quantity in REFLECTIVITIES and not _has_any(moment, lambda values: ~np.isnan(values)):
            moment, finding = None, finding or f"{quantity} is left out: no gate is observed"
        if finding:
            findings[finding].append(sweep.elevation_deg)
        if moment:
            moments[quantity] = moment
    return replace(sweep, moments=moments) if moments or not sweep.moments else None


def _within_range(quantity: str, moment: Moment) -> tuple[Moment | None, str | None]:
    """Return the moment with impossible values not observed, or None if its scale is wrong; and what was found."""
    if quantity not in RANGES:
        return moment, None
    if not (moment.gain and math.isfinite(moment.gain) and math.isfinite(moment.offset)):
        return None, f"{quantity} is left out: it has no scale"
    least, most = RANGES[quantity]
    codes, slack = moment.codes, 1e-6 * (most - least)
    low, high = sorted((limit - moment.offset) / moment.gain for limit in (least - slack, most + slack))
    if codes.dtype.kind in "ui":
        possible = np.iinfo(codes.dtype)
        if low <= possible.min and possible.max <= high:
            return moment, None
        # Whole limits spare NumPy a conversion of every code.
        low, high = math.ceil(np.clip(low, -1e19, 1e20)), math.floor(np.clip(high, -1e19, 1e20))
    with np.errstate(over="ignore"):
        is_outside = ((codes < low) | (codes > high)) & _is_value(moment)
    if not is_outside.any():
        return moment, None
    strays = codes[is_outside]
    is_common = strays.size > _MOST_STRAY_SHARE * np.count_nonzero(_is_value(moment))
    if is_common and len(np.unique(strays)) > _MOST_FILL_VALUES:
        return None, f"{quantity} is left out: many values lie outside {least:g} to {most:g}, so its scale is wrong"
    values = moment.values()
    values[is_outside] = NOT_OBSERVED
    return Moment.of(values), f"{quantity} outside {least:g} to {most:g} is taken as not observed"


def _is_value(moment: Moment) -> NDArray[np.bool_]:
    """Return the gates that are in neither of the two states."""
    codes = moment.codes
    is_float = codes.dtype.kind == "f"
    is_value: NDArray[np.bool_] = np.isfinite(codes) if is_float else np.ones(codes.shape, bool)
    for code in (moment.nodata, moment.undetect):
        if code is not None:
            is_value &= codes != (int(code) if not is_float and float(code).is_integer() else float(code))
    return is_value


def _has_any(moment: Moment, test: Callable[[NDArray[Any]], NDArray[np.bool_]]) -> bool:
    """A few rays nearly always settle it."""
    for codes in (moment.codes[:1, ::8], moment.codes[:: max(len(moment.codes) // 8, 1)], moment.codes):
        if test(Moment(codes, moment.gain, moment.offset, moment.nodata, moment.undetect).values()).any():
            return True
    return False


def _without_false_dry(
    sweeps: Sequence[Sweep], findings: _Findings, read_velocities: Callable[[], Sequence[Sweep]]
) -> list[Sweep]:
    """Leave out reflectivity that has not one echo where something else shows that there were many.

    A format with one fill value cannot tell a Doppler cut or a blank repeat from a dry sky. Any other dry sweep is an
    observation.
    """
    wet = [sweep for sweep in sweeps if any(_has_any(each, np.isfinite) for each in _reflectivities(sweep))]
    highest_deg = max((sweep.elevation_deg for sweep in wet), default=min((s.elevation_deg for s in sweeps), default=0))
    kept, with_velocities = [], None
    for sweep in sweeps:
        is_low = sweep.elevation_deg + _SAME_AIR_DEG[0] <= highest_deg
        if not (is_low and sweep.reflectivity) or any(sweep is other for other in wet):
            kept.append(sweep)
            continue
        if any(_contradicts(other, sweep) for other in wet):
            cause = "it has no echo at all, unlike another sweep through the same air"
        elif _has_velocities(sweep, with_velocities := with_velocities or read_velocities()):
            cause = "it has no echo at all, though the sweep has velocities"
        else:
            kept.append(sweep)
            continue
        findings[f"reflectivity is left out: {cause}"].append(sweep.elevation_deg)
        if rest := {name: moment for name, moment in sweep.moments.items() if name not in REFLECTIVITIES}:
            kept.append(replace(sweep, moments=rest))
    return kept


def _reflectivities(sweep: Sweep) -> list[Moment]:
    return [sweep.moments[name] for name in REFLECTIVITIES if name in sweep.moments]


def _contradicts(wet: Sweep, dry: Sweep) -> bool:
    """Only the same quantity counts: TH may be full of clutter where DBZH is rightly empty."""
    if not _SAME_AIR_DEG[0] <= wet.elevation_deg - dry.elevation_deg <= _SAME_AIR_DEG[1]:
        return False
    in_reach = (wet.ranges_m >= dry.range_start_m) & (wet.ranges_m <= dry.range_end_m)
    shared = [wet.moments[name] for name in REFLECTIVITIES if name in wet.moments and name in dry.moments]
    return bool(shared and in_reach.any() and _is_value(shared[0])[:, in_reach].mean() > _WIDESPREAD_SHARE)


def _has_velocities(dry: Sweep, sweeps: Sequence[Sweep]) -> bool:
    for sweep in sweeps:
        if (sweep.elevation_deg, sweep.start) == (dry.elevation_deg, dry.start) and "VRADH" in sweep.moments:
            codes = sweep.moments["VRADH"].codes
            measured = codes[_is_value(sweep.moments["VRADH"])]
            return _WIDESPREAD_SHARE < measured.size / codes.size < _NOISE_SHARE
    return False


def _as_notes(findings: _Findings) -> list[str]:
    return [
        f"at {', '.join(dict.fromkeys(f'{angle:.3g}' for angle in angles))} degrees, {finding}"
        for finding, angles in findings.items()
    ]
