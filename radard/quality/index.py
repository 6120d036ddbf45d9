"""The quality indices of the RAMP chain and their product (Picciotti et al. 2018, section 2.4).

Each runs from 0 (useless) to 1, and comes as an array that broadcasts to rays x gates.
"""

import functools
import statistics
from dataclasses import dataclass
from datetime import date

import numpy as np
from numba import f4
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from radard.geometry.beam import beam_height_m
from radard.geometry.cache import per_geometry
from radard.geometry.melting_layer import MeltingLayer
from radard.model import Bytes, Floats, Sweep, Volume
from radard.model.kernel import kernel, kernel_for
from radard.model.options import Settings, Share
from radard.quality.blockage import CORRECTABLE, NEGLIGIBLE
from radard.quality.work import PIA_STEP_DB, SweepWork, VolumeWork, looked_up

_PENALTY = 0.9
_BY_VERDICT = (np.arange(256) / 2).astype(np.float32)
_RUN = 256
"""So many gates often have one code, and need one look-up."""


class IndexSettings(Settings):
    max_unknown_parameters: int = Field(
        3, ge=0, le=7, description="With more of the seven system parameters unknown, the site's quality is unknown."
    )
    range_floor: Share = Field(0.5, description="The least that the range index falls to.")
    melting_floor: Share = Field(
        0.5, description="The least that the melting layer's index counts for when sites are ranked."
    )
    pia_min_db: NonNegativeFloat | None = Field(
        None, description="Attenuation up to this costs no quality. Default: 3 at X band, else 1."
    )
    pia_max_db: PositiveFloat | None = Field(
        None, description="Attenuation from this on halves the quality. Default: 15 at X band, else 5."
    )


def system_checks(volume: Volume) -> dict[str, bool | None]:
    """Say for each parameter of the paper's table 3, under its name in the settings, whether it is good."""
    site = volume.site
    return {
        "band": None if site.band is None else site.band != "X",
        "beam_width_deg": _at_most(site.beam_width_deg, 1),
        "mds_dbm": _at_most(site.mds_dbm, -110),
        "antenna_speed_deg_s": _at_most(site.antenna_speed_deg_s or _speed_from_times(volume), 15),
        "radome_corrected": site.radome_corrected,
        "calibrated_on": _at_most(_days_since(site.calibrated_on, volume), 180),
        "altitude_m": _at_most(site.altitude_m, 1000),
    }


def system_index(volume: Volume) -> float:
    """Return 0.9 to the power of the number of parameters that are poor or unknown."""
    return _PENALTY ** sum(not is_good for is_good in system_checks(volume).values())


def why_ungraded(volume: Volume, settings: IndexSettings) -> str | None:
    """Apply the paper's rule that a radar of which too little is known has no quality index."""
    unknown = [name for name, is_good in system_checks(volume).items() if is_good is None]
    if len(unknown) <= settings.max_unknown_parameters:
        return None
    too_many = len(unknown) - settings.max_unknown_parameters
    return f"too many system parameters are unknown; set {too_many} of {', '.join(unknown)}"


def range_index(ranges_m: NDArray[np.float64], max_range_m: float, floor: float) -> Floats:
    """Return sqrt(1 - r / r_max), but no less than the floor."""
    return np.asarray(np.maximum(np.sqrt(np.clip(1 - ranges_m / max_range_m, 0, 1)), floor), np.float32)


@per_geometry
def _by_range(sweep: Sweep, max_range_m: float, floor: float) -> Floats:
    return range_index(sweep.ranges_m, max_range_m, floor)


def attenuation_index(pia_db: NDArray[np.float64], min_db: float, max_db: float, cap_db: float) -> Floats:
    """Return 1 up to `min_db`, falling evenly to 0.5 at `max_db`; 0.5 also where the correction hit its cap."""
    index = np.interp(pia_db, [min_db, max(max_db, min_db + 1e-6)], [1, 0.5])
    return np.where(pia_db >= cap_db - PIA_STEP_DB / 2, 0.5, index).astype(np.float32)


@functools.lru_cache(maxsize=16)
def _by_attenuation(min_db: float, max_db: float, cap_db: float) -> Floats:
    return attenuation_index(np.arange(256.0) * PIA_STEP_DB, min_db, max_db, cap_db)


def blockage_index(blockage: Floats, *, is_corrected: bool) -> Floats:
    """Return 1 up to a blockage of 0.1, then 0.9 as far as it has been made up for, and else 1 - blockage."""
    index = np.empty(blockage.shape, np.float32)
    _grade_blockage(blockage.ravel(), np.float32(CORRECTABLE if is_corrected else NEGLIGIBLE), index.reshape(-1))
    return index


@per_geometry
def profile_index(sweep: Sweep, beam_width_deg: float, antenna_m: float, layer: MeltingLayer, floor: float) -> Floats:
    """Return the share of the beam's depth below the melting layer plus half that above it, or the floor if more.

    The beam ends at its half-power points.
    """
    ranges_m, half_deg = np.maximum(sweep.ranges_m, 1), beam_width_deg / 2
    bottom_m, top_m = (
        antenna_m + beam_height_m(ranges_m, sweep.elevation_deg + side, sweep.earth_radius_m)
        for side in (-half_deg, half_deg)
    )
    depth_m = np.maximum(top_m - bottom_m, 1e-3)
    below = np.clip((layer.bottom_m - bottom_m) / depth_m, 0, 1)
    above = np.clip((top_m - layer.top_m) / depth_m, 0, 1)
    return np.asarray(np.maximum(below + above / 2, floor), np.float32)


