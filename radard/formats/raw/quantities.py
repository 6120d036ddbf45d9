"""What a raw dump yields for each cell. ODIM has no names for the statistics of its pulses."""

REFLECTIVITY = "TH"
PULSE_SD = "TH_SD"
"""The standard deviation of the pulses, in dB: 5.6 in rain and noise, and near 0 in steady clutter."""
PULSE_SD5 = "TH_SD5"
"""The same about the running mean of five pulses, which takes out the beam's sweep across a target."""
ECHO_SHARE = "TH_SHARE"
"""The share of the pulses above 10 dBZ, from 0 to 1."""

QUANTITIES = (REFLECTIVITY, PULSE_SD, PULSE_SD5, ECHO_SHARE)
