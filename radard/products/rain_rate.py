"""Rain rate from reflectivity (Picciotti et al. 2018, product 4), and from KDP where the rain is heavy."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from radard.geometry.melting_layer import rain_below_m
from radard.model import NOT_OBSERVED, Floats
from radard.model.image import RAIN_RATE
from radard.model.options import AnyCase, Settings
from radard.products.columns import Columns
from radard.products.product import Bands, Product, Scene
from radard.products.profile_correction import ground_dbz, is_overshot, snow_share
from radard.statistics.boxes import mean_step

_DWD_HEAVY, _DWD_MODERATE, _DWD_EVEN, _DWD_SHOWERY = (77, 1.9), (200, 1.6), (125, 1.4), (320, 1.4)
_DWD_HEAVY_DBZ, _DWD_MODERATE_DBZ = 44.0, 36.5
_DWD_EVEN_DB, _DWD_SHOWERY_DB = 3.5, 7.5
_DWD_BIN_M = 1000

_KDP_FROM_DBZ = 35.0
_KDP_BLEND_DEG_KM = 0.3, 0.6
"""Below the first, KDP is mostly noise. Its weight grows to 1 at the second, so that no edge shows on the map."""
_LIGHT_SPEED_CM_GHZ = 29.979


class RainSettings(Settings):
    law: Annotated[Literal["power", "dwd"], AnyCase] = Field(
        "power", description="Z = a R^b, or the three-part law of the German weather service, which ignores a and b."
    )
    a: PositiveFloat = Field(200.0, description="The factor in Z = a R^b.")
    b: float = Field(1.6, ge=1, le=3, description="The exponent in Z = a R^b.")
    max_dbz: float = Field(57.0, description="Stronger echo is taken for hail, and rains no more than this does.")
    use_kdp: bool = Field(True, description="Take heavy rain from KDP at the sites that have it.")
    use_profile: bool = Field(
        True, description="Estimate the vertical profile, and correct rain, `quality` and the storm products for it."
    )
    max_increase_db: float = Field(12.0, ge=0, le=30, description="The most that the profile adds to reflectivity.")
    max_decrease_db: float = Field(10.0, ge=0, le=30, description="The most that it takes off, as in the bright band.")
    mask_overshoot: bool = Field(
        False, description="Where the beam passes above the rain, make no echo not observed. Its `quality` is 0 anyway."
    )
    use_snow_law: bool = Field(True, description="Take the water in snow from Z = a S^b where the ground is freezing.")
    snow_a: PositiveFloat = Field(100.0, description="The factor in that law.")
    snow_b: float = Field(2.0, ge=1, le=3, description="The exponent in that law.")


def rain_rate(dbz: Floats, settings: RainSettings) -> Floats:
    """Return the rain in mm/h. No echo gives 0, and not observed stays so.

    The DWD law looks at neighbouring cells, which it takes from the last two axes.
    """
    capped = np.minimum(dbz, np.float32(settings.max_dbz))
    if settings.law == "power":
        return _power_law(capped, settings.a, settings.b)
    if dbz.ndim < 2:
        return _dwd_law(capped, np.full(dbz.shape, np.nan, np.float32))
    maps = [shower_index(each) for each in dbz.reshape(-1, *dbz.shape[-2:])]
    return _dwd_law(capped, np.reshape(maps, dbz.shape))


def reflectivity_of(rain_mm_h: Floats, settings: RainSettings) -> Floats:
    """Return the dBZ that gives this rain rate; under the DWD law, in rain that is neither even nor showery."""
    if settings.law == "power":
        return _inverse_law(rain_mm_h, settings.a, settings.b)
    moderate = _inverse_law(rain_mm_h, *_DWD_MODERATE)
    heavy = np.maximum(_inverse_law(rain_mm_h, *_DWD_HEAVY), np.float32(_DWD_HEAVY_DBZ))
    return np.where(moderate > _DWD_HEAVY_DBZ, heavy, moderate)


def surface_rain(columns: Columns, settings: RainSettings) -> Floats:
    """Return the rain at the ground, or the water in the snow there."""
    dbz = ground_dbz(columns, settings.max_increase_db, settings.max_decrease_db)
    if settings.law == "dwd":
        # The law's limits were set on bins of 1 km, and shorter bins differ less. The first ray adjoins the last.
        stride = max(1, round(_DWD_BIN_M / float(np.diff(columns.plane.edges_m)[0])))
        index = shower_index(np.pad(dbz, ((1, 1), (0, 0)), mode="wrap"), stride)[1:-1]
        rain = _dwd_law(np.minimum(dbz, np.float32(settings.max_dbz)), index)
    else:
        rain = rain_rate(dbz, settings)
    if settings.use_snow_law and (snow := snow_share(columns)) is not None:
        rain += snow * (
            _power_law(np.minimum(dbz, np.float32(settings.max_dbz)), settings.snow_a, settings.snow_b) - rain
        )
    if settings.mask_overshoot:
        rain[(rain == 0) & is_overshot(columns)] = NOT_OBSERVED
    wavelength_cm = columns.site.wavelength_cm
    if settings.use_kdp and wavelength_cm and any(beam.kdp is not None for beam in columns.beams):
        _blend_in_kdp(rain, columns, wavelength_cm)
    return rain


def kdp_rain(kdp: Floats, wavelength_cm: float) -> Floats:
    """Return R = 129 (KDP / f)^0.85 in mm/h, with KDP in deg/km and f in GHz (Bringi and Chandrasekar 2001)."""
    return np.asarray(129 * (kdp * wavelength_cm / _LIGHT_SPEED_CM_GHZ) ** 0.85, np.float32)


def shower_index(dbz: Floats, stride: int = 1) -> Floats:
    """Return the mean absolute difference in dB of the 12 pairs of adjacent cells in each block of 3 x 3.

    The block's columns are `stride` apart. No echo counts as 0 dBZ, and cells not observed are left out.
    """
    return mean_step(np.maximum(dbz, 0, dtype=np.float32), stride)


def _power_law(dbz: Floats, a: float, b: float) -> Floats:
    return np.exp((dbz - np.float32(10 * math.log10(a))) * np.float32(math.log(10) / 10 / b))


def _inverse_law(rain_mm_h: Floats, a: float, b: float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.float32(10 * math.log10(a)) + np.float32(10 * b) * np.log10(rain_mm_h)


def _dwd_law(dbz: Floats, index_db: Floats) -> Floats:
    rain, is_light = np.asarray(_power_law(dbz, *_DWD_MODERATE)), dbz < _DWD_MODERATE_DBZ
    for cells, law in (
        (dbz > _DWD_HEAVY_DBZ, _DWD_HEAVY),
        (is_light & (index_db < _DWD_EVEN_DB), _DWD_EVEN),
        (is_light & (index_db > _DWD_SHOWERY_DB), _DWD_SHOWERY),
    ):
        rain[cells] = _power_law(dbz[cells], *law)
    return rain


def _blend_in_kdp(rain: Floats, columns: Columns, wavelength_cm: float) -> None:
    kdp = columns.surface_kdp()
    cells = (kdp > _KDP_BLEND_DEG_KM[0]) & (columns.surface_dbz() >= _KDP_FROM_DBZ)
    if math.isfinite(top_m := rain_below_m(columns.melting_layer)):
        cells &= columns.surface_height_m() < top_m
    weight = np.interp(kdp[cells], _KDP_BLEND_DEG_KM, (0, 1))
    rain[cells] += weight * (kdp_rain(kdp[cells], wavelength_cm) - rain[cells])


def _describe(scene: Scene, _settings: object) -> Bands:
    """Say for each site that sent sweeps which profile and melting layer its rain rests on."""
    profiles, layers = dict[str, Any](), dict[str, Any]()
    for columns in scene.columns:
        profile, layer = columns.profile, columns.melting_layer
        profiles[columns.site.id] = profile.for_manifest(columns.altitude_m) if profile else {"source": "none"}
        layers[columns.site.id] = layer.for_manifest() if layer else {"source": "none"}
    return Bands(details={"profile": profiles, "melting_layer": layers})


SRI = Product(
    RAIN_RATE,
    from_columns=lambda columns, settings: [surface_rain(columns, settings.sri)],
    settings=RainSettings,
    bands=_describe,
    cell_value="mean",
    composite_method="blend",
    uses_rain_law=True,
    needs_only_maps=True,
)
