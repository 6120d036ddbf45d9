"""Volumes of even precipitation with a known vertical profile, as a beam of one degree sees them."""

from dataclasses import replace

import numpy as np

from radard.geometry.beam import beam_height_m
from radard.model import Moment, Site, Sweep, Volume
from radard.quality.work import VolumeWork
from tests.scans import NOON

ELEVATIONS_DEG = (0.5, 1.5, 2.5, 4.0, 6.0, 10.0)
RANGES_M = (np.arange(160) + 0.5) * 1000


def bright_band(peak_m=1500.0, rain_dbz=30.0, band_db=9.0, snow_db_per_km=5.0):
    def dbz(heights_m):
        snow_db = snow_db_per_km * np.maximum(heights_m - peak_m - 300, 0) / 1000
        return rain_dbz + band_db * np.exp(-(((heights_m - peak_m) / 220) ** 2)) - snow_db

    return dbz


def in_beam(profile, elevation_deg, altitude_m=100.0):
    """Return dBZ as 72 rays x 160 gates."""
    offsets_deg = np.linspace(-1, 1, 41)
    heights_m = altitude_m + np.array([beam_height_m(RANGES_M, elevation_deg + each) for each in offsets_deg])
    power = np.average(10 ** (profile(heights_m) / 10), axis=0, weights=2.0 ** (-8 * offsets_deg**2))
    return np.tile(np.where(power > 0.1, 10 * np.log10(power + 1e-9), -np.inf), (72, 1)).astype(np.float32)


def sweeps_of(profile, elevations_deg=ELEVATIONS_DEG):
    return {elevation: in_beam(profile, elevation) for elevation in elevations_deg}


def work_of(sweeps, memory=None, **site):
    scans = tuple(Sweep(angle, NOON, NOON, 72, 160, 1000.0, {"DBZH": Moment.of(dbz)}) for angle, dbz in sweeps.items())
    return VolumeWork.start(Volume(replace(Site("test", 43, 10, 100), **site), NOON, scans), memory)
