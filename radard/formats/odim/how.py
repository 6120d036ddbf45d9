"""The `how` attributes that go with a sweep from the input to the `volume` product, in the units of ODIM 2.3."""

import numpy as np

from radard.formats.rays import RayMap
from radard.model.volume import How

_REWRITTEN = {
    *("startazA", "stopazA", "azangles", "astart", "a1gate", "rscale", "rstart", "malfunc", "has_noise"),
    *("wavelength", "frequency", "beamwidth", "beamwV", "site", "source"),
    *("software", "sw_version", "task", "task_args", "zr_a", "zr_b"),
}
"""What radard says itself, or what its work makes untrue."""
_WHOLE_NUMBERS = {"scan_index", "scan_count", "Vsamples", "nsampleH", "nsampleV"}
_DBM_SINCE_2_4 = {"nomTXpower": 1e-6, "TXpower": 1e-6, "peakpwr": 1e-6, "avgpwr": 1e-3}
"""From mW to the unit before: kW or W."""
_SCALED_SINCE_2_4 = {"gasattn": 1e3, "radhoriz": 1e-3, "minrange": 1e-3}
_MELTING_LAYER = ("melting_layer_top", "melting_layer_bottom")

OF_VELOCITY = ("NI", "highprf", "midprf", "lowprf")
"""Some writers keep these with the velocity, and not with its sweep."""


def carried(attributes: How, *, is_in_si_units: bool = False) -> How:
    """Return what stays true of a sweep after radard has corrected it."""
    kept = {name: value for name, value in attributes.items() if name not in _REWRITTEN and "radard_" not in name}
    for name, value in kept.items():
        if isinstance(value, str):
            continue
        if name in _WHOLE_NUMBERS and isinstance(value, float) and abs(value) < 1e9:
            kept[name] = int(value)
        # Files of either version use either unit for these two, but the sizes cannot be confused.
        elif name == "pulsewidth" and np.all(value < 1e-3):
            kept[name] = value * 1e6
        elif name == "RXbandwidth" and np.all(value > 1e4):
            kept[name] = value / 1e6
        elif is_in_si_units and name in _DBM_SINCE_2_4 and np.all(value < 100):
            kept[name] = 10 ** (value / 10) * _DBM_SINCE_2_4[name]
        elif is_in_si_units and (name in _SCALED_SINCE_2_4 or name.startswith(_MELTING_LAYER)):
            kept[name] = value * _SCALED_SINCE_2_4.get(name, 1e-3)
    return kept


def on_even_rays(attributes: How, measured_rays: int, ray_map: RayMap) -> How:
    """Put what is given ray by ray, such as times and elevations, in the order of the sweep's rays."""
    return {
        name: np.where(ray_map.sources >= 0, value[ray_map.sources], np.nan)
        if isinstance(value, np.ndarray) and len(value) == measured_rays
        else value
        for name, value in attributes.items()
    }


def common_to(sweeps: list[How]) -> dict[str, float | str]:
    """Return what all the sweeps agree on, which many readers look for at the root."""
    single = [{name: value for name, value in how.items() if not isinstance(value, np.ndarray)} for how in sweeps]
    return {name: value for name, value in single[0].items() if all(how.get(name) == value for how in single)}
