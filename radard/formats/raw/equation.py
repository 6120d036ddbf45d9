"""The quantities that a raw dump yields, and the radar equation (Antonini et al. 2017, eq. 1 and 2).

ODIM has no names for the statistics of pulses. The equation is that of Doviak and Zrnic 1993.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radard.formats.settings import RawSettings
from radard.model.site import LIGHT_SPEED_M_S, wavelength_cm

REFLECTIVITY = "TH"
PULSE_SD = "TH_SD"
"""The standard deviation of the pulses, in dB: 5.6 in rain and noise, and near 0 in steady clutter."""
PULSE_SD5 = "TH_SD5"
"""The same about the running mean of five pulses, which takes out the beam's sweep across a target."""
ECHO_SHARE = "TH_SHARE"
"""The share of the pulses above 10 dBZ, from 0 to 1."""

QUANTITIES = (REFLECTIVITY, PULSE_SD, PULSE_SD5, ECHO_SHARE)


_DIELECTRIC_FACTOR = 0.93
"""|K|^2 of water. The paper prints it as K."""
_MM6_PER_M6 = 1e18


def dbz_at_mds(ranges_m: NDArray[np.float64], radar: RawSettings) -> NDArray[np.float64]:
    """Return the reflectivity that count 0 stands for at each range. A count adds 1 / slope dB to it.

        Z = 2^10 ln 2 lambda^2 r^2 l^2 l_r P_r / (pi^3 P_t g^2 g_s theta_az theta_el c tau |K|^2)

    in SI units and radians, where P_r in dBm is MDS + count / slope and l is the one-way loss to gases.
    """
    wavelength_m = wavelength_cm(radar.frequency_mhz * 1e6) / 100
    beam_rad2 = math.radians(radar.beam_width_deg) * math.radians(radar.beam_height_deg or radar.beam_width_deg)
    pulse_m = LIGHT_SPEED_M_S * radar.pulse_length_us * 1e-6
    constant = (2**10 * math.log(2) * wavelength_m**2 * _MM6_PER_M6) / (
        math.pi**3 * radar.peak_power_kw * 1e3 * beam_rad2 * pulse_m * _DIELECTRIC_FACTOR
    )
    gains_db = 2 * radar.antenna_gain_db + radar.system_gain_db - radar.receiver_loss_db
    mds_dbw = radar.mds_dbm - 30
    gases_db = 2 * radar.gas_loss_db_per_km * ranges_m / 1000
    return np.asarray(10 * np.log10(constant * ranges_m**2) + gases_db + mds_dbw - gains_db)
