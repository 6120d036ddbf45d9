"""The tables of `[products]` that shape the storm products."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from radard.model.options import AnyCase, Settings

HIGHEST_M = 30_000
MOST_LEVELS = 100

Height = Annotated[float, Field(ge=0, le=HIGHEST_M)]


class StormSettings(Settings):
    assumed_freezing_level_m: Height = Field(
        3000.0, description="Above sea level. Stands in for vil, vil_density and poh when no freezing level is known."
    )
    cone_top_m: Height = Field(
        8000.0,
        description="Above sea level. A column whose echo runs out of the highest beam below this height is in the "
        "cone of silence, and is not observed. 0 publishes the values there, which are too low.",
    )


class CappiSettings(Settings):
    heights_m: tuple[Height, ...] = Field(
        (1000.0, 2000.0, 3000.0, 5000.0, 7000.0),
        min_length=1,
        max_length=MOST_LEVELS,
        description="Above sea level. Each is a band, lowest first.",
    )

    @field_validator("heights_m")
    @classmethod
    def _rising(cls, heights_m: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(heights_m)))


class HvmiSettings(Settings):
    top_m: float = Field(16_000.0, ge=1000, le=HIGHEST_M, description="Above sea level. The top of the side views.")


class EchoTopSettings(Settings):
    threshold_dbz: float = Field(18.0, ge=5, le=70, description="The top is where the echo falls below this.")


class VilSettings(Settings):
    max_dbz: float = Field(56.0, ge=30, le=80, description="Stronger echo is taken for hail, and counts as this.")


class HailSettings(Settings):
    method: Annotated[Literal["auto", "holleman", "vil_density"], AnyCase] = Field(
        "auto", description="From the 45 dBZ top, or from VIL density. auto is vil_density at X band, else holleman."
    )
    cubic: tuple[float, float, float, float] = Field(
        (0.07278, -0.5623, 1.483, -0.5395),
        description="The probability, 0 to 1, as a cubic in VIL density, highest power first. Default: Naples' fit.",
    )


class ConvectionSettings(Settings):
    min_dbz: float = Field(5.0, ge=-32, le=30, description="Weaker echo counts as none.")
    intense_dbz: float = Field(40.0, ge=30, le=70, description="Echo this strong is convective whatever surrounds it.")
    peak_db: float = Field(
        15.0, ge=0, le=30, description="By how much a peak must exceed a background of 0 dBZ. Steiner 1995 has 10."
    )
    check_spikes: bool = Field(True, description="Judge a cell that stands out alone by the mean of its neighbours.")


class StructureTables(Settings):
    storm: StormSettings = StormSettings()
    cappi: CappiSettings = CappiSettings()
    hvmi: HvmiSettings = HvmiSettings()
    echo_top: EchoTopSettings = EchoTopSettings()
    vil: VilSettings = VilSettings()
    poh: HailSettings = HailSettings()
    csd: ConvectionSettings = ConvectionSettings()
