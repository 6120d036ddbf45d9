"""The nowcast: the last map, faded and carried along the motion (Picciotti et al. 2018, product 3).

Growth and decay over wide areas are taken to stay where they are while the rain passes through. That is how hills,
coasts, slow fronts and the far edge of a radar's view act.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
from numba import f4, u1
from pydantic import AfterValidator, Field

from radard.formats.packing import code_of, packing_of
from radard.model import Bytes, Floats, Image, ImageKind
from radard.model.image import PackedBands
from radard.model.kernel import kernel, kernel_for, light_kernel
from radard.model.options import Settings, in_rising_order
from radard.products.nowcast.advection import UNSEEN, Flow, between_nodes, carry, coded, mean_rate
from radard.products.nowcast.fading import Faded, Fading
from radard.products.nowcast.motion import Motion, motion_of
from radard.products.nowcast.pyramid import FLOOR_DBZ, above_floor, enlarge_row
from radard.products.product import NotMadeError, Product, Scene
from radard.products.rain_rate import RainSettings, rain_rate, reflectivity_of

FORECAST_REFLECTIVITY = ImageKind("nowcast", "dBZ", "MAX", "DBZH", "uint8", gain=0.5, offset=-32)
_PACKING = packing_of(FORECAST_REFLECTIVITY)

_FAINTEST_DB = 0.5
_GROWTH_LIFETIME_S, _GROWTH_STEP_S, _LARGEST_GROWTH_DB = 2700, 300, 8
RAIN_STEP_MINUTES = 5


Leads = Annotated[tuple[Annotated[int, Field(ge=1, le=180)], ...], AfterValidator(in_rising_order)]


class NowcastSettings(Settings):
    leads_minutes: Leads = Field(
        tuple(range(5, 61, 5)), min_length=1, max_length=60, description="The lead times, one band each."
    )


def make_nowcast(scene: Scene, settings: Any) -> Image:
    leads = settings.nowcast.leads_minutes
    values = _packed_forecast(scene, leads)
    times = [scene.time + timedelta(minutes=lead) for lead in leads]
    names, periods = tuple(f"+{lead} min" for lead in leads), tuple((time, time) for time in times)
    return Image(
        FORECAST_REFLECTIVITY, scene.grid, values, names, details={"leads_minutes": list(leads)}, band_periods=periods
    )


def forecast(scene: Scene, leads_minutes: Sequence[float]) -> Floats:
    """Return the column maximum in dBZ at each lead, in rising order. Rain from outside the coverage is NaN."""
    motion = motion_of(scene)
    bands = np.empty((len(leads_minutes), *scene.grid.shape), np.float32)
    list(extrapolate(scene.maps("vmi")[0], motion, leads_minutes, list(bands)))
    return bands


def _packed_forecast(scene: Scene, leads_minutes: Sequence[float]) -> PackedBands:
    """Do as `forecast` does, but move codes, which are a quarter of the size."""
    motion, kind = motion_of(scene), FORECAST_REFLECTIVITY
    bands, codes = np.empty((len(leads_minutes), *scene.grid.shape), np.uint8), np.empty(scene.grid.shape, np.uint8)
    for band, (faded, sources) in zip(bands, _stages(scene.maps("vmi")[0], motion, leads_minutes), strict=True):
        if faded.detail is None:
            _to_codes(faded.coarse.reshape(-1), np.float32(FLOOR_DBZ), codes.reshape(-1))
        else:
            room = np.empty(faded.coarse.shape[1] + 2, np.float32), np.empty(codes.shape[1], np.float32)
            _enlarge_to_codes(faded.coarse, faded.detail, np.float32(faded.weight), np.float32(FLOOR_DBZ), *room, codes)
        carry(codes, sources, motion.flow.spacing, band, kind.nodata)
    return PackedBands(kind, bands)


def rain_to_come(scene: Scene, settings: Any, minutes: float) -> Floats:
    """Return the rain expected in the next minutes, in mm, or NaN where any of it would come from unobserved cells.

    It is the surface rain that is forecast, since the column maximum holds hail and the bright band. A scene
    without a past has no forecast, and gives NaN throughout. The result must not be changed.
    """
    try:
        motion_of(scene)
    except NotMadeError:
        return np.full(scene.grid.shape, np.nan, np.float32)
    return scene.once(("rain to come", minutes), lambda: _sum_forecast(scene, settings, minutes))


def surface_rate(scene: Scene, settings: Any) -> tuple[Floats, RainSettings]:
    """Return the rain at the ground, and the law by which it goes to dBZ and back.

    The rate is already capped and has its own law, so this one is a plain, uncapped power law.
    """
    rate = (scene.maps("sri") or [rain_rate(scene.maps("vmi")[0], settings.sri)])[0]
    return rate, RainSettings(a=settings.sri.a, b=settings.sri.b, max_dbz=100)


def _sum_forecast(scene: Scene, settings: Any, minutes: float) -> Floats:
    motion = motion_of(scene)
    rate, law = surface_rate(scene, settings)
    times = [*range(0, math.ceil(minutes), RAIN_STEP_MINUTES), minutes]
    maps = extrapolate(reflectivity_of(rate, law), motion, times[1:], (len(times) - 1) * [np.empty_like(rate)])
    total, earlier = 0 * rate, coded(rate)
    for (last, lead), dbz in zip(itertools.pairwise(times), maps, strict=True):
        later = coded(rain_rate(dbz, law))
        total += mean_rate(earlier, later, motion.system_flow, 60 * (lead - last)) * np.float32((lead - last) / 60)
        total[later == UNSEEN] = np.nan
        earlier = later
    return total


def extrapolate(dbz: Floats, motion: Motion, leads_minutes: Sequence[float], outs: list[Floats]) -> Iterator[Floats]:
    """Fill and yield one of `outs` for each lead."""
    for out, (faded, sources) in zip(outs, _stages(dbz, motion, leads_minutes), strict=True):
        carry(faded.whole(), sources, motion.flow.spacing, out)
        _to_dbz(out.reshape(-1), np.float32(FLOOR_DBZ))
        yield out


def _stages(dbz: Floats, motion: Motion, leads_minutes: Sequence[float]) -> Iterator[tuple[Faded, Floats]]:
    """Yield for each lead the faded map, in dB above the floor, and where the rain at each node comes from."""
    flow, now, leads_s = motion.system_flow, motion.now, [60 * lead for lead in leads_minutes]
    fading, sources = Fading(above_floor(dbz), motion), flow.nodes()
    growths = _growth_on_the_way(motion.growth_db_s, now.factor * 2**now.growth_level, flow, leads_s)
    for growth_db, (last, lead) in zip(growths, itertools.pairwise([0, *leads_s]), strict=True):
        sources = flow.upstream(lead - last, sources)
        yield fading.after(lead, growth_db), sources


def _growth_on_the_way(rates_db_s: Floats, cell: int, flow: Flow, leads_s: Sequence[float]) -> Iterator[Floats]:
    """Yield, for each lead, the integral of rate(x(t)) exp(-t / lifetime) along the way that each cell's rain will go.

    `cell` is the side of the rates' cells, in those of the flow.
    """
    places, total = np.indices(rates_db_s.shape, np.float32), np.zeros_like(rates_db_s)
    for last, lead in itertools.pairwise([0, *leads_s]):
        for start, end in itertools.pairwise(np.linspace(last, lead, math.ceil((lead - last) / _GROWTH_STEP_S) + 1)):
            way = flow.at((places + 0.5) * cell) * np.float32((end - start) / cell)
            lasting_s = _GROWTH_LIFETIME_S * (
                math.exp(-start / _GROWTH_LIFETIME_S) - math.exp(-end / _GROWTH_LIFETIME_S)
            )
            total += between_nodes(rates_db_s[np.newaxis], places + way / 2)[0] * np.float32(lasting_s)
            places += way
        yield total.clip(-_LARGEST_GROWTH_DB, _LARGEST_GROWTH_DB)


@kernel
def _to_dbz(values: Floats, floor_dbz: np.float32) -> None:
    for index in range(len(values)):
        values[index] = _dbz_of(values[index], floor_dbz)


@kernel
def _dbz_of(value: np.float32, floor_dbz: np.float32) -> np.float32:
    return np.float32(-np.inf) if value < np.float32(_FAINTEST_DB) else value + floor_dbz


@kernel_for((f4[:, ::1], f4[:, ::1], f4, f4, f4[::1], f4[::1], u1[:, ::1]), is_light=True)
def _enlarge_to_codes(
    coarse: Floats,
    detail: Floats,
    weight: np.float32,
    floor_dbz: np.float32,
    line: Floats,
    values: Floats,
    codes: Bytes,
) -> None:
    for row in range(len(codes)):
        enlarge_row(coarse, detail, weight, row, line, values)
        _to_codes(values, floor_dbz, codes[row])


@light_kernel
def _to_codes(values: Floats, floor_dbz: np.float32, codes: Bytes) -> None:
    for index in range(len(values)):
        codes[index] = code_of(_dbz_of(values[index], floor_dbz), _PACKING)


NOWCAST = Product(
    FORECAST_REFLECTIVITY, from_scene=make_nowcast, settings=NowcastSettings, needs=("vmi",), needs_only_maps=True
)
