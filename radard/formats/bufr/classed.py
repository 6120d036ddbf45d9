"""Read OPERA's older images, Cartesian and polar, whose run-length pixels are classes of reflectivity or rain."""

import math
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.formats.bufr.decoder import Block, Record, Runs, as_moment
from radard.formats.bufr.headers import check_full_turn, check_sweep, coded_crs, filled, placed_grid, read_site
from radard.formats.bufr.plan import Budget
from radard.formats.request import Request
from radard.model import NO_ECHO, NOT_OBSERVED, Floats, Image, ImageKind, ImageSet, InputError, Moment, Sweep, Volume
from radard.model.image import RAIN_RATE, RAIN_TOTAL, REFLECTIVITY_MAXIMUM

_SIDE_VIEWS = (3_21_194, 3_21_195, 3_21_196, 3_21_197)
_CLOCKWISE = 1


def top_view(record: Record) -> Runs | None:
    return next((runs for runs in record.arrays if isinstance(runs, Runs) and runs.sequence not in _SIDE_VIEWS), None)


def read_classed_image(record: Record, runs: Runs, request: Request, budget: Budget) -> ImageSet:
    # The four corners come first. Where a composite has a fifth position, it is only the middle of the map.
    centre = read_site(record, {}, 4)
    site = read_site(record, {}, None) if record.number(30_031) == 1 else centre
    crs = coded_crs(record, centre.latitude, centre.longitude)
    grid = placed_grid(record, crs, record.number(29_195), record.number(29_196))
    kind, table = _meaning(record, runs)
    if request.quantities == frozenset():
        return ImageSet(site, record.time(), (Image(kind, grid, np.empty((0, *grid.shape), np.float32)),))
    budget.array(*grid.shape)
    return ImageSet(site, record.time(), (Image(kind, grid, table[runs.codes(*grid.shape)][None]),))


def read_classed_volume(record: Record, request: Request, budget: Budget) -> Volume:
    """Read sequence 3 21 199. Row 0 starts at north, wherever the antenna started."""
    time, sweeps = record.time(), []
    for scan in record.turns(2135):
        if (runs := top_view(scan)) is None:
            raise InputError("a sweep has no image")
        kind, table = _meaning(record, runs)
        start = _near(time, scan)
        rays, gates = (
            int(scan.required("the number of rays", 30_195)),
            int(scan.required("the number of gates", 30_194)),
        )
        elevation_deg, gate_length_m = scan.required("the elevation", 2135), scan.required("the gate length", 21_201)
        sweep = Sweep(elevation_deg, start, start, rays, gates, gate_length_m, {})
        check_sweep(sweep)
        check_full_turn(rays, scan.number(21_202), 0.1)
        if (sense := scan.number(2193)) != _CLOCKWISE and not math.isnan(sense):
            raise InputError("its antenna does not turn clockwise, and the order of such rays is not known")
        moments = {}
        if request.wants(kind.odim_quantity):
            budget.array(rays, gates)
            moments[kind.odim_quantity] = Moment.of(table[polar_codes(runs, rays, gates)])
        sweeps.append(filled(sweep, moments, request))
    return Volume(read_site(record, {}), time, tuple(sweeps), is_whole=len(sweeps) > 1)


def polar_codes(runs: Runs, rays: int, gates: int) -> NDArray[Any]:
    """Return rays x gates. Météo-France swaps the two counts when it cuts the rows, but not the order of the pixels."""
    is_swapped = len(runs.row_numbers) == gates
    return runs.codes(gates, rays).reshape(rays, gates) if is_swapped else runs.codes(rays, gates)


def _near(time: datetime, scan: Record) -> datetime:
    """Return the sweep's time of day, on the date that puts it nearest to the message's time."""
    seconds = 3600 * scan.number(4004) + 60 * scan.number(4005) + scan.number(4006)
    ahead = (seconds - 3600 * time.hour - 60 * time.minute - time.second + 43_200) % 86_400 - 43_200
    return time + timedelta(seconds=ahead) if abs(ahead) < 3600 else time


def _meaning(record: Record, runs: Runs) -> tuple[ImageKind, Floats]:
    """Return what the pixels are, and the value of every code: the middle of its class."""
    pixel = runs.element
    if pixel.descriptor not in (30_001, 30_002, 13_011) or not 2 <= pixel.width <= 16:
        raise InputError(f"its pixels are {pixel.name} in {pixel.width} bits, not reflectivity or rain")
    codes = np.arange(1 << pixel.width)
    if pixel.descriptor == 13_011:
        # Code 0 is -0.1 mm, WMO's mark for a trace.
        return RAIN_TOTAL, np.maximum(as_moment(codes, pixel).values(), np.float32(0))
    table = np.full(len(codes), NOT_OBSERVED)
    for descriptor, kind, nothing in ((21_001, REFLECTIVITY_MAXIMUM, NO_ECHO), (21_036, RAIN_RATE, 0)):
        if isinstance(block := record.array(descriptor), Block):
            levels = np.append(record.number(descriptor), as_moment(block.flat()[: len(codes)], block.element).values())
            levels = levels[: np.append(np.isnan(levels), True).argmax()]
            if not len(levels) or np.any(np.diff(levels) < 0):
                raise InputError("the levels of its classes are missing or do not rise")
            middles = np.concatenate([[nothing], (levels[:-1] + levels[1:]) / 2, levels[-1:]])[: len(codes) - 1]
            table[: len(middles)] = middles
            return kind, table
    offset, step = record.number(21_198), record.number(21_199)
    if math.isnan(offset + step):
        raise InputError("it has neither levels of reflectivity or rain, nor an offset and step, for its pixels")
    return REFLECTIVITY_MAXIMUM, Moment(codes, step, offset, pixel.missing, 0).values()
