"""Rain rate from reflectivity (Picciotti et al. 2018, product 4)."""

import math

import numpy as np
from pydantic import Field, PositiveFloat

from radard.model import Floats
from radard.model.options import Settings
from radard.products.columns import Columns


class RainSettings(Settings):
    a: PositiveFloat = Field(200.0, description="The factor in Z = a R^b.")
    b: float = Field(1.6, ge=1, le=3, description="The exponent in Z = a R^b.")
    max_dbz: float = Field(57.0, description="Stronger echo is taken for hail, and rains no more than this does.")


def rain_rate(dbz: Floats, settings: RainSettings) -> Floats:
    """Return R = (Z / a)^(1 / b) in mm/h. No echo gives 0, and not observed stays so."""
    exponent = np.minimum(dbz, np.float32(settings.max_dbz))
    exponent -= np.float32(10 * math.log10(settings.a))
    exponent *= np.float32(math.log(10) / 10 / settings.b)
    return np.exp(exponent, out=exponent)


def reflectivity_of(rain_mm_h: Floats, settings: RainSettings) -> Floats:
    """Return the dBZ that gives this rain rate."""
    with np.errstate(divide="ignore"):
        return np.float32(10 * math.log10(settings.a)) + np.float32(10 * settings.b) * np.log10(rain_mm_h)


def surface_rain(columns: Columns, settings: RainSettings) -> Floats:
    return rain_rate(columns.surface_dbz(), settings)
