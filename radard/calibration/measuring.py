"""What each method takes from a slot: always the data as measured, so that a correction cannot hide a drift."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from radard.calibration import sun
from radard.calibration.clutter import Scan
from radard.calibration.overlap import Comparison, Indices, Radar, coincident_cells, compare
from radard.calibration.overlap_network import Pair
from radard.geometry.overlap import overlapping
from radard.model import Floats, Sweep, Volume
from radard.model.memory import Record
from radard.pipeline.site_stage import SiteWork
from radard.quality.clutter.bayes import clutter_probability
from radard.quality.noise import subtract_noise
from radard.quality.work import PIA_STEP_DB, REMOVED

_NEAREST_M = 1500
"""Nearer than this a receiver has not recovered from its own pulse."""
_ELEVATION_TOLERANCE_DEG = 0.15
_MOST_BLOCKAGE = 0.1


class Layout(NamedTuple):
    """The gates in which a site's clutter is watched. Scans can be compared only if they share it."""

    elevation_deg: float
    rays: int
    gates: int
    gate_length_m: float
    range_start_m: float
    is_unfiltered: bool
    """Whether the radar sends TH. Its DBZH may have had the clutter taken out."""

    @classmethod
    def lowest(cls, work: SiteWork, range_m: float) -> "Layout":
        sweep = min(_sweeps(work), key=lambda sweep: (round(sweep.elevation_deg, 1), "TH" not in sweep.moments))
        gates = max(int(np.count_nonzero(sweep.ranges_m <= range_m)), 1)
        is_unfiltered = "TH" in sweep.moments
        return cls(sweep.elevation_deg, sweep.rays, gates, sweep.gate_length_m, sweep.range_start_m, is_unfiltered)

    def is_like(self, other: "Layout") -> bool:
        return np.allclose(self, other, rtol=0, atol=np.array([_ELEVATION_TOLERANCE_DEG, 0, 0, 0.5, 10, 0]))

    def sweep_in(self, work: SiteWork) -> Sweep | None:
        for sweep in _sweeps(work):
            has_it = self.is_unfiltered and "TH" in sweep.moments
            geometry = sweep.rays, min(sweep.gates, self.gates), sweep.gate_length_m, sweep.range_start_m
            is_same_quantity = self.is_unfiltered or "DBZH" in sweep.moments or "TH" not in sweep.moments
            if is_same_quantity and self.is_like(Layout(sweep.elevation_deg, *geometry, has_it)):
                return sweep
        return None


def is_measurable(work: SiteWork) -> bool:
    """Images will not do, nor will a scan whose noise is in it at an unknown level."""
    return work.volume is not None and (not work.volume.measured.has_noise or "noise_dbz" in work.volume.figures)


def clutter_scan(work: SiteWork, layout: Layout) -> Scan | None:
    """Return None if the volume has no sweep of this layout."""
    if (sweep := _near_part(work, layout)) is None:
        return None
    dbz = _measured(work, sweep, unfiltered=layout.is_unfiltered)
    dbz[:, sweep.ranges_m < _NEAREST_M] = np.nan
    zdr = sweep.moments["ZDR"].values() if "ZDR" in sweep.moments else np.full(dbz.shape, np.nan, np.float32)
    return Scan(work.observation.time, dbz, np.where(np.isfinite(zdr), zdr, np.float32(np.nan)))


def reference_scan(work: SiteWork, layout: Layout, lesson: Record | None) -> Scan | None:
    """Return the scan with the Bayes classifier's opinion of it."""
    if (scan := clutter_scan(work, layout)) is None or (sweep := _near_part(work, layout)) is None:
        return None
    return scan._replace(probability=clutter_probability(sweep, scan.dbz, lesson, work.settings.quality.bayes))


def sun_hits(work: SiteWork) -> list[sun.Hit]:
    assert isinstance(work.observation, Volume)
    gas_loss = work.settings.gas_loss_db_per_km if work.settings.raw else sun.GAS_LOSS_DB_PER_KM
    return sun.find_hits(work.observation, functools.partial(_measured, work, unfiltered=True), gas_loss)


def overlapping_pairs(works: Sequence[SiteWork]) -> Iterator[tuple[Pair, Callable[[], Comparison]]]:
    """Yield each pair of sites whose coverage meets, with a function that compares them."""
    named = sorted((work.settings.id, _radar(work)) for work in works)
    neighbours = overlapping([radar.site for _, radar in named], [radar.reach_m for _, radar in named])
    for place, (name, radar) in enumerate(named):
        for other_name, other in (named[each] for each in neighbours[place] if each > place):
            yield (name, other_name), functools.partial(_compared, radar, other)


def _compared(first: Radar, second: Radar) -> Comparison:
    return compare(coincident_cells(first, second))


def _radar(work: SiteWork) -> Radar:
    """The quality steps say which gates to trust, but the values are not theirs."""
    assert work.volume is not None
    volume, sweeps = work.volume.measured, work.volume.sweeps
    without_noise = functools.cache(lambda number: _measured(work, sweeps[number].sweep, unfiltered=False))

    def read(number: int, flat: Indices) -> tuple[Floats, Floats]:
        found, moment = sweeps[number], sweeps[number].sweep.reflectivity
        assert moment is not None
        if volume.has_noise:
            dbz: Floats = without_noise(number).take(flat)
        else:
            dbz = replace(moment, codes=moment.codes.take(flat).astype(np.float64)).values()
        if found.verdicts is not None:
            dbz[found.verdicts.take(flat) == REMOVED] = math.nan
        if found.blockage is not None:
            dbz[found.blockage.take(flat) > _MOST_BLOCKAGE] = math.nan
        steps = np.zeros(flat.size, np.uint8) if found.pia is None else found.pia.take(flat)
        return dbz, steps * np.float32(PIA_STEP_DB)

    return Radar(volume.site, [each.sweep for each in sweeps], read)


def _sweeps(work: SiteWork) -> list[Sweep]:
    return [each.sweep for each in work.volume.sweeps] if work.volume else []


def _near_part(work: SiteWork, layout: Layout) -> Sweep | None:
    if (sweep := layout.sweep_in(work)) is None:
        return None
    moments = {name: replace(moment, codes=moment.codes[:, : layout.gates]) for name, moment in sweep.moments.items()}
    return replace(sweep, gates=layout.gates, moments=moments)


def _measured(work: SiteWork, sweep: Sweep, *, unfiltered: bool) -> Floats:
    moment = sweep.moments["TH"] if unfiltered and "TH" in sweep.moments else sweep.reflectivity
    assert moment is not None
    dbz, site = moment.values(), work.settings
    if work.volume and work.volume.measured.has_noise:
        subtract_noise(sweep, dbz, work.volume.figures["noise_dbz"], site.quality.noise, site.gas_loss_db_per_km)
    return dbz
