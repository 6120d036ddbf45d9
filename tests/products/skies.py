"""Columns whose reflectivity is a known function of height."""

import numpy as np

from radard.geometry.beam import beam_height_m
from radard.geometry.melting_layer import MeltingLayer
from radard.model import Site, Sweep
from radard.products.columns import Columns
from radard.products.hybrid_scan import Beam
from tests.scans import NOON

DENSE = tuple(np.arange(0.5, 30, 0.25))
USUAL = (0.5, 1.5, 2.5, 3.5, 4.5, 6.0, 8.0, 11.0, 15.0, 20.0)


def columns_of(profile, elevations=DENSE, freezing_level_m=None, altitude_m=0.0, wavelength_cm=5.3, kdp=None):
    """`profile` turns heights above sea level into dBZ. Bin n is about n km from the radar."""
    beams = []
    for elevation in elevations:
        sweep = Sweep(float(elevation), NOON, NOON, 8, 100, 1000.0, {})
        dbz = np.full((8, 100), profile(altitude_m + beam_height_m(sweep.ranges_m, elevation)), np.float32)
        beams.append(Beam(sweep, dbz, np.ones_like(dbz).copy, None if kdp is None else np.full_like(dbz, kdp)))
    layer = None if freezing_level_m is None else MeltingLayer.around(freezing_level_m)
    return Columns(Site("test", 43, 10, altitude_m, wavelength_cm=wavelength_cm), beams, layer)


def slab(dbz, top_m):
    return lambda height_m: np.where(height_m <= top_m, dbz, -np.inf)


def slope(ground_dbz, db_per_km):
    return lambda height_m: ground_dbz - db_per_km * height_m / 1000
