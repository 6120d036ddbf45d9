"""The `[quality.attenuation]` table, and each band's coefficients."""

from typing import Annotated, Literal

from pydantic import Field

from radard.model import Band
from radard.model.options import AnyCase, Settings

LAWS: dict[Band, tuple[float, float]] = {"X": (1.064e-4, 0.800), "C": (4.32e-5, 0.744), "S": (1.09e-5, 0.625)}
"""a and b: at X and C band as in BALTRAD RAVE, at S band from a law in rain rate."""

PHASE_LAWS: dict[Band, tuple[float, float]] = {"X": (0.28, 0.04), "C": (0.08, 0.03), "S": (0.04, 0.004)}
"""The loss of Z and of ZDR in dB per degree of phase, as in Py-ART's linear correction."""


class AttenuationSettings(Settings):
    method: Annotated[Literal["auto", "iterative", "hitschfeld_bordan", "phase"], AnyCase] = Field(
        "auto",
        description="`auto` takes `phase` on each ray that has a usable one; else `hitschfeld_bordan` at X band and "
        "`iterative` at C and S band.",
    )
    a: float | None = Field(None, gt=0, le=1, description="The factor in k = a Z^b, dB/km one way. Default: by band.")
    b: float | None = Field(None, ge=0.1, le=1.5, description="The exponent in k = a Z^b. Default: by band.")
    alpha_db_per_deg: float | None = Field(
        None, gt=0, le=1, description="The loss of reflectivity for each degree of phase. Default: by band."
    )
    beta_db_per_deg: float | None = Field(
        None, ge=0, le=0.2, description="The loss of ZDR for each degree of phase. Default: by band."
    )
    max_db: float = Field(10.0, gt=0, le=25, description="The most that is added to a gate.")
    max_dbz: float = Field(59.0, ge=30, le=100, description="No gate is raised above this, or attenuates more than it.")


class AttenuationTables(Settings):
    attenuation: AttenuationSettings = AttenuationSettings()