@dataclass(frozen=True, eq=False)
class Graded:
    """An index that is looked up by a code, which is cheaper to multiply by than to spell out."""

    codes: Bytes
    table: Floats

    def __array__(self, *_: object, **__: object) -> Floats:
        return looked_up(self.codes, self.table)


def indices(
    work: SweepWork, volume: VolumeWork, settings: IndexSettings, pia_cap_db: float, *, for_ranking: bool = False
) -> dict[str, Floats | Graded]:
    """Return the indices that are known for the sweep, under the paper's abbreviations."""
    max_range_m = max(other.sweep.range_end_m for other in volume.sweeps)
    found: dict[str, Floats | Graded] = {
        "sys": np.full(1, system_index(volume.measured), np.float32),
        "ran": _by_range(work.sweep, max_range_m, settings.range_floor),
        "nme": np.ones(1, np.float32) if work.verdicts is None else Graded(work.verdicts, _BY_VERDICT),
    }
    site = volume.site
    if work.blockage is not None:
        is_corrected = "blockage" in (*volume.done, *volume.measured.steps_done)
        is_clear = work.blockage[:, -1].max() <= NEGLIGIBLE
        found["pbb"] = np.ones(1, np.float32) if is_clear else blockage_index(work.blockage, is_corrected=is_corrected)
    if work.pia is not None:
        min_db, max_db = (3.0, 15.0) if site.band == "X" else (1.0, 5.0)
        min_db, max_db = min_db if settings.pia_min_db is None else settings.pia_min_db, settings.pia_max_db or max_db
        found["att"] = Graded(work.pia, _by_attenuation(min_db, max_db, pia_cap_db))
        if work.is_extinguished is not None:
            found["att"] = np.asarray(found["att"]) * ~work.is_extinguished
    if layer := volume.melting_layer:
        floor = settings.melting_floor if for_ranking else 0
        found["vpr"] = profile_index(work.sweep, site.assumed_beam_width_deg, volume.antenna_m, layer, floor)
    return found


def at_gates(factors: dict[str, Floats | Graded], flat: NDArray[np.intp], length: int) -> dict[str, Floats | Graded]:
    """Return the indices of some gates of a sweep with rays of this length, as if they were the gates of one ray."""
    along, as_ray, taken = flat % length, flat[np.newaxis], dict[str, Floats | Graded]()
    for name, factor in factors.items():
        if isinstance(factor, Graded):
            taken[name] = Graded(factor.codes.take(as_ray), factor.table)
        else:
            taken[name] = factor if factor.size == 1 else factor.take(along if factor.ndim == 1 else as_ray)
    return taken


def total_index(factors: dict[str, Floats | Graded], shape: tuple[int, ...]) -> Floats:
    """Return the product. Those that depend on range alone are multiplied first, which spares passes over the sweep."""
    along_ray, others = np.ones(shape[-1], np.float32), []
    for factor in factors.values():
        if isinstance(factor, Graded) or factor.ndim > 1:
            others.append(factor)
        else:
            along_ray *= factor
    total = np.broadcast_to(along_ray, shape).copy()
    for factor in others:
        if isinstance(factor, Graded):
            _multiply_by_codes(total, np.ascontiguousarray(factor.codes), factor.table)
        else:
            total *= factor
    return total


@kernel_for((f4[::1], f4, f4[::1]))
def _grade_blockage(blockage: Floats, corrected: np.float32, index: Floats) -> None:
    for gate in range(blockage.size):
        share = blockage[gate]
        blocked = np.float32(_PENALTY) if share <= corrected else np.float32(1) - share
        index[gate] = np.float32(1) if share <= np.float32(NEGLIGIBLE) else blocked


@kernel
def _multiply_by_codes(total: Floats, codes: Bytes, table: Floats) -> None:
    for ray in range(len(total)):
        for start in range(0, total.shape[1], _RUN):
            values, own, is_mixed = total[ray, start : start + _RUN], codes[ray, start : start + _RUN], False
            for gate in range(len(own)):
                is_mixed |= own[gate] != own[0]
            common = table[own[0]]
            for gate in range(len(own) if is_mixed else 0):
                values[gate] *= table[own[gate]]
            for gate in range(0 if is_mixed or common == 1 else len(own)):
                values[gate] *= common


def _at_most(value: float | None, limit: float) -> bool | None:
    return None if value is None or np.isnan(value) else value <= limit


def _days_since(day: date | None, volume: Volume) -> int | None:
    return None if day is None else (volume.time.date() - day).days


def _speed_from_times(volume: Volume) -> float | None:
    seconds = [(sweep.end - sweep.start).total_seconds() for sweep in volume.sweeps if sweep.end > sweep.start]
    return 360 / statistics.median(seconds) if seconds else None
