"""Find the melting layer in the radars' own data.

Melting snow is brighter than the rain below and the snow above, and its RHOHV is lower than either. Showers, clutter
and birds have such peaks too, but in few columns and at any height. A volume therefore has a layer only if many
columns show it at one height. Each site's layer is then agreed between its own findings, those of its last hours and
those of its neighbours. Where there are none, the sounding or the setting stays in force.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.geometry.beam import Lengths
from radard.geometry.lattice import Lattice, box_means, to_decibels, to_linear
from radard.geometry.melting_layer import MeltingLayer
from radard.geometry.projection import separation_m
from radard.model import Floats, Mask
from radard.quality.work import SweepWork, VolumeWork

_LATTICE = Lattice.out_to(80_000)
_STEEPEST_DEG = 60
_WIDEST_SIGMA_M = 400.0
"""A beam that is deeper than this, as one of 1 degree is beyond 75 km, smears the layer too much to place it."""
_FLANK_M = 200.0, 2000.0
"""Rain and snow are looked for between these distances from a peak."""
_SAME_HEIGHT_M = 350.0
_HIGHEST_PEAK_M = 5500.0

_BRIGHT_DBZ = 20.0
_OVER_RAIN_DB, _OVER_SNOW_DB = 2.5, 5.0
_OVERHANG_DB = 15.0
"""Echo with so much less below it is an overhang, or the beam below is blocked."""
_SNOW_DBZ = 5.0
_CORE_DBZ, _CORE_ABOVE_M = 35.0, 1200.0
"""Echo this strong so far above a peak is convective."""

_RHOHV_FROM_DBZ = 15.0
_MELTING_RHOHV, _PURE_RHOHV, _DIP_RHOHV = (0.8, 0.97), 0.97, 0.02
_MELTING_DBZ = 20.0, 47.0
_DIP_BELOW_PEAK_M = 100.0

_MEMORY, _SCANS, _VALID = "melting_layer", 6, timedelta(hours=3)
_NEIGHBOUR_M, _NEIGHBOUR_WEIGHT = 250_000.0, 0.2
_AGREEING_M = 500.0


@dataclass(frozen=True)
class Finding:
    peak_m: float
    """The height of the bright band above sea level."""
    weight: float
    """From 0 to 1."""
    source: str


@dataclass(frozen=True)
class _Quorum:
    """What it takes for single peaks to count as a layer."""

    fewest: int
    of_peaks: float
    """The share of all peaks that must lie at its height."""
    of_wet: float
    """The share that must have such a peak, of the wet columns or rays that have a beam at its height."""


_COLUMNS, _RAYS = _Quorum(30, 0.7, 0.25), _Quorum(12, 0.7, 0.2)


def look_for_layer(volume: VolumeWork, time: datetime) -> list[Finding]:
    """Return what a cleaned volume shows, and what the site's earlier ones did, weighed down by their age."""
    sweeps = [work for work in volume.sweeps if work.sweep.elevation_deg <= _STEEPEST_DEG]
    found = _findings(sweeps, volume) if sweeps else []
    earlier = [
        Finding(float(record["peak_m"]), float(record["weight"]) * (1 - (time - slot) / _VALID) ** 4, "earlier scans")
        for slot, record in volume.memory.recall(_MEMORY, _SCANS, _VALID)
    ]
    if found:
        record = {"peak_m": np.array(_agreed(found).peak_m), "weight": np.array(max(each.weight for each in found))}
        volume.memory.keep(_MEMORY, record, _SCANS)
    # Together the earlier scans count for no more than two, so that the layer follows a front.
    scale = 2 / max(2, sum(each.weight for each in earlier))
    return found + [replace(each, weight=each.weight * scale) for each in earlier if each.weight > 0]


def share_layers(sites: Sequence[tuple[VolumeWork, list[Finding]]]) -> None:
    """Give each volume the layer on which its own findings and its neighbours' agree, if there are any."""
    for volume, own in sites:
        findings = list(own)
        for other, theirs in sites:
            if theirs and other is not volume and (gap_m := separation_m(volume.site, other.site)) < _NEIGHBOUR_M:
                share = _NEIGHBOUR_WEIGHT * (1 - gap_m / _NEIGHBOUR_M)
                findings += [Finding(each.peak_m, each.weight * share, "neighbours") for each in theirs]
        if findings:
            volume.melting_layer = _agreed(findings)


def _agreed(findings: Sequence[Finding]) -> MeltingLayer:
    """Return the weighted mean of the findings near their weighted median. The heaviest of them names the source."""
    ordered = sorted(findings, key=lambda each: each.peak_m)
    sums = np.cumsum([each.weight for each in ordered])
    median_m = ordered[int(np.searchsorted(sums, sums[-1] / 2))].peak_m
    near = [each for each in findings if abs(each.peak_m - median_m) <= _AGREEING_M]
    peak_m = np.average([each.peak_m for each in near], weights=[each.weight for each in near])
    return MeltingLayer.seen(round(float(peak_m), -1), max(near, key=lambda each: each.weight).source)


