"""Sweeps whose moments are known by construction, and the chain run on them."""

from datetime import UTC, datetime

import numpy as np

from radard.formats.readers import read
from radard.formats.request import Request
from radard.geometry.melting_layer import MeltingLayer
from radard.model import Moment, Site, Sweep, Volume
from radard.quality.chain import run_stage
from radard.quality.settings import QualitySettings
from radard.quality.work import VolumeWork
from radard.simulator.radar import Faults, Radar
from radard.simulator.weather import Cell, Weather

TIME = datetime(2026, 6, 1, tzinfo=UTC)
SHAPE, GATE_M = (36, 240), 250.0
RANGES_KM = (np.arange(SHAPE[1]) + 0.5) * GATE_M / 1000
WAVELENGTHS_CM = {"X": 3.2, "C": 5.3, "S": 10.7, None: None}
BONN = "vendor/2014-08-10--182000.ppi.mvol"
POLARIMETRIC = ("rhohv", "bayes", "phase", "zdr")


def site(band):
    return Site("test", 43.0, 10.0, 100.0, {"NOD": "test"}, WAVELENGTHS_CM[band])


def volume_of(band="X", elevation_deg=0.5, **values):
    moments = {name: Moment.of(np.array(np.broadcast_to(each, SHAPE))) for name, each in values.items()}
    return Volume(site(band), TIME, (Sweep(elevation_deg, TIME, TIME, *SHAPE, GATE_M, moments),))


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, SHAPE)


def between(near_km, far_km, inside, outside):
    return np.where((near_km < RANGES_KM) & (far_km > RANGES_KM), inside, outside)


def two_way(per_km):
    return (2 * np.cumsum(per_km) - per_km) * GATE_M / 1000


def radar(band, elevations_deg=(0.5,), gates=240, **faults):
    return Radar(site(band), elevations_deg, gates=gates, gate_length_m=GATE_M, faults=Faults(**faults))


def weather(*cells):
    return Weather(43.0, 10.0, TIME, tuple(Cell(*cell) for cell in cells))


def run(volume, *steps, freezing_level_m=None, memory=None, **tables):
    work, settings = VolumeWork.start(volume, memory), QualitySettings(steps=steps or None, **tables)
    work.melting_layer = None if freezing_level_m is None else MeltingLayer.around(freezing_level_m)
    run_stage("clean", work, settings)
    run_stage("correct", work, settings)
    return work


def real(folder, pattern):
    path = min(folder.glob(pattern))
    return read(Request(path.read_bytes(), path))[1]
