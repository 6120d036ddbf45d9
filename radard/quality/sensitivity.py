"""The weakest echo that a radar would report, as its own data show it."""

import numpy as np

from radard.geometry.beam import Lengths
from radard.model import Floats
from radard.quality.work import VolumeWork

_FEWEST_RANGES = 10
_ASSUMED_FAINTEST_DBZ_AT_1_KM = -20.0
"""For a scan too empty to show it. It is that of a small X-band radar, and most do better."""


def faintest_dbz(
    volume: VolumeWork, weakest_dbz: Floats, seen_at_m: Lengths, ranges_m: Lengths, at_1_km: float | None = None
) -> Floats:
    """Return the limit at `ranges_m`, from the weakest echo found at each of `seen_at_m`, or as stated for 1 km.

    Noise sets a limit that grows with r^2, and many radars also drop all below a fixed dBZ.
    """
    shown, lowest = np.isfinite(weakest_dbz) & (seen_at_m > 0), -np.inf
    if at_1_km is None and np.count_nonzero(shown) >= _FEWEST_RANGES:
        at_1_km = float(np.percentile(weakest_dbz[shown] - 20 * np.log10(seen_at_m[shown] / 1000), 10))
        lowest = weakest_dbz[shown].min()
    elif at_1_km is None:
        at_1_km = volume.figures.get("noise_dbz", _ASSUMED_FAINTEST_DBZ_AT_1_KM)
    return np.asarray(np.maximum(at_1_km + 20 * np.log10(np.maximum(ranges_m, 1) / 1000), lowest), np.float32)
