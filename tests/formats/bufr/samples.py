"""Small messages of every layout, made from values that the tests know."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from radard.formats.bufr import reader
from radard.formats.bufr.catalogue import Catalogue, Origin
from radard.formats.bufr.encoder import encode
from radard.formats.bufr.sections import assemble
from radard.formats.feed import FeedSettings
from radard.formats.request import Request
from radard.geometry.projection import corners
from radard.model import Grid, Image, Moment, Provenance, Site, Sweep, Volume
from radard.model.image import REFLECTIVITY_MAXIMUM

NAN = float("nan")
TIME = datetime(2024, 5, 17, 12, 15, tzinfo=UTC)
DATE = [2024, 5, 17, 12, 15]
SITE = Site("frale", 42.12972, 9.49639, 63, {"WMO": "07774", "NOD": "frale"}, 10.7, 1.3, 6.0)
PROVENANCE = Provenance("tuscany", TIME, TIME - timedelta(minutes=5), TIME, (SITE,), "max")
GRID = Grid("+proj=aeqd +lat_0=43 +lon_0=10 +R=6371000", -20_000, 15_000, 10_000, 10_000, 3, 4)
CLASSES = [[0, 0, 0, 1], [2, 2, 3, 255], [0, 0, 0, 0]]


def read(content, quantities=None, **feed):
    return reader.read(Request(content, Path("scan.bfr"), FeedSettings(**feed), quantities))


def field(*shape):
    values = np.random.default_rng(1).uniform(-10, 60, shape).astype(np.float32)
    values[..., 0, 1], values[..., 1, 0] = -np.inf, np.nan
    return values


def sweep(elevation_deg=0.5, rays=12, gates=5, gate_length_m=250.0, **more):
    more.setdefault("moments", {"DBZH": Moment.of(field(rays, gates))})
    return Sweep(elevation_deg, TIME, TIME + timedelta(seconds=20), rays, gates, gate_length_m, **more)


def volume(*sweeps):
    return Volume(SITE, TIME, sweeps or (sweep(), sweep(1.5)))


def image():
    return Image(REFLECTIVITY_MAXIMUM, GRID, field(1, *GRID.shape))


def message(centre, version, parts, subcategory=0):
    """Encode pairs of descriptors and their values."""
    origin = Origin(centre, 0, 16, version)
    descriptors, values = ([item for part in parts for item in part[side]] for side in (0, 1))
    content = bytearray(assemble(origin, 0, TIME, descriptors, encode(descriptors, values, Catalogue(origin))))
    content[20] = subcategory
    return bytes(content)


def run_length(rows, numbers=None):
    """Code each row as one run and then single pixels."""
    values = [len(rows)]
    for number, row in zip(numbers or range(len(rows)), rows, strict=True):
        run = next((at for at, pixel in enumerate(row) if pixel != row[0]), len(row))
        pixels = [NAN if pixel == 255 else pixel for pixel in row]
        values += [number, 1, 1, run, pixels[0], len(row) - run, *pixels[run:]]
    return values


def corner_values(grid):
    outer = corners(grid)
    return [degrees for name in ("UL", "UR", "LR", "LL") for degrees in reversed(outer[name])]


def classed_image(meaning=([3_13_009], [8, 2, 16, 20]), pixels=None, outer=GRID, projection=4):
    header = [*DATE, *corner_values(outer), projection, 43, 10, 100, 10_000, 10_000, 4, 3]
    earth = [6_371_000, 6_371_000, 10, 43, NAN, NAN, NAN, NAN]
    parts = [([3_01_001, 3_01_194, 3_01_193], [16, 144, *header, *earth]), meaning]
    return message(255, 6, [*parts, pixels or ([3_21_193], run_length(CLASSES))])


def classed_sweep(step_deg=22.5, sense=1):
    rows = [[0, 0, 0]] * 4 + [[0, 0, 2]] + [[0, 0, 0]] * 11
    scan = [1, 12, 14, 30, 334.0, 1.5, 150, 6, 37, 1, 900, step_deg, sense, 3, 16, *run_length(rows)]
    return message(255, 6, [([3_01_031, 3_13_009, 3_21_199], [7, 745, 0, *DATE, 43, 3, 700, 8, 2, 16, 20, *scan])])


def french(codes, subcategory=0, classes=None, elevation_deg=0.4, order=224, station=774, grid=None):
    rows, columns = np.shape(codes)
    classes = classes or [(code, max(code - 11, 0), max(code - 10, 0)) for code in range(80)]
    parts = [
        ([3_01_011, 3_01_013, 3_01_001, 3_01_021, 7002], [*DATE, 0, 7, station, 42.12972, 9.49639, 60]),
        ([3_21_196, 30_021, 30_022, 30_192, 2134], [1, elevation_deg, 0, 256_000, columns, rows, order, 180]),
        grid or ([29_002, 2_01_134, 5196, 2_01_000, 55_233], [1, 360 / rows, 1000]),
        ([49_241, 49_231, 3_21_193], [-60, 0.5, len(classes), *(number for entry in classes for number in entry)]),
        ([1_03_000, 31_192, 2_01_132, 30_001, 2_01_000], [np.array(codes, np.uint8).tobytes()]),
    ]
    return message(85, 12, parts, subcategory)


def french_mosaic(projection=1):
    header = [30_031, 3_01_011, 3_01_013, 29_001, 30_021, 30_022, 5033, 6033, 3_29_192, 29_192]
    pixels = [2_03_011, 21_001, 2_03_255, 1_05_000, 31_192, 2_01_132, 2_02_129, 21_001, 2_02_000, 2_01_000, 2_03_000]
    values = [1, *DATE, 0, projection, 2, 2, 1000, 1000, 45, 0, 0, 0, 224, 45, 0]
    return message(85, 14, [(header, values), (pixels, [-400, 4, -40, 35.5, NAN, -3.2])], 27)


def german():
    """Eight rays from 90 degrees on, whose velocity is a tenth of their azimuth."""
    azimuths = [(90 + 45 * ray) % 360 for ray in range(8)]
    rays = [value for ray, azimuth in enumerate(azimuths) for value in (ray, azimuth, 0.5, 2, azimuth / 10, NAN)]
    header = [3_01_031, 2135, 21_201, 2_01_130, 21_202, 2_01_000, 30_194]
    loop = [1_06_000, 31_002, 4026, 2134, 2135, 1_01_000, 31_002, 21_014]
    return message(78, 1, [(header, [10, 908, 0, *DATE, 47.9, 8, 1516, 0.5, 250, 45, 2]), (loop, [8, *rays])])
