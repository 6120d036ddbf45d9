"""The tables of a site that belong to one format. They stand apart from the readers, which are slow to import."""

from typing import Annotated, Literal

from pydantic import Field

from radard.formats.limits import MAX_GATES, MAX_RAYS, MAX_SWEEPS
from radard.model.options import AnyCase, Location, Settings


class OdimSettings(Settings):
    rstart_unit: Annotated[Literal["km", "m"] | None, AnyCase] = Field(
        None, description="The unit of `where/rstart`. Default: km up to ODIM 2.3, m from 2.4."
    )


class BufrSettings(Settings):
    tables: Location | None = Field(
        None,
        description="A folder of BUFR tables in OPERA's CSV layout, such as localtabb_85_14.csv and "
        "localtabd_85_14.csv. They add to the tables that radard ships, and overrule them.",
    )


class Wr10xSettings(Settings):
    filtered: bool = Field(
        False,
        description="Use the files after the radar's own clutter filter (-C.z, as DBZH), which also removes "
        "some rain, in place of those before it (-U.z, as TH).",
    )


Elevation = Annotated[float, Field(ge=-10, le=90)]


class RawSettings(Settings):
    """The defaults are the layout of Antonini et al. 2017 and the constants of one WR10X, rounded."""

    rays: int = Field(14_400, ge=8, le=MAX_RAYS, description="Rays, one for each pulse, in a turn at nominal speed.")
    ray_tolerance: float = Field(
        0.02, ge=0, le=0.2, description="The share by which the number of rays may differ from `rays`."
    )
    gates: int = Field(240, ge=1, le=MAX_GATES, description="Gates in a ray, one byte each.")
    gate_length_m: float = Field(450, ge=1, le=10_000, description="The length of a gate.")
    range_start_m: float = Field(0, ge=0, le=25_000, description="The range of the near edge of the first gate.")
    file_header_bytes: int = Field(0, ge=0, description="Bytes to skip at the start of a file.")
    ray_header_bytes: int = Field(0, ge=0, description="Bytes to skip at the start of each ray.")
    start_azimuth_deg: float = Field(0, ge=-360, le=360, description="Where the first ray of a sweep begins.")
    clockwise: bool = Field(True, description="The direction in which the antenna turns.")
    elevations_deg: tuple[Elevation, ...] = Field(
        (),
        max_length=MAX_SWEEPS,
        description="The sweeps of a file that holds a whole volume, in their order. "
        "Default: one sweep a file, with its elevation in the name.",
    )
    prf_hz: float = Field(
        800,
        ge=1,
        le=100_000,
        description="Pulses a second, which give a sweep's duration and how alike its pulses are.",
    )

    mds_dbm: float = Field(-120, ge=-200, le=0, description="The minimum detectable signal: the power at count 0.")
    slope_counts_per_db: float = Field(2.5, ge=1, le=1000, description="Counts for each dB of received power.")
    frequency_mhz: float = Field(9410, ge=1000, le=100_000, description="The transmitted frequency.")
    peak_power_kw: float = Field(10, ge=0.001, le=10_000, description="The transmitted peak power.")
    pulse_length_us: float = Field(0.6, ge=0.001, le=1000, description="The duration of a pulse.")
    antenna_gain_db: float = Field(35, ge=0, le=70, description="The antenna's gain, one way.")
    system_gain_db: float = Field(0, ge=-100, le=100, description="Gain that `mds_dbm` does not already allow for.")
    receiver_loss_db: float = Field(
        0, ge=0, le=50, description="Losses to the receiver's bandwidth, radome, circulator and limiter together."
    )
    beam_width_deg: float = Field(3, ge=0.05, le=45, description="The beam's half-power width in azimuth.")
    beam_height_deg: float | None = Field(
        None, ge=0.05, le=45, description="The beam's half-power width in elevation. Default: `beam_width_deg`."
    )
    gas_loss_db_per_km: float = Field(0.00835, ge=0, le=0.2, description="Attenuation by gases, one way.")

    interference_db: float = Field(
        10,
        ge=0,
        le=200,
        description="A pulse this far above both the one before and the one after is left out; 0 keeps every pulse. "
        "Lengfeld's 2.5 also takes the peaks of rain, which then reads up to 1.4 dB low.",
    )
    reduction: Annotated[Literal["mean", "mode"], AnyCase] = Field(
        "mean", description="A cell's value: the mean of its pulses' linear power, or their most frequent count."
    )
