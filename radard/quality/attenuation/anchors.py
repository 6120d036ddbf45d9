"""What the differential phase says of each ray's loss: its rise between the first and the last usable gates."""

import numpy as np
from numpy.typing import NDArray

from radard.model import Floats, Mask

_END_M, _END_GATES = 1500.0, 5
_FAINTEST_DBZ = 18.0
"""Fainter echo behind the rain adds no loss, and may be a second trip with the phase of another place."""
_NOISE_DEG = 1.5
_OFFSET_ERROR_DEG = 5.0
_MOST_FALL_DEG = 10.0
_STREAK_DEG, _STREAK_REACH_RAYS = 8.0, 4


def no_anchors(rays: int) -> Floats:
    return np.zeros((rays, 4), np.float32)


def phase_anchors(phidp: Floats, dbz: Floats, is_liquid: Mask, gate_length_m: float, alpha_db_per_deg: float) -> Floats:
    """Return for each ray a near gate, a far gate, and the least and the most loss between them in dB.

    `phidp` is unfolded and starts at 0. A row is all 0 if the ray has too little phase, or one that falls.
    """
    anchors, end_gates = no_anchors(len(phidp)), max(_END_GATES, round(_END_M / gate_length_m))
    usable = np.isfinite(phidp) & is_liquid
    is_rain = usable & (dbz >= _FAINTEST_DBZ)
    rain_stops = np.where(is_rain.any(axis=1), dbz.shape[1] - is_rain[:, ::-1].argmax(axis=1), 0)
    usable &= np.arange(dbz.shape[1]) < np.where(rain_stops, rain_stops + 2 * end_gates, 0)[:, None]
    counts, gates = np.count_nonzero(usable, axis=1), np.flatnonzero(usable)
    rays = np.flatnonzero(counts >= 2 * end_gates)
    stops = np.cumsum(counts)[rays, None]
    near, far = gates[stops - counts[rays, None] + np.arange(end_gates)], gates[stops + np.arange(-end_gates, 0)]
    # A start far below the system's offset is clutter, and would pass for a rise.
    rise_deg = np.median(phidp.take(far), axis=1) - np.maximum(np.median(phidp.take(near), axis=1), -_OFFSET_ERROR_DEG)
    rise_deg = _without_streaks(rise_deg, rays, dbz, is_liquid)
    losses_db = [alpha_db_per_deg * np.maximum(rise_deg + error, 0) for error in (-_NOISE_DEG, _NOISE_DEG)]
    anchors[rays] = np.column_stack([*(end[:, end_gates // 2] % phidp.shape[1] for end in (near, far)), *losses_db])
    anchors[rays[rise_deg < -_MOST_FALL_DEG]] = 0
    return anchors


def _without_streaks(rise_deg: Floats, rays: NDArray[np.intp], dbz: Floats, is_liquid: Mask) -> Floats:
    """Give a ray the rise of its neighbours if it stands out from them, and has no more rain to show for it."""
    around = np.arange(-_STREAK_REACH_RAYS, _STREAK_REACH_RAYS + 1)
    place = np.full(len(dbz), -1)
    place[rays] = np.arange(rays.size)
    neighbours = place[(rays[:, None] + around) % len(dbz)]
    # A neighbour without a phase is no witness: the ray itself stands in for it.
    neighbours = np.where(neighbours < 0, place[rays, None], neighbours)
    rain = np.nansum(np.exp(np.minimum(dbz[rays], 100) * np.float32(0.08 * np.log(10))), axis=1, where=is_liquid)
    usual_deg, excess = (
        np.median(rise_deg[neighbours], axis=1),
        np.maximum(rain / np.median(rain[neighbours], axis=1), 1),
    )
    is_streak = rise_deg > (np.maximum(usual_deg, 0) + _STREAK_DEG) * excess
    return np.asarray(np.where(is_streak, usual_deg * excess, rise_deg), np.float32)
