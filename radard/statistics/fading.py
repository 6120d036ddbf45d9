"""How the echo of rain fades from pulse to pulse (Doviak and Zrnic 1993, chapter 6).

The signal is complex and Gaussian. With a Gaussian spectrum of width s, pulses that are a time t apart are correlated
by exp(-8 (pi s t / wavelength)^2).
"""

import math

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.complex64]


def pulse_correlation(width_m_s: float, prf_hz: float, wavelength_cm: float) -> float:
    """Return the correlation of the signal from one pulse to the next."""
    return math.exp(-8 * (math.pi * width_m_s / prf_hz / (wavelength_cm / 100)) ** 2)


def white_signal(series: int, pulses: int, random: np.random.Generator) -> Signal:
    """Return series x pulses of mean power 1, all independent, as a receiver's noise is."""
    parts = random.standard_normal((series, 2 * pulses), np.float32) * np.float32(math.sqrt(0.5))
    return parts.view(np.complex64)


def fading_signal(series: int, pulses: int, correlation: float, random: np.random.Generator) -> Signal:
    """Return independent series x pulses of mean power 1. Each series runs on from its end into its start."""
    lags = np.minimum(np.arange(pulses), pulses - np.arange(pulses))
    spectrum = np.maximum(np.fft.fft(correlation ** (lags**2.0)).real, 0)
    weights = np.sqrt(spectrum / spectrum.mean()).astype(np.float32)
    return np.asarray(np.fft.ifft(white_signal(series, pulses, random) * weights, norm="ortho"), np.complex64)
