"""From a radar's frequency to its wavelength."""

LIGHT_SPEED_M_S = 299_792_458.0


def wavelength_cm(frequency_hz: float) -> float:
    return 100 * LIGHT_SPEED_M_S / frequency_hz