def _findings(sweeps: Sequence[SweepWork], volume: VolumeWork) -> list[Finding]:
    heights_m, sigmas_m = _LATTICE.beams([work.sweep for work in sweeps], volume.site.assumed_beam_width_deg)
    heights_m, is_sharp = (heights_m + volume.antenna_m)[:, None], (sigmas_m <= _WIDEST_SIGMA_M)[:, None]
    samples = np.array([_LATTICE.sample(work.sweep, work.dbz) for work in sweeps])
    dbz = np.maximum(to_decibels(box_means(to_linear(samples))), 0) - np.float32(volume.offset_db)
    found = [_layer_of(*_bright_peaks(dbz, heights_m, is_sharp), heights_m, _COLUMNS, "bright band")]
    if any("RHOHV" in work.moments for work in sweeps):
        rhohv = np.full(samples.shape, np.nan, np.float32)
        for level, work in enumerate(sweeps):
            if "RHOHV" in work.moments:
                rhohv[level] = _LATTICE.sample(work.sweep, work.moments["RHOHV"])
        means = box_means(np.where((samples >= _RHOHV_FROM_DBZ) & (rhohv > 0), rhohv, np.float32(np.nan)))
        # Transposed, the lines run along the rays, so that one sweep is enough.
        found.append(_layer_of(*_rhohv_dips(means.T, dbz.T, heights_m.T, is_sharp.T), heights_m.T, _RAYS, "RHOHV"))
    return [each for each in found if each]


def _bright_peaks(dbz: Floats, heights_m: Lengths, is_sharp: Mask) -> tuple[Lengths, Mask]:
    """Return the heights of the bright bands in columns that run along the first axis, and which are wet."""
    where = np.nan_to_num(dbz).argmax(axis=0)
    peak_dbz, peak_m = _at(dbz, where), _at(heights_m, where)
    below, above = _flanks(heights_m - peak_m)
    rain_dbz, snow_dbz = _extreme(np.fmin, dbz, below), _extreme(np.fmin, dbz, above)
    is_wet = (peak_dbz >= _BRIGHT_DBZ) & _at(is_sharp, where)
    is_band = is_wet & (peak_dbz - rain_dbz >= _OVER_RAIN_DB) & (peak_dbz - rain_dbz <= _OVERHANG_DB)
    is_band &= (peak_dbz - snow_dbz >= _OVER_SNOW_DB) & (_extreme(np.fmax, dbz, above) >= _SNOW_DBZ)
    is_band &= ~(_extreme(np.fmax, dbz, heights_m - peak_m > _CORE_ABOVE_M) >= _CORE_DBZ)
    return peak_m[is_band], is_wet


def _rhohv_dips(rhohv: Floats, dbz: Floats, heights_m: Lengths, is_sharp: Mask) -> tuple[Lengths, Mask]:
    """Return the bright band's height in the rays that dip between pure rain and pure snow, and which rays are wet."""
    where = np.where(is_sharp & (dbz >= _MELTING_DBZ[0]), np.nan_to_num(rhohv, nan=2), 2).argmin(axis=0)
    dip, dip_m, dip_dbz = _at(rhohv, where), _at(heights_m, where), _at(dbz, where)
    flanks = np.minimum(*(_extreme(np.fmax, rhohv, side) for side in _flanks(heights_m - dip_m)))
    is_wet = (dip_dbz >= _MELTING_DBZ[0]) & ~np.isnan(flanks + dip) & _at(is_sharp, where)
    is_dip = is_wet & (dip >= _MELTING_RHOHV[0]) & (dip <= _MELTING_RHOHV[1]) & (dip_dbz <= _MELTING_DBZ[1])
    is_dip &= flanks >= np.maximum(_PURE_RHOHV, dip + _DIP_RHOHV)
    return dip_m[is_dip] + _DIP_BELOW_PEAK_M, is_wet


def _layer_of(peaks_m: Lengths, is_wet: Mask, heights_m: Lengths, quorum: _Quorum, source: str) -> Finding | None:
    if len(peaks_m) < quorum.fewest:
        return None
    agreeing = peaks_m[np.abs(peaks_m - np.median(peaks_m)) <= _SAME_HEIGHT_M]
    wet = np.count_nonzero(is_wet & (np.abs(heights_m - np.median(peaks_m)) <= _SAME_HEIGHT_M).any(axis=0))
    needed = max(quorum.fewest, quorum.of_peaks * len(peaks_m), quorum.of_wet * wet)
    if len(agreeing) < needed or agreeing.mean() > _HIGHEST_PEAK_M:
        return None
    return Finding(float(agreeing.mean()), min(1.0, len(agreeing) / quorum.fewest / 4), source)


def _flanks(above_peak_m: Lengths) -> tuple[Mask, Mask]:
    is_flank = (np.abs(above_peak_m) >= _FLANK_M[0]) & (np.abs(above_peak_m) <= _FLANK_M[1])
    return is_flank & (above_peak_m < 0), is_flank & (above_peak_m > 0)


def _at(values: NDArray[Any], where: NDArray[np.intp]) -> NDArray[Any]:
    return np.asarray(np.take_along_axis(values, where[None], axis=0)[0])


def _extreme(which: np.ufunc, values: Floats, chosen: Mask) -> Floats:
    """Return the least or greatest of the chosen values along the first axis; NaN if there are none."""
    return np.asarray(which.reduce(np.where(chosen, values, np.float32(np.nan)), axis=0))
