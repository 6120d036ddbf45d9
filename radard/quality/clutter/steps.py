"""The filters that need one volume's reflectivity alone."""

import math

import numpy as np

from radard.geometry.beam import beam_height_m
from radard.model import NO_ECHO, NOT_OBSERVED, Bytes, Sweep
from radard.model.options import Settings
from radard.quality.clutter.gradient import GradientSettings, gradient_evidence, sweeps_above
from radard.quality.clutter.lines import RingSettings, SpikeSettings, ring_evidence, spike_evidence
from radard.quality.clutter.radial import (
    SpinSettings,
    TdbzSettings,
    spin_evidence,
    step_above_noise_db,
    tdbz_evidence,
    usual_step_db,
)
from radard.quality.clutter.sea import SeaSettings, sea_evidence
from radard.quality.clutter.speckle import SpeckleSettings, beside_gaps, find_specks
from radard.quality.clutter.spoke import SpokeSettings, spoke_evidence
from radard.quality.clutter.texture import TextureSettings, texture_evidence
from radard.quality.clutter.verdict import VerdictSettings, circumstantial_weight, combine, judge, remove, verdicts_of
from radard.quality.step import FLAG_BITS, Step
from radard.quality.work import SweepWork, VolumeWork

_HIGHEST_CLUTTER_M = 6000
"""Above the antenna. Rough echo in a higher beam is the top of a storm."""
_ABOVE_MOST_CLUTTER_M, _ABOVE_DUCTS_DEG = 4000, 2.0
"""A flatter beam can be bent back to the ground, however high it ought to be."""
_STEEPEST_GATE_M = 150
"""A sweep that climbs more in one gate shows the melting layer as a thin ring."""


class ClutterTables(Settings):
    texture: TextureSettings = TextureSettings()
    tdbz: TdbzSettings = TdbzSettings()
    spin: SpinSettings = SpinSettings()
    spike: SpikeSettings = SpikeSettings()
    ring: RingSettings = RingSettings()
    spoke: SpokeSettings = SpokeSettings()
    gradient: GradientSettings = GradientSettings()
    sea: SeaSettings = SeaSettings()
    verdict: VerdictSettings = VerdictSettings()
    speckle: SpeckleSettings = SpeckleSettings()


def _hold(work: SweepWork, name: str, evidence: Bytes) -> None:
    """Most sweeps have no spike, ring or spoke, and need no memory to say so."""
    verdicts_of(work)
    if evidence.max():
        work.evidence[name] = evidence


def _low_gates(sweep: Sweep, height_m: float = _HIGHEST_CLUTTER_M) -> int:
    return int(np.count_nonzero(beam_height_m(sweep.ranges_m, sweep.elevation_deg) <= height_m))


def _beam_width_deg(volume: VolumeWork) -> float:
    return volume.volume.site.assumed_beam_width_deg


def _texture(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        _hold(work, "texture", texture_evidence(work.dbz, _low_gates(work.sweep), settings.texture))


def _tdbz(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        _hold(work, "tdbz", tdbz_evidence(work.dbz, _low_gates(work.sweep), settings.tdbz))


def _spin(volume: VolumeWork, settings: ClutterTables) -> None:
    noisy_db = 0.0
    # From the top down, so that a sweep without rain aloft takes the noise of the one above it.
    for work in reversed(volume.sweeps):
        gates = _low_gates(work.sweep)
        if work.sweep.elevation_deg >= _ABOVE_DUCTS_DEG:
            aloft = work.dbz[:, _low_gates(work.sweep, _ABOVE_MOST_CLUTTER_M) : gates]
            noisy_db = step_above_noise_db(aloft) or noisy_db
        step_db = settings.spin.step_db or max(usual_step_db(_beam_width_deg(volume)), noisy_db)
        _hold(work, "spin", spin_evidence(work.dbz, gates, step_db, settings.spin))


def _spike(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        _hold(work, "spike", spike_evidence(work.dbz, settings.spike))


def _ring(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        if work.sweep.gate_length_m * math.sin(math.radians(work.sweep.elevation_deg)) <= _STEEPEST_GATE_M:
            _hold(work, "ring", ring_evidence(work.dbz, work.sweep.gate_length_m, settings.ring))


def _spoke(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        _hold(work, "spoke", spoke_evidence(work.sweep, work.dbz, settings.spoke))


def _gradient(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        _hold(work, "gradient", gradient_evidence(work, volume.sweeps, _beam_width_deg(volume), settings.gradient))


def _sea(volume: VolumeWork, settings: ClutterTables) -> None:
    assert volume.terrain is not None
    for work in volume.sweeps:
        upper = next(sweeps_above(work, volume.sweeps), None)
        if upper and (is_sea := volume.terrain.sea_below(work.sweep)) is not None:
            _hold(work, "sea", sea_evidence(work, upper, is_sea, volume.antenna_m, settings.sea))


def _lacks_second_sweep(volume: VolumeWork, _: ClutterTables) -> str | None:
    return None if volume.sweeps and any(sweeps_above(volume.sweeps[0], volume.sweeps)) else "it needs two elevations"


def _has_sea_mask(volume: VolumeWork, _: ClutterTables) -> bool:
    return volume.terrain is not None and volume.terrain.is_sea is not None


def _sea_lacks(volume: VolumeWork, settings: ClutterTables) -> str | None:
    return _lacks_second_sweep(volume, settings) if _has_sea_mask(volume, settings) else "there is no land-sea mask"


def _verdict(volume: VolumeWork, settings: ClutterTables) -> None:
    if accused := [work for work in volume.sweeps if work.evidence]:
        weight = circumstantial_weight(volume, settings.verdict)
        for work in accused:
            judge(work, combine(work, volume, weight, settings.verdict))
            work.evidence.clear()


def _speckle(volume: VolumeWork, settings: ClutterTables) -> None:
    for work in volume.sweeps:
        specks = find_specks(work.dbz, settings.speckle)
        work.flag(FLAG_BITS["speckle"], specks)
        # What is left in a field of removed clutter does not show that the sky is dry.
        indices = np.flatnonzero(specks)
        remove(work, indices, np.where(beside_gaps(work.dbz, indices), NOT_OBSERVED, NO_ECHO))


FILTERS = (
    Step("texture", "clean", _texture),
    Step("tdbz", "clean", _tdbz),
    Step("spin", "clean", _spin),
    Step("spike", "clean", _spike),
    Step("ring", "clean", _ring),
    Step("spoke", "clean", _spoke),
    Step("gradient", "clean", _gradient, _lacks_second_sweep),
    Step("sea", "clean", _sea, _sea_lacks, suits=_has_sea_mask),
)
"""These gather evidence, and change no data."""
VERDICT = (Step("verdict", "clean", _verdict, is_optional=False), Step("speckle", "clean", _speckle))
