"""Read a DWD sweep: rays in the order of their measurement, each with its own angles."""

import math
from datetime import timedelta

import numpy as np

from radard.formats.bufr.decoder import Record, as_moment
from radard.formats.bufr.headers import check_sweep, filled, read_site
from radard.formats.bufr.plan import Budget
from radard.formats.request import Request
from radard.model import InputError, Sweep, Volume

CENTRE = 78

_QUANTITIES = {21_001: "DBZH", 21_014: "VRADH"}


def read_dwd_sweep(record: Record, request: Request, budget: Budget) -> Volume | None:
    """Return None for a quantity that radard has no use for."""
    rays = record.turns(2134)
    arrays = [array for ray in rays if (array := ray.array(*_QUANTITIES))]
    if not arrays:
        return None
    element = arrays[0].element
    azimuths, elevations, seconds = np.array([[ray.number(d) for d in (2134, 2135, 4026)] for ray in rays]).T
    if len(arrays) != len(rays) or any(array.element != element for array in arrays):
        raise InputError("its rays are not all coded alike")
    if not (azimuths <= 360).all() or not np.isfinite(elevations).all():
        raise InputError("some of its rays lack their angles")
    start, duration_s, range_start_m = record.time(), np.nan_to_num(seconds).max(), record.number(21_203)
    sweep = Sweep(
        # The precipitation scan follows the terrain, and the header's elevation is then only a label.
        elevation_deg=float(np.median(elevations))
        if np.ptp(elevations) > 0.2
        else record.required("the elevation", 2135),
        start=start,
        end=start + timedelta(seconds=round(duration_s) if 0 < duration_s < 900 else 0),
        rays=len(rays),
        gates=int(record.required("the number of gates", 30_194)),
        gate_length_m=record.required("the gate length", 21_201),
        moments={},
        range_start_m=0.0 if math.isnan(range_start_m) else range_start_m,
    )
    check_sweep(sweep)
    moments = {}
    if request.wants(quantity := _QUANTITIES[element.descriptor]):
        budget.array(sweep.rays, sweep.gates)
        codes = np.concatenate([array.codes(1, sweep.gates) for array in arrays])
        moments[quantity] = as_moment(codes, element, undetect=0 if quantity == "DBZH" else None)
    # The azimuths fall just after whole degrees, so they are taken as where each ray starts.
    centres = azimuths + record.required("the azimuth step", 21_202) / 2
    site = read_site(record, {"PLC": name} if (name := record.text(1018)) else {})
    sweep = filled(sweep, moments, request, centres)
    # A narrow sector of fine rays grows a good deal as it is spread over the circle.
    budget.array(sweep.rays, sweep.gates)
    return Volume(site, start, (sweep,), is_whole=False)
