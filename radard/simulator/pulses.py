"""What a logarithmic receiver with an 8-bit converter makes of a field, pulse by pulse."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.model import Bytes, Floats
from radard.statistics.fading import fading_signal, pulse_correlation, white_signal

_INTERFERENCE_DB = (20, 50)
"""Above the noise."""


@dataclass(frozen=True)
class Receiver:
    mds_dbz_at_1km: float
    """The reflectivity at 1 km whose echo has the power of count 0. It sums up the radar equation."""
    slope_counts_per_db: float = 2.5
    noise_db: float = 10.0
    """The mean noise power above that of count 0; -inf for none."""
    gas_loss_db_per_km: float = 0.00835
    """One way. It is already in `mds_dbz_at_1km` for the first kilometre."""
    prf_hz: float = 800.0
    wavelength_cm: float = 3.2

    def mds_dbz(self, ranges_m: NDArray[np.float64]) -> Floats:
        ranges_km = ranges_m / 1000
        spreading_db = 20 * np.log10(ranges_km) + 2 * self.gas_loss_db_per_km * (ranges_km - 1)
        return np.asarray(self.mds_dbz_at_1km + spreading_db, np.float32)


def simulate_counts(
    dbz: Floats,
    ranges_m: NDArray[np.float64],
    receiver: Receiver,
    pulses: int,
    random: np.random.Generator,
    clutter_dbz: Floats | None = None,
    interference_share: float = 0.0,
    spectrum_width_m_s: float = 2.0,
) -> Bytes:
    """Return the counts of one turn, pulses x gates, clockwise from the field's first ray.

    The fields are rays x gates, with -inf or NaN for nothing. Rain and noise have exponentially distributed power:
    noise anew with every pulse, and rain the more slowly the narrower its spectrum is. Steady clutter beside them
    makes that a Rice distribution. Interference strikes the given share of the pulses along their whole length, and
    never two in a row.
    """
    rays = ((np.arange(pulses) + 0.5) * len(dbz) / pulses).astype(np.intp)
    mds_dbz = receiver.mds_dbz(ranges_m)
    correlation = pulse_correlation(spectrum_width_m_s, receiver.prf_hz, receiver.wavelength_cm)
    signal = _amplitude(dbz - mds_dbz)[rays] * fading_signal(len(ranges_m), pulses, correlation, random).T
    signal += np.float32(10 ** (receiver.noise_db / 20)) * white_signal(pulses, len(ranges_m), random)
    if clutter_dbz is not None:
        signal += _amplitude(clutter_dbz - mds_dbz)[rays]
    power = np.ascontiguousarray(signal.real**2 + signal.imag**2)
    struck = 2 * np.flatnonzero(random.random(pulses // 2) < 2 * interference_share)
    strengths_db = max(receiver.noise_db, 0) + random.uniform(*_INTERFERENCE_DB, (len(struck), 1))
    power[struck] += 10 ** (strengths_db / 10)
    counts = np.log10(np.maximum(power, 1)) * np.float32(10 * receiver.slope_counts_per_db)
    return np.asarray(np.minimum(np.rint(counts), 255), np.uint8)


def _amplitude(level_db: Floats) -> Floats:
    return np.where(np.isnan(level_db), 0, 10 ** (level_db / 20)).astype(np.float32)
